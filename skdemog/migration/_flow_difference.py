"""Net migration by age as the difference of an inflow and an outflow."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import repeat

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skdemog._utils import FloatArray, IntArray, RandomState, check_option
from skdemog.base import BaseForecaster, combine_diagnostics, hand_down, parts_to_arviz
from skdemog.frames import Grid, observed_rows, on_grid, with_net_migration
from skdemog.inference import Sampler
from skdemog.migration._ar1 import NetMigrationAR1
from skdemog.migration._columns import has_ages, latest_population
from skdemog.migration._gross import STANDARD_TURNOVER, GrossFlows, Turnover
from skdemog.migration._net_schedules import MeanFlows, NetRates, NetRogersCastro, scattered
from skdemog.migration._rogers_castro import RogersCastro
from skdemog.migration._schedule import FLOWS, DirichletSchedule, Schedule
from skdemog.migration._weighted import weighted_difference

__all__ = ["FlowDifference"]


class FlowDifference(BaseForecaster):
    """Net migration by age from a total, split into two flows with an age schedule each.

    The method is that of Ševčíková, Raymer and Raftery (2024) as Goes and Engelhardt (2026) use it.
    A mixed-effects regression on past flows splits the net total into inflow and outflow. With no
    ``in_migration`` and ``out_migration`` in the frame, each flow is ``turnover`` times the
    population, plus or minus half of the net.

    With no flows by age, both follow rates on the population by age. These are the standard
    Rogers-Castro rates, unless the frame has ``net_migration`` by age. Then they are bent to
    reproduce its mean (the deterministic method), or, with ``schedule=RogersCastro()``, a curve for
    each direction is sampled from it (the Bayesian method).

    Parameters
    ----------
    total : estimator, default=NetMigrationAR1()
        A model of net migration totals by region and sex.
    schedule : estimator, default=DirichletSchedule()
        A model of a flow's shares by age; a copy is fitted to each direction.
    weighting : {"none", "population"}, default="none"
        With ``"population"`` the schedules act as rates: an age group's share of the outflow moves
        with the region's population of that age, and of the inflow with that of all regions.
    turnover : float or mapping, default=0.07
        Moves a year in each direction per inhabitant, or ``{region: rate}``, where the frame has no
        gross flows.
    n_draws : int, optional
        Handed to parts that have no sampler.
    sampler, warm_start, random_state
        Handed to the parts that have none of their own.

    Attributes
    ----------
    total_ : estimator
    schedule_ : dict of estimator
        By flow; empty without flows by age, but for ``"net_migration"`` in the Bayesian method.
    gross_ : GrossFlows or Turnover
        The ``intercept``, ``slope`` and ``noise`` of the split, or its ``rate``.
    net_rates_ : NetRates or None
        The ``rates`` by age of both directions, without flows by age.

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> frame = make_population(n_regions=4, random_state=0).frame
    >>> FlowDifference(random_state=0).fit(frame).forecast(until=2030).summary()  # doctest: +SKIP
    """

    _target = "net_migration"
    _quantity = "net_migration"

    gross_: GrossFlows | Turnover
    net_rates_: NetRates | None

    def __init__(
        self,
        total: BaseForecaster | None = None,
        schedule: Schedule | None = None,
        *,
        weighting: str = "none",
        turnover: float | Mapping[str, float] = STANDARD_TURNOVER,
        n_draws: int | None = None,
        sampler: Sampler | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.total = total
        self.schedule = schedule
        self.weighting = weighting
        self.turnover = turnover
        self.n_draws = n_draws
        self.sampler = sampler
        self.warm_start = warm_start
        self.random_state = random_state

    def _default_parts(self) -> dict[str, BaseForecaster]:
        return {"total": NetMigrationAR1(), "schedule": DirichletSchedule()}

    def _fit(self, frame: pd.DataFrame) -> None:
        check_option("weighting", self.weighting, ("none", "population"))
        frame = with_net_migration(frame)
        by_age = all(has_ages(frame, flow) for flow in FLOWS)
        if not (by_age or has_ages(frame, "population")):
            raise ValueError(
                "FlowDifference needs in_migration and out_migration by age, or else population by "
                "age for the standard schedule, and the frame has neither. Add one of them."
            )
        total = hand_down(self, self._part("total"), getattr(self, "total_", None)).fit(frame)
        if total.grid_.ages is not None:
            raise ValueError(
                f"total={self.total!r} models migration by age. Pass a model of totals, such as "
                "NetMigrationAR1(), or use that model in place of FlowDifference."
            )
        self.total_, self.n_draws_ = total, total.n_draws_
        earlier = getattr(self, "schedule_", {}).get(self.target_)
        self._fit_schedules(frame if by_age else None)
        net_ages = has_ages(frame, "net_migration")
        ages = self.schedule_[FLOWS[0]].grid_.ages if by_age else net_ages
        self.grid_ = grid = replace(total.grid_, ages=ages or has_ages(frame, "population"))

        stocks = on_grid(frame, "population", grid)
        self.population_ = latest_population(frame, grid)
        self.weighted_ = self.weighting == "population" or not by_age
        if self.weighted_ and np.isnan(self.population_).any():
            raise ValueError(
                f"The age schedules need population for every region, sex and age in {grid.ages}, "
                "and some are empty in all periods. Add them, or give the flows by age and use "
                "weighting='none'."
            )
        # The population that the schedules were observed on; rates are per person as they stand.
        self.reference_ = np.ones(self.population_.shape)
        if by_age:
            observed = np.isfinite(on_grid(frame, FLOWS[1], grid) + stocks)
            self.reference_ = np.sum(stocks, axis=3, where=observed) + self.population_
            self.reference_ = self.reference_ / (observed.sum(axis=3) + 1) + 1
        self._fit_gross(frame)
        self.net_rates_ = None
        if not by_age:
            self.net_rates_ = (
                self._net_rates(frame, earlier) if net_ages else NetRates.standard(grid)
            )
            if total.n_draws_ == 1:  # a scenario leaves the schedules their own uncertainty
                self.n_draws_ = len(self.net_rates_.rates)
        combine_diagnostics(self, [total, *self.schedule_.values()])

    def _net_rates(self, frame: pd.DataFrame, earlier: object) -> NetRates:
        grid, schedule = self.grid_, self._part("schedule")
        flows = MeanFlows.of(frame, grid, self.gross_)
        if np.isnan(flows.net).all():
            raise ValueError(
                f"No region has net_migration at all of the ages {grid.ages} in one period of its "
                "totals. Write 0 where nobody moved, or leave out the rows by age."
            )
        if not isinstance(schedule, RogersCastro):
            return NetRates.deterministic(flows, grid)
        self.schedule_[self.target_] = part = hand_down(
            self, NetRogersCastro.like(schedule), earlier
        )
        return part.estimate(flows, grid)

    def _fit_schedules(self, frame: pd.DataFrame | None) -> None:
        schedule, earlier = self._part("schedule"), getattr(self, "schedule_", {})
        if not isinstance(schedule, Schedule):
            raise TypeError(
                f"schedule={schedule!r} is not an age schedule, as DirichletSchedule() is."
            )
        self.schedule_: dict[str, BaseForecaster] = {}
        for flow in () if frame is None else FLOWS:
            part = hand_down(self, schedule, earlier.get(flow)).set_params(flow=flow)
            if getattr(part, "n_draws", 0) is None:
                part.set_params(n_draws=self.n_draws_)
            self.schedule_[flow] = part.fit(frame)
        if len({part.grid_.ages for part in self.schedule_.values()}) > 1:
            raise ValueError(
                "in_migration and out_migration have different age groups. Use the same."
            )

    def _fit_gross(self, frame: pd.DataFrame) -> None:
        totals = replace(self.grid_, ages=None)
        inflow, net = (on_grid(frame, name, totals) for name in ("in_migration", "net_migration"))
        turnover, known = Turnover.of(self.turnover, totals), np.isfinite(inflow + net).any()
        self.gross_ = GrossFlows.estimate(inflow, net) if known else turnover

    def _shares(self, flow: str, periods: Sequence[int], draws: IntArray) -> Iterator[FloatArray]:
        """A schedule's draws on this grid. A region or sex that it lacks gets its mean."""
        if self.net_rates_ is not None:
            rates = self.net_rates_.rates[:, FLOWS.index(flow)]
            yield from repeat(rates if len(rates) == 1 else rates[draws % len(rates)], len(periods))
            return
        part = self.schedule_[flow]
        for values in part._simulate(periods):
            yield _align(values[draws % part.n_draws_], part.grid_, self.grid_)

    def _flows(
        self, periods: Sequence[int], draws: IntArray
    ) -> Iterator[Callable[[FloatArray], FloatArray]]:
        inward, outward = (self._shares(flow, periods, draws) for flow in FLOWS)
        for period, total, arriving, leaving in zip(
            periods,
            self.total_._flows(periods, draws % self.total_.n_draws_),
            inward,
            outward,
            strict=True,
        ):
            yield partial(self._by_age_group, period, draws, total, arriving, leaving)

    def _errors(self, name: str, period: int, draws: IntArray, n_ages: int = 1) -> FloatArray:
        size = self.n_draws_, *self.grid_.shape[:2], n_ages
        return self._rng(name, period).standard_normal(size)[draws]

    def _by_age_group(
        self,
        period: int,
        draws: IntArray,
        total: Callable[[FloatArray], FloatArray],
        arriving: FloatArray,
        leaving: FloatArray,
        population: FloatArray,
    ) -> FloatArray:
        size = np.einsum("...a->...", population)[..., None]  # faster than sum on a short axis
        if isinstance(self.gross_, Turnover):
            inflow, outflow = self.gross_.split(total(size), size)
        else:
            inflow, outflow = self.gross_.split(total(size), self._errors("split", period, draws))

        def inflow_less(outflow: FloatArray) -> FloatArray:
            if not self.weighted_:
                return inflow * arriving - outflow * leaving
            return weighted_difference(
                inflow, outflow, arriving, leaving, population, self.reference_
            )

        if self.net_rates_ is None or (dispersion := self.net_rates_.dispersion) is None:
            return inflow_less(outflow)
        variance = inflow_less(-outflow) * dispersion[draws % len(dispersion)]
        error = self._errors("ages", period, draws, population.shape[3])
        return scattered(inflow_less(outflow), variance, population, error)

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        population = np.broadcast_to(self.population_, (self.n_draws_, *self.population_.shape))
        for flows in self._flows(periods, np.arange(self.n_draws_)):
            yield flows(population)

    def scored_rows(self, X: pd.DataFrame, y: ArrayLike | None = None) -> pd.DataFrame:
        """The observed net migration of ``X``: by age if it has any, else its totals."""
        check_is_fitted(self)
        frame = with_net_migration(self._check(X, y))
        return observed_rows(frame, self.target_, by_age=bool(has_ages(frame, self.target_)))

    def to_arviz(self) -> xr.DataTree:
        """The draws of each sampled part in ArviZ's layout, as a branch under its name."""
        check_is_fitted(self)
        return parts_to_arviz({"total": self.total_, **self.schedule_})


def _align(values: FloatArray, source: Grid, target: Grid) -> FloatArray:
    for axis, have, want in ((1, source.regions, target.regions), (2, source.sexes, target.sexes)):
        if have != want:
            padded = np.concatenate([values, values.mean(axis, keepdims=True)], axis)
            values = padded.take(pd.Index(have).get_indexer(pd.Index(want)), axis)
    return values
