"""Net migration by age as the difference of an inflow and an outflow."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import repeat
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skdemog._utils import FloatArray, IntArray, RandomState, check_option
from skdemog.base import (
    BaseForecaster,
    Flow,
    Needs,
    as_flow,
    combine_diagnostics,
    errors_of,
    hand_down,
    parts_to_arviz,
)
from skdemog.frames import Grid, observed_rows, on_grid, with_net_migration
from skdemog.inference import Sampler
from skdemog.migration._age_noise import AgeNoise
from skdemog.migration._ar1 import NetMigrationAR1
from skdemog.migration._columns import has_ages, latest_population
from skdemog.migration._gross import STANDARD_TURNOVER, GrossFlows, Turnover
from skdemog.migration._net_schedules import MeanFlows, NetRates, NetRogersCastro
from skdemog.migration._past_flows import PastFlows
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
    Rogers-Castro rates, unless there is ``net_migration`` by age, given or ``from_stocks``. Then
    they are bent to reproduce its mean (the deterministic method), or, with
    ``schedule=RogersCastro()``, a curve for each direction is sampled from it (the Bayesian one).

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
    from_stocks : bool, default=False
        Where the frame has no migration by age, derive it from the last 20 years of stocks outside
        group quarters, with whatever it says of births and deaths.
    age_noise : bool, default=False
        Draw errors by age that keep the total, also without the Bayesian method. They are as large
        as past departures from the rates, or else those of Poisson counts.
    inflow_weights : {"current", "base"}, default="current"
        Whether the inflow's ages follow the population of all regions as it changes or, as in
        bayesPop, at the last observation.
    peak_age : float, optional
        Where the standard rates peak; by default at 21. bayesPop's peak at 24.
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
    age_noise_ : AgeNoise or None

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
    age_noise_: AgeNoise | None = None

    def __init__(
        self,
        total: BaseForecaster | None = None,
        schedule: Schedule | None = None,
        *,
        weighting: str = "none",
        turnover: float | Mapping[str, float] = STANDARD_TURNOVER,
        from_stocks: bool = False,
        age_noise: bool = False,
        inflow_weights: str = "current",
        peak_age: float | None = None,
        n_draws: int | None = None,
        sampler: Sampler | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.total = total
        self.schedule = schedule
        self.weighting = weighting
        self.turnover = turnover
        self.from_stocks = from_stocks
        self.age_noise = age_noise
        self.inflow_weights = inflow_weights
        self.peak_age = peak_age
        self.n_draws = n_draws
        self.sampler = sampler
        self.warm_start = warm_start
        self.random_state = random_state

    def _default_parts(self) -> dict[str, BaseForecaster]:
        return {"total": NetMigrationAR1(), "schedule": DirichletSchedule()}

    def _check_options(self) -> None:
        check_option("weighting", self.weighting, ("none", "population"))
        check_option("inflow_weights", self.inflow_weights, ("current", "base"))
        for name in ("from_stocks", "age_noise"):
            check_option(name, getattr(self, name), (True, False))
        peak: Any = self.peak_age
        if not (peak is None or (isinstance(peak, Real) and 15 <= float(peak) <= 40)):
            raise ValueError(f"peak_age={peak!r} must be an age from 15 to 40, such as 24.")

    def _fit(self, frame: pd.DataFrame) -> None:
        self._check_options()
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
        self.net_rates_ = self.age_noise_ = self.migration_age_ = None
        if not by_age:
            self._fit_rates(frame, earlier)
        combine_diagnostics(self, [total, *self.schedule_.values()])

    def _fit_rates(self, frame: pd.DataFrame, earlier: object) -> None:
        """The rates by age and their noise, where there are no flows by age."""
        grid, schedule, past = self.grid_, self._part("schedule"), None
        if has_ages(frame, "net_migration"):
            past = PastFlows.given(frame, grid)
        elif self.from_stocks and (past := PastFlows.implied(frame, grid)):
            self.migration_age_ = "end" if grid.step == 1 else "move"
        if past is None:
            rates = NetRates.standard(grid, self.peak_age)
        elif isinstance(schedule, RogersCastro):
            part = hand_down(self, NetRogersCastro.like(schedule), earlier)
            rates = part.estimate(MeanFlows.of(past, self.gross_), grid)
            self.schedule_[self.target_] = part
        else:
            rates = NetRates.deterministic(MeanFlows.of(past, self.gross_), grid, self.peak_age)
        self.net_rates_ = rates
        if self.age_noise and rates.dispersion is None:
            self.age_noise_ = (
                AgeNoise.independent(np.ones((1, *grid.shape[:2], 1)), grid)
                if past is None
                else AgeNoise.of(past, rates.rates[0], self.gross_, grid)
            )
        if self.n_draws_ == 1:  # a scenario leaves the schedules their own uncertainty
            self.n_draws_ = self._requested_draws() if self.age_noise_ else len(rates.rates)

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

    def _shares_little(self) -> bool:
        return self.net_rates_ is not None and self.total_._shares_little()

    def _shares(self, flow: str, periods: Sequence[int], draws: IntArray) -> Iterator[FloatArray]:
        """A schedule's draws on this grid. A region or sex that it lacks gets its mean."""
        if self.net_rates_ is not None:
            rates = self.net_rates_.rates[:, FLOWS.index(flow)]
            yield from repeat(rates if len(rates) == 1 else rates[draws % len(rates)], len(periods))
            return
        part = self.schedule_[flow]
        for values in part.paths(periods, draws % part.n_draws_):
            yield _align(values, part.grid_, self.grid_)

    @property
    def needs(self) -> Needs:
        """What the fitted model needs from a projection, and gives to it."""
        return replace(super().needs, calibrate=not self.total_.needs.given)

    def paths(self, periods: Sequence[int], draws: IntArray) -> Iterator[Flow]:
        """For each period, a function from the chosen draws' population to their net migrants."""
        inward, outward = (self._shares(flow, periods, draws) for flow in FLOWS)
        for period, total, arriving, leaving in zip(
            periods,
            self.total_.paths(periods, draws % self.total_.n_draws_),
            inward,
            outward,
            strict=True,
        ):
            flow = as_flow(total, self.total_.simulates)
            yield partial(self._by_age_group, period, draws, flow, arriving, leaving)

    def _noise(self) -> AgeNoise | None:
        if self.net_rates_ is None or self.net_rates_.dispersion is None:
            return self.age_noise_
        return AgeNoise.independent(self.net_rates_.dispersion, self.grid_)

    def _by_age_group(
        self,
        period: int,
        draws: IntArray,
        total: Flow,
        arriving: FloatArray,
        leaving: FloatArray,
        population: FloatArray,
    ) -> FloatArray:
        size = np.einsum("...a->...", population)[..., None]  # faster than sum on a short axis
        if isinstance(self.gross_, Turnover):
            inflow, outflow = self.gross_.split(total(size), size)
        else:
            error = errors_of(draws, self._rng("split", period), size.shape[1:])
            inflow, outflow = self.gross_.split(total(size), error)
        if not self.weighted_:
            return inflow * arriving - outflow * leaving
        wider = self.population_.sum(axis=0) if self.inflow_weights == "base" else None
        flows = inflow, outflow, arriving, leaving, population, self.reference_, wider
        if (noise := self._noise()) is None:
            return weighted_difference(*flows)
        movers = np.empty((len(draws), *population.shape[1:]))
        net, ahead = weighted_difference(*flows, movers), period - self.grid_.periods[-1]
        noise.add(net, movers, population, self._rng, (period, ahead), draws)
        return net

    def _population_in(self, period: int) -> FloatArray:
        return self.population_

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
