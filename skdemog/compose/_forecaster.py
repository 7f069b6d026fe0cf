"""The cohort-component forecaster."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from skdemog._utils import FloatArray, RandomState, check_integer, check_option
from skdemog.base import BaseForecaster, combine_diagnostics, hand_down, parts_to_arviz
from skdemog.compose._parts import (
    COMPONENTS,
    assign_targets,
    default_parts,
    describe,
    fit_parts,
    require_migration,
    suits_calibration,
)
from skdemog.demography import TIMINGS
from skdemog.projection import (
    Adjustment,
    Feed,
    Plan,
    Stock,
    Total,
    calibrate,
    collect,
    estimate_sex_ratio,
    populations,
)
from skdemog.results import PopulationForecast

__all__ = ["CohortComponentForecaster"]

_STATUS = ("converged", "max_rhat", "min_ess_bulk", "min_ess_tail", "divergences")


class CohortComponentForecaster(BaseForecaster):
    """Project a population by region, sex and age from forecasts of its three components.

    Every part is fitted on the same frame. The projection starts from the last observed stock,
    and each of its trajectories takes one draw of every part. Parts may end in different years
    and have their own age groups, period length and number of draws.

    Parameters
    ----------
    mortality, fertility, migration : estimator, optional
        Models of ``mx``, ``asfr`` and net migration. By default
        ``RenshawHaberman(sexes="shared")``, ``DirectFertility()`` and
        ``FlowDifference(SharedShockMigration(), weighting="population")``.
    cohort_correction : "auto" or bool, default="auto"
        Replay the projection from past stocks, and carry forward the part of its errors by age that
        recurs, with the spread of the rest.
    register_error : "auto", bool or float, default="auto"
        Allow for the corrections that future censuses will make, as large as the breaks in the past
        balancing equation. A number gives their relative size in place of an estimate. Both
        adjustments count as net migration. "auto" uses them where migration is a `FlowDifference`
        and no part is a `Fixed` scenario.
    sex_ratio_at_birth : float or estimator, optional
        Boys per girl. By default it is pooled from births by sex or else the youngest stock.
    step : int, optional
        Years between the reported periods. By default the width of the age groups.
    graduate : bool, optional
        Split the population into single ages and advance it a year at a time; results stay in
        the groups of the data. By default only where `step` or uneven groups need it.
    timing : {"split", "end", "adjusted"}, default="split"
        When migrants move; see `skdemog.demography.project_step`.
    migration_age : {"move", "end"}, optional
        Whether migration is by age at the move or, as cohort residuals are, at the end of the
        year. By default the part's own ``migration_age_``; failing that, "move" for
        ``timing="split"`` and "end" otherwise.
    death_age : {"death", "end"}, default="death"
        Pass "end" if death rates are a cohort's deaths over its stock at the end of the year.
    demographic_noise : bool, default=False
        Draw births as Poisson and deaths as binomial counts, which matters in tiny cells.
    n_draws : int, optional
        Trajectories. By default as many as the part with the most draws has.
    detail : {"auto", "full", "compact"}, default="auto"
        "compact" keeps flows as totals over ages and rates in five-year groups; the population
        is unchanged. "auto" does so where the full result would exceed 2 GB.
    max_memory_gb : float, default=8
        `forecast` refuses at once if it would need more.
    sampler : NUTS or Laplace, optional
    warm_start : bool, default=False
    random_state : int, Generator or RandomState, optional
        These three and `n_draws` are handed down to the parts that have none.
    memory : str or joblib.Memory, optional
        A cache of fitted parts, so that a search over one does not refit the others. It needs a
        fixed `random_state`.
    n_jobs : int, optional
        Parts fitted at a time. The draws do not depend on it.

    Attributes
    ----------
    mortality_, fertility_, migration_ : estimator
        The fitted parts; also ``model["mortality"]`` and ``named_steps``.
    sex_ratio_at_birth_ : float or estimator
    cohort_correction_ : CohortCorrection or None
        With the estimated ``weights``; ``None`` if it is off or the stocks span under five years.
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

    mortality_: BaseForecaster
    fertility_: BaseForecaster
    migration_: BaseForecaster
    sex_ratio_at_birth_: BaseForecaster | float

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
        demographic_noise: bool = False,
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

    def forecast(self, until: int, *, total: Total | None = None) -> PopulationForecast:
        """Project the population and its components.

        Parameters
        ----------
        until : int
            The last year. It is reported even if it falls within a step.
        total : float, mapping or Forecast, optional
            An outside total over the regions: one number for every period, ``{period: number}``,
            or a forecast of population, matched draw by draw, and by sex and age if it has them.
            The projection goes on from the scaled population, and the change counts as migration.

        Returns
        -------
        PopulationForecast
        """
        check_is_fitted(self)
        years = self.grid_.periods_until(until)
        periods = (*years[self.step_ - 1 : -1 : self.step_], years[-1])
        forecasts = collect(self._plan(), periods, total, self.detail, self.max_memory_gb)
        jump_off, history = self.stock_.labelled()
        convergence = {
            role: {name: np.asarray(getattr(part.diagnostics_, name)).item() for name in _STATUS}
            for role, part in self.named_steps.items()
            if hasattr(part, "diagnostics_")
        }
        return PopulationForecast(
            **forecasts,
            jump_off=jump_off,
            history=history,
            assumptions=self._assumptions(total),
            convergence=convergence,
        )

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
        self._check_options()
        if self.migration is None:
            require_migration(frame)
        self.stock_ = stock = Stock.read(frame)
        self.step_, self.width_ = self._steps(stock.ages)
        self.grid_ = replace(
            stock.grid, periods=tuple(range(stock.grid.periods[0], stock.year + 1))
        )

        parts = self._given_parts()
        for role, part in parts.items():
            parts[role] = hand_down(self, part, getattr(self, f"{role}_", None))
            assign_targets(parts[role], role, frame)
        parts = fit_parts(parts, frame, self.memory, self.n_jobs)
        self.mortality_, self.fertility_, self.migration_ = (parts[role] for role in COMPONENTS)
        sex_ratio = parts.get("sex_ratio_at_birth", self.sex_ratio_at_birth)
        self.sex_ratio_at_birth_ = (
            estimate_sex_ratio(frame, stock) if sex_ratio is None else sex_ratio
        )
        combine_diagnostics(self, parts.values())

        most = max(part.n_draws_ for part in parts.values())
        use_own = self.n_draws is not None or (most == 1 and self.demographic_noise)
        self.n_draws_ = self._requested_draws() if use_own else most
        suited = suits_calibration(parts)
        correct = suited if self.cohort_correction == "auto" else bool(self.cohort_correction)
        register = suited if isinstance(self.register_error, str) else self.register_error
        self.cohort_correction_, self.register_error_ = calibrate(
            frame, self._plan(adjusted=False), correct, register
        )

    def _check_options(self) -> None:
        check_option("cohort_correction", self.cohort_correction, ("auto", True, False))
        size: Any = self.register_error
        if size not in ("auto", True, False) and not (
            isinstance(size, Real) and 0 < float(size) < 0.2
        ):
            raise ValueError(
                f"register_error={size!r} must be 'auto', True, False or a share below 0.2, "
                "such as register_error=0.012."
            )
        check_option("timing", self.timing, TIMINGS)
        check_option("migration_age", self.migration_age, (None, "move", "end"))
        check_option("death_age", self.death_age, ("death", "end"))
        check_option("graduate", self.graduate, (None, True, False))
        check_option("demographic_noise", self.demographic_noise, (True, False))
        check_option("detail", self.detail, ("auto", "full", "compact"))
        self._requested_draws()
        limit: Any = self.max_memory_gb
        if not (isinstance(limit, Real) and float(limit) > 0):
            raise ValueError(f"max_memory_gb={limit!r} must be a positive number, such as 8.")
        ratio: Any = self.sex_ratio_at_birth
        if isinstance(ratio, Real) and not 0 < float(ratio) < 10:
            raise ValueError(f"sex_ratio_at_birth={ratio!r} must be boys per girl, such as 1.05.")

    def _steps(self, ages: Sequence[int]) -> tuple[int, int]:
        """Return the years between reported periods, and the years in a computed step."""
        widths = np.diff(ages)
        width = int(np.bincount(widths).argmax())
        step = width if self.step is None else check_integer("step", self.step)
        grouped = bool((widths == width).all()) and step % width == 0
        if self.graduate is False and not grouped:
            raise ValueError(
                f"graduate=False needs age groups of one width that divides step={step}, but the "
                f"widths are {np.unique(widths).tolist()}. Leave graduate=None."
            )
        return step, width if grouped and not self.graduate else 1

    def _part_migration_age(self) -> str | None:
        own = getattr(self.migration_, "migration_age_", None)
        # Within a longer step, the age at the end of a year is nearer to the age at the move.
        return "move" if own and self.width_ > self.migration_.grid_.step else own

    def _plan(self, adjusted: bool = True) -> Plan:
        """Match the parts to the population, refusing those that do not fit it."""
        adjust = None
        if adjusted and (self.cohort_correction_ or self.register_error_):
            adjust = Adjustment(self.cohort_correction_, self.register_error_, self._rng)
        feeds = {role: Feed.of(role, part, self.grid_) for role, part in self.named_steps.items()}
        sex_ratio: Any = feeds.pop("sex_ratio_at_birth", self.sex_ratio_at_birth_)
        return Plan(
            self.stock_,
            **feeds,
            sex_ratio=sex_ratio,
            width=self.width_,
            timing=self.timing,
            migration_age=self.migration_age or self._part_migration_age(),
            death_age=self.death_age,
            n_draws=self.n_draws_,
            noise=partial(self._rng, "noise") if self.demographic_noise else None,
            adjust=adjust,
        )

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        return populations(self._plan(), periods)

    def _assumptions(self, total: Total | None) -> dict[str, Any]:
        parts = {role: describe(part) for role, part in self.named_steps.items()}
        return {
            **parts,
            "sex_ratio_at_birth": parts.get("sex_ratio_at_birth", self.sex_ratio_at_birth_),
            "jump_off": self.stock_.year,
            "step": self.step_,
            "graduated": len(self._plan().ages) > len(self.stock_.ages),
            "timing": self.timing,
            "cohort_correction": self.cohort_correction_ is not None,
            "register_error": self.register_error_ is not None,
            "demographic_noise": self.demographic_noise,
            "group_quarters": float(self.stock_.group_quarters.sum()),
            "benchmarked": total is not None,
            "n_draws": self.n_draws_,
            "seed": self.seed_,
        }
