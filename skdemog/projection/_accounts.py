"""Collecting a run into the arrays of a `PopulationForecast`."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from skdemog._utils import FloatArray
from skdemog.demography import (
    Step,
    containing,
    graduate_fertility,
    graduate_mortality,
    group_widths,
    membership,
    transform,
)
from skdemog.projection._benchmark import Total, benchmark, read_total
from skdemog.projection._run import Plan, Run
from skdemog.results import Forecast, labelled

__all__ = ["OutflowWarning"]

_GB = 1e9
_FULL_DETAIL_GB = 2.0  # the largest result that detail="auto" keeps in full
_WORKING_ARRAYS = 8  # arrays the size of the advancing population that the parts and a step hold


class OutflowWarning(UserWarning):
    """More people were to leave a cell than lived in it, so the outflow was cut."""


def collect(
    plan: Plan, periods: Sequence[int], total: Total | None, detail: str, max_gb: float
) -> dict[str, Forecast]:
    """Run a plan, and return its population, flows and rates in the reported `periods`."""
    accounts = _Accounts(plan, periods, detail, max_gb)
    targets = {} if total is None else read_total(total, plan, periods)
    run = Run(plan, periods[-1])
    for t, period in enumerate(periods):
        span = period - run.year
        while run.year < period:
            share = min(1, (period - run.year) / plan.width)  # below 1 if `until` cuts a step short
            before = run.households.copy() if share < 1 else None
            run.advance(partial(accounts.record, t, share, share * plan.width / span))
            if before is not None:
                run.households = (1 - share) * before + share * run.households
        if period in targets:
            accounts.add("net_migration", t, benchmark(run, *targets[period], period))
        accounts.values["population"][t] = run.population()
    accounts.warn_of_cuts()
    return accounts.forecasts()


class _Accounts:
    """The ``(period, draw, region, sex, age)`` arrays of a result, filled as the run goes."""

    def __init__(self, plan: Plan, periods: Sequence[int], detail: str, max_gb: float) -> None:
        self.plan, self.periods = plan, periods
        self.ages = _result_ages(plan, compact=detail == "compact")
        if detail == "auto" and self._result_gb() > _FULL_DETAIL_GB:
            self.ages = _result_ages(plan, compact=True)
        self._check_size(max_gb)
        self.values = {name: np.zeros(self._shape(name)) for name in self.ages}
        self.cut = np.zeros((plan.n_draws, len(plan.stock.grid.regions)))

    def record(
        self,
        t: int,
        share: float,
        rate_share: float,
        draws: slice,
        step: Step,
        mx: FloatArray | None,
        asfr: FloatArray | None,
    ) -> None:
        plan = self.plan
        self.add("net_migration", t, step.net_migration, draws, share)
        self.cut[draws] += share * step.cut.sum(axis=(2, 3))
        if mx is None or asfr is None:
            return
        self.add("births", t, step.births, draws, share)
        self.add("deaths", t, step.deaths, draws, share)
        mx = graduate_mortality(mx, plan.mortality.ages, self.ages["mx"], sex=plan.stock.grid.sexes)
        if self.ages["asfr"] != plan.fertility.ages:
            asfr = graduate_fertility(asfr, plan.fertility.ages, self.ages["asfr"])
        self.values["mx"][t, draws] += rate_share * mx
        self.values["asfr"][t, draws] += rate_share * asfr

    def add(
        self, name: str, t: int, flow: FloatArray, draws: slice = slice(None), share: float = 1
    ) -> None:
        matrix = share * membership(self.ages[name], self.plan.ages)
        self.values[name][t, draws] += transform(flow, matrix)

    def warn_of_cuts(self) -> None:
        persons = self.cut.sum(axis=1)
        affected = persons > 1e-6
        if affected.any():
            worst = self.plan.stock.grid.regions[self.cut.sum(axis=0).argmax()]
            warnings.warn(
                f"More people were to leave some cells than lived there in {affected.sum():,} of "
                f"{len(affected):,} draws. That outflow was cut, by {persons.mean():,.2f} persons "
                f"per draw up to {self.periods[-1]}, most in region={worst!r}; net_migration "
                "holds the realised flow. If this matters, model migration as rates.",
                OutflowWarning,
                stacklevel=4,
            )

    def forecasts(self) -> dict[str, Forecast]:
        stock, forecasts = self.plan.stock, {}
        years = {"years": ("period", np.diff([stock.year, *self.periods]))}
        for name, values in self.values.items():
            grid = replace(
                stock.grid, sexes=stock.grid.sexes[: values.shape[3]], ages=self.ages[name]
            )
            draws = labelled(values, grid, self.periods, name)
            forecasts[name] = Forecast(
                draws if name == "population" else draws.assign_coords(years)
            )
        return forecasts

    def _shape(self, name: str) -> tuple[int, ...]:
        n_regions, n_sexes = self.plan.stock.grid.shape[:2]
        cells = n_regions, 1 if name == "asfr" else n_sexes, len(self.ages[name])
        return len(self.periods), self.plan.n_draws, *cells

    def _result_gb(self) -> float:
        return 8 * sum(math.prod(self._shape(name)) for name in self.ages) / _GB

    def _check_size(self, max_gb: float) -> None:
        n_periods, n_draws, n_regions, n_sexes, n_ages = self._shape("population")
        advancing = n_draws * n_regions * n_sexes * len(self.plan.ages)
        needed = self._result_gb() + 8 * _WORKING_ARRAYS * advancing / _GB
        if needed > max_gb:
            raise ValueError(
                f"This forecast needs about {needed:,.3g} GB of memory ({n_draws:,} draws, "
                f"{n_regions:,} regions, {n_sexes * n_ages} cells by sex and age, {n_periods} "
                f"periods), over the limit of {max_gb:g} GB. Reduce the draws with "
                f"n_draws={max(1, int(n_draws * max_gb / needed))}, report fewer years with "
                "step= or until=, pass detail='compact', or raise max_memory_gb."
            )


def _result_ages(plan: Plan, compact: bool) -> dict[str, tuple[int, ...]]:
    ages, mx, asfr = plan.stock.ages, plan.mortality.ages, plan.fertility.ages
    end = asfr[-1] + group_widths(asfr)[-1]
    if not compact:
        first, last = containing(ages, [asfr[0], end - 1])
        flows = {"births": ages[first : last + 1], "deaths": ages, "net_migration": ages}
        return {"population": ages, **flows, "mx": mx, "asfr": asfr}
    return {
        "population": ages,
        **dict.fromkeys(["births", "deaths", "net_migration"], (0,)),
        "mx": tuple(age for age in mx if age % 5 == 0 or age in (1, mx[-1])),
        "asfr": tuple(range(asfr[0] // 5 * 5, max(int(end), asfr[0] + 6), 5)),
    }
