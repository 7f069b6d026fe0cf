"""The cohort-component forecaster."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from skdemog._utils import FloatArray, RandomState
from skdemog.accounts import ObservedData, as_table, warn_of
from skdemog.base import (
    BaseForecaster,
    Rows,
    combine_diagnostics,
    hand_down,
    kept_for,
    parts_to_arviz,
)
from skdemog.compose._options import check_options, steps
from skdemog.compose._parts import (
    COMPONENTS,
    assign_role,
    default_parts,
    findings_of,
    fit_parts,
    sources,
)
from skdemog.compose._scenario import Scenario, check_scenario
from skdemog.compose._stand_ins import part_for
from skdemog.compose._variance import variance_shares
from skdemog.compose._wiring import adjustments, assumptions, convergence, plan_of
from skdemog.projection import (
    ComponentAdapter,
    Output,
    Plan,
    RegisterError,
    Stock,
    Total,
    check_continuity,
    check_parts,
    collect,
    map_blocks,
    populations,
    years_within_steps,
)
from skdemog.results import PopulationForecast, check_draws

__all__ = ["CohortComponentForecaster"]


class CohortComponentForecaster(BaseForecaster):
    """Project a population by region, sex and age from forecasts of its three components.

    The default parts work from whatever the frame holds beside the population by age, and
    ``sources_`` says what they used. The projection starts from the last observed stock, and each
    trajectory takes one draw of every part. Parts may have their own years, ages and draws.

    Parameters
    ----------
    mortality, fertility, migration : estimator, optional
        Models of ``mx``, ``asfr`` and net migration; by default `SmoothMortality`,
        `SmoothFertility` and `CohortMigration`. Their arguments are reached as
        ``migration__<name>``. For a part left at ``None``, an argument that the default lacks, such
        as ``mortality__sexes``, chooses release 0.1.0's default part, with a warning.
    cohort_correction : "auto" or bool, default="auto"
        Carry forward what recurs of the cohorts' past change by age. `CohortMigration` learns that
        itself; with other models the projection is replayed from past stocks.
    register_error : "auto", bool or float, default="auto"
        Allow for the corrections that future censuses will make, as large as the breaks in the past
        balancing equation, or of the given relative size. "auto" uses both options where the model
        of migration asks for them, as `CohortMigration` and an estimated `FlowDifference` do.
    sex_ratio_at_birth : float or estimator, optional
        Boys per girl. By default it is pooled from births by sex or else the youngest stock.
    step : int, optional
        Years between the reported periods. By default the width of the age groups.
    graduate : bool, optional
        Advance the population a year at a time on single ages; results stay in the groups of the
        data. By default it is, unless all three parts are other models than the default ones: then
        a step lasts as long as the groups are wide, where `step` and ``total`` allow that.
    timing : {"split", "end", "adjusted"}, default="split"
        When migrants move; see `skdemog.demography.project_step`.
    migration_age : {"move", "end"}, optional
        Whether migration is by age at the move or, as cohort residuals are, at the end of the
        year. By default the part's own ``migration_age_``; failing that, "move" for
        ``timing="split"`` and "end" otherwise.
    death_age : {"death", "end"}, default="death"
        Pass "end" if death rates are a cohort's deaths over its stock at the end of the year.
    demographic_noise : "auto" or bool, default="auto"
        Draw births as Poisson and deaths as binomial counts, which matters in tiny places. ``True``
        does so at every age; "auto" for all ages together, where any part is a default one.
    n_draws : int, optional
        Trajectories. By default as many as the part with the most draws has.
    detail : {"auto", "full", "compact"}, default="auto"
        "compact" keeps flows as totals over ages and rates in five-year groups; the population
        is unchanged. "auto" does so where the full result would exceed 2 GB.
    max_memory_gb : float, default=8
        `forecast` refuses at once if it would need more and has no ``store``.
    sampler : NUTS or Laplace, optional
    warm_start : bool, default=False
    random_state : int, Generator or RandomState, optional
        These three and `n_draws` are handed down to the parts that have none.
    memory : str or joblib.Memory, optional
        A cache of fitted parts, so that a search over one does not refit the others. It needs a
        fixed `random_state`.
    n_jobs : int, optional
        Parts fitted at a time, and threads of a projection; by default one part, and all cores.
        The draws do not depend on it.

    Attributes
    ----------
    mortality_, fertility_, migration_ : estimator
        The fitted parts; also ``model["mortality"]`` and ``named_steps``.
    sex_ratio_at_birth_ : float or estimator
    sources_ : DataFrame
        For each ``component`` its ``data`` and ``method``, and what was ``assumed`` and
        ``passed_over``.
    findings_ : DataFrame
        The flaws of the tables as `skdemog.checks.audit` lists them, with what the fit did.
    cohort_correction_ : object or None
        With the ``weights`` of past changes; ``None`` if it is off or the stocks are too few.
    register_error_ : RegisterError or None
        With the ``censuses`` found; ``None`` if it is off or the accounts show no break.
    step_ : int
    width_ : int
        The years in a computed step: 1 on single or graduated ages.
    diagnostics_, engine_
        The worst diagnostics of the sampled parts, and their engine, if any part is sampled.

    Examples
    --------
    >>> from skdemog.compose import Fixed
    >>> stock = pd.DataFrame({"age": [0, 5, 10], "period": 2020, "population": [10, 20, 30]})
    >>> model = CohortComponentForecaster(Fixed(0), Fixed(0), Fixed(2)).fit(stock)
    >>> model.forecast(until=2030).population.sum(over="age").summary()["mean"].round().tolist()
    [70.0, 80.0]
    """

    _target = "population"
    _quantity = "population"
    _projects = True

    mortality_: BaseForecaster
    fertility_: BaseForecaster
    migration_: BaseForecaster
    sex_ratio_at_birth_: BaseForecaster | float
    findings_: pd.DataFrame | None = None
    cohort_correction_: object
    register_error_: RegisterError | None

    def __init__(
        self,
        mortality: BaseForecaster | None = None,
        fertility: BaseForecaster | None = None,
        migration: BaseForecaster | None = None,
        *,
        cohort_correction: str | bool = "auto",
        register_error: str | bool | float = "auto",
        sex_ratio_at_birth: BaseForecaster | float | None = None,
        step: int | None = None,
        graduate: bool | None = None,
        timing: str = "split",
        migration_age: str | None = None,
        death_age: str = "death",
        demographic_noise: str | bool = "auto",
        n_draws: int | None = None,
        detail: str = "auto",
        max_memory_gb: float = 8.0,
        sampler: Any = None,
        warm_start: bool = False,
        memory: Any = None,
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.mortality = mortality
        self.fertility = fertility
        self.migration = migration
        self.cohort_correction = cohort_correction
        self.register_error = register_error
        self.sex_ratio_at_birth = sex_ratio_at_birth
        self.step = step
        self.graduate = graduate
        self.timing = timing
        self.migration_age = migration_age
        self.death_age = death_age
        self.demographic_noise = demographic_noise
        self.n_draws = n_draws
        self.detail = detail
        self.max_memory_gb = max_memory_gb
        self.sampler = sampler
        self.warm_start = warm_start
        self.memory = memory
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _default_parts(self) -> dict[str, BaseForecaster]:
        return default_parts()

    def set_params(self, **params: Any) -> Self:
        """Set arguments, also those of a part that was left at its default (``part__name``)."""
        for role in COMPONENTS:
            if names := {key.split("__")[1] for key in params if key.startswith(f"{role}__")}:
                params[role] = part_for(role, params.get(role, getattr(self, role)), names)
        return super().set_params(**params)

    def __sklearn_clone__(self) -> Self:
        copy = super().__sklearn_clone__()
        for role in COMPONENTS:
            if getattr(getattr(self, role), "_stands_in", False):
                getattr(copy, role)._stands_in = True
        return copy

    @property
    def named_steps(self) -> Bunch:
        """The parts by role: the fitted ones, once the forecaster is fitted."""
        if not self.__sklearn_is_fitted__():
            return Bunch(**self._given_parts())
        parts = {role: getattr(self, f"{role}_") for role in (*COMPONENTS, "sex_ratio_at_birth")}
        return Bunch(**{role: part for role, part in parts.items() if not isinstance(part, Real)})

    def __getitem__(self, role: str) -> Any:
        parts = self.named_steps
        if role not in parts:
            raise KeyError(f"The forecaster has no part {role!r}. Its parts are {list(parts)}.")
        return parts[role]

    def forecast(
        self,
        until: int,
        *,
        total: Total | None = None,
        scenario: Scenario | None = None,
        store: str | PathLike[str] | None = None,
    ) -> PopulationForecast:
        """Project the population and its components.

        Parameters
        ----------
        until : int
            The last year. It is reported even if it falls within a step.
        total : float, mapping or Forecast, optional
            An outside total over the regions: one number for every period, ``{period: number}``,
            or a forecast of population, matched draw by draw, and by sex and age if it has them.
            The projection goes on from the scaled population, and the change is an ``adjustment``.
        scenario : Scenario, optional
            Other paths for fertility, mortality or migration, with the same random numbers.
        store : str or path, optional
            A Zarr folder to write the draws to, block by block. The result then reads it lazily.
            Inside ``with model_selection.on_dask():`` the blocks run on the cluster.

        Returns
        -------
        PopulationForecast
        """
        output = Output(self.detail, self.max_memory_gb, self.n_jobs, store)
        plan, periods = self._prepare(until, scenario, total, output)
        return collect(
            plan,
            periods,
            total,
            output,
            assumptions=assumptions(self, plan, total is not None, scenario),
            convergence=convergence(self.named_steps),
            sources=getattr(self, "sources_", None),
            findings=self.findings_,
        )

    def variance_shares(
        self,
        until: int,
        *,
        by: str | Sequence[str] = (),
        ages: tuple[int, int | None] | None = None,
        scenario: Scenario | None = None,
    ) -> pd.DataFrame:
        """How much of the population's variance is owed to each component.

        A component's variance is what would go if it were known, together with its interplay with
        the others. It takes one more projection for each.

        Parameters
        ----------
        until : int
        by : str or sequence of str, default=()
            Any of "region", "sex" and "age"; the population is summed over the others.
        ages : tuple, optional
            Count only the ages from the first up to the second, as in ``(5, 15)``; ``None``
            is no upper bound.
        scenario : Scenario, optional

        Returns
        -------
        DataFrame
            ``period``, the keys, ``component``, ``variance`` and ``share``; see
            `skdemog.plotting.plot_variance`.
        """
        plan, periods = self._prepare(until, scenario)
        return variance_shares(
            plan, periods, [by] if isinstance(by, str) else by, ages, self.n_jobs
        )

    def predict(self, X: pd.DataFrame) -> FloatArray:
        """The mean population of each row, past or future."""
        return self.predict_draws(X).mean(axis=1)

    def predict_draws(self, X: pd.DataFrame) -> FloatArray:
        """The ``(n_rows, n_draws)`` population of the rows; no other cell is kept."""
        rows, plan = self._rows(X), plan_of(self)
        check_draws(self.n_draws_, len(rows.keys))
        values = np.empty((len(rows.keys), self.n_draws_))
        for draws, block in map_blocks(partial(_rows_of, plan, rows), plan, self.n_jobs):
            values[:, draws.start : draws.stop] = block
        return values

    def to_arviz(self) -> xr.DataTree:
        """Return an ``xarray.DataTree`` with each sampled part's own tree under its role."""
        check_is_fitted(self)
        return parts_to_arviz(self.named_steps)

    def _given_parts(self) -> dict[str, Any]:
        parts: dict[str, Any] = {role: self._part(role) for role in COMPONENTS}
        if not isinstance(self.sex_ratio_at_birth, Real | None):
            parts["sex_ratio_at_birth"] = self.sex_ratio_at_birth
        return parts

    def _fit(self, frame: pd.DataFrame) -> None:
        check_options(self)
        n_draws, data = self._requested_draws(), kept_for(frame, partial(ObservedData, frame))
        grid, parts = data.stock_grid, self._given_parts()
        steps(data.ages, self.step, self.graduate)  # refuses a wrong step before any sampling
        self.grid_ = replace(grid, periods=tuple(range(grid.periods[0], grid.periods[-1] + 1)))

        for role, part in parts.items():
            parts[role] = hand_down(self, part, getattr(self, f"{role}_", None))
            assign_role(parts[role], role, frame, cohorts=self.cohort_correction is not False)
        parts = fit_parts(parts, data, self.memory, self.n_jobs)
        self.mortality_, self.fertility_, self.migration_ = (parts[role] for role in COMPONENTS)
        sex_ratio = parts.get("sex_ratio_at_birth", self.sex_ratio_at_birth)
        self.sex_ratio_at_birth_ = data.sex_ratio if sex_ratio is None else sex_ratio
        combine_diagnostics(self, parts.values())
        most = max(part.n_draws_ for part in parts.values())
        use_own = self.n_draws is not None or (most == 1 and self.demographic_noise is True)
        self.n_draws_ = n_draws if use_own else most

        single_years = any(part.needs.single_years for part in parts.values())
        graduate = (single_years or None) if self.graduate is None else self.graduate
        self.step_, self.width_ = steps(data.ages, self.step, graduate)
        migration = ComponentAdapter.of("migration", self.migration_, self.grid_, self.n_draws_)
        start = migration.for_population(migration.needs.start)
        if start is None and single_years:
            start = data.people[-1]
        corrected = any(part._reads_accounts for part in parts.values())
        held = data.observed, data.start if corrected else data.jump_off, data.group_quarters
        self.stock_ = Stock(grid, *held, start, data.planned_quarters)
        self.cohort_correction_ = self.register_error_ = None
        check_parts(plan_of(self))
        self.cohort_correction_, self.register_error_ = adjustments(self, data)
        self.sources_, findings = sources(parts, data), findings_of(parts, data)
        self.findings_ = as_table(findings)
        warn_of(findings, stacklevel=3)
        check_continuity(plan_of(self), data)

    def _prepare(
        self,
        until: int,
        scenario: Scenario | None,
        total: Total | None = None,
        output: Output | None = None,
    ) -> tuple[Plan, tuple[int, ...]]:
        """The plan under a scenario, and the periods to report."""
        check_is_fitted(self)
        check_scenario(scenario)
        years, plan = self.grid_.periods_until(until), plan_of(self)
        periods = (*years[self.step_ - 1 : -1 : self.step_], years[-1])
        if output is not None:
            output.checked(plan, periods, total)
        if total is not None and self.graduate is None and years_within_steps(total, plan, periods):
            plan = plan_of(self, width=1)
        if scenario is not None and (calibration := scenario._calibration(self.grid_)):
            plan = calibration.prepared(plan, years[-1])
        return plan, periods

    def _reported(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        return populations(plan_of(self), range(self.n_draws_), periods)


def _rows_of(plan: Plan, rows: Rows, draws: range, mapper: Callable[..., Any]) -> FloatArray:
    return rows.collect(lambda periods: populations(plan, draws, periods, mapper), len(draws))
