"""The accounts of a block of draws: its population, flows and rates in the reported periods."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skdemog._utils import FloatArray
from skdemog.demography import (
    containing,
    graduate,
    graduate_fertility,
    group_widths,
)
from skdemog.projection._benchmark import Target, benchmark
from skdemog.projection._kernel import Ledger, add_groups
from skdemog.projection._mortality import merge_mortality
from skdemog.projection._plan import Plan
from skdemog.projection._run import Run, group_bounds
from skdemog.results import Forecast, labelled

__all__ = ["OutflowWarning"]

# The share of a region's people by which a year's outflow may exceed the cohorts without a warning.
# In hamlets of 50, demographic noise alone causes a third of that.
_TOLERATED_OUTFLOW = 0.005


class OutflowWarning(UserWarning):
    """More people were to leave a cell than lived in it, so the outflow was cut."""


@dataclass(frozen=True, eq=False)
class Accounts:
    """Which ``(period, draw, region, sex, age)`` arrays a result has, and how to fill them."""

    plan: Plan
    periods: Sequence[int]
    targets: Mapping[int, Target]
    ages: dict[str, tuple[int, ...]]

    @classmethod
    def of(
        cls, plan: Plan, periods: Sequence[int], targets: Mapping[int, Target], compact: bool
    ) -> "Accounts":
        ages, mx, asfr = (
            plan.stock.ages,
            plan.mortality.part.grid_.ages or (0,),
            plan.fertility.ages,
        )
        end = asfr[-1] + group_widths(asfr)[-1]
        first, last = containing(ages, [asfr[0], end - 1])
        flows, births = ((0,), (0,)) if compact else (ages, ages[first : last + 1])
        if compact:
            mx = tuple(age for age in mx if age % 5 == 0 or age in (1, mx[-1]))
            asfr = tuple(range(asfr[0] // 5 * 5, max(int(end), asfr[0] + 6), 5))
        own = {"population": ages, "births": births, "deaths": flows, "net_migration": flows}
        adjusted = bool(targets) or bool(plan.adjust and plan.adjust.register)
        own |= {"mx": mx, "asfr": asfr} | ({"adjustment": flows} if adjusted else {})
        return cls(plan, periods, targets, own)

    def shapes(self, n_draws: int) -> dict[str, tuple[int, ...]]:
        n_regions, n_sexes = self.plan.stock.grid.shape[:2]
        return {
            name: (
                len(self.periods),
                n_draws,
                n_regions,
                1 if name == "asfr" else n_sexes,
                len(ages),
            )
            for name, ages in self.ages.items()
        }

    def n_bytes(self, n_draws: int) -> int:
        return 8 * sum(map(math.prod, self.shapes(n_draws).values()))

    def zeros(self, n_draws: int) -> dict[str, FloatArray]:
        return {name: np.zeros(shape) for name, shape in self.shapes(n_draws).items()}

    def fill(
        self, values: Mapping[str, FloatArray], draws: range, mapper: Callable[..., Any]
    ) -> FloatArray:
        """Project the draws into arrays of zeros, and return the ``(draw, region)`` outflow cut."""
        plan = self.plan
        run, cut = Run(plan, draws, self.periods[-1], mapper), np.zeros(values["deaths"].shape[1:3])
        mothers, bounds = (
            group_bounds(plan.ages, self.ages[name]) for name in ("births", "deaths")
        )
        for t, period in enumerate(self.periods):
            now, start = {name: array[t] for name, array in values.items()}, run.year
            mx: Any = 0.0
            asfr: Any = 0.0
            while run.year < period:
                share = min(1.0, (period - run.year) / plan.width)  # below 1 if `until` cuts a step
                before = run.household_population.copy() if share < 1 else None
                run.advance(
                    Ledger(
                        now["births"],
                        now["deaths"],
                        now["net_migration"],
                        cut,
                        mothers,
                        bounds,
                        share,
                    )
                )
                for name, rows, change in plan.adjust(run) if plan.adjust else ():
                    self._book(now, name, share * change, rows)
                if before is not None:
                    after = run.household_population
                    run.household_population = (1 - share) * before + share * after
                if (year := min(run.year, period)) in self.targets:
                    self._book(now, "adjustment", benchmark(run, *self.targets[year], year))
                weight = share * plan.width / (period - start)
                mx, asfr = (
                    (run.mx, run.asfr)
                    if weight == 1
                    else (mx + weight * run.mx, asfr + weight * run.asfr)
                )
            stock = plan.stock
            if stock.planned_quarters:
                moved = stock.quarters(period) - stock.quarters(start)
                now["net_migration"] += graduate(moved, stock.ages, self.ages["net_migration"])
            run.population(period, now["population"])
            merge_mortality(plan, mx, self.ages["mx"], now["mx"])
            if self.ages["asfr"] != plan.fertility.ages:
                asfr = graduate_fertility(asfr, plan.fertility.ages, self.ages["asfr"])
            now["asfr"][:] = asfr
        return cut

    def _book(
        self, now: dict[str, FloatArray], name: str, change: FloatArray, rows: Any = slice(None)
    ) -> None:
        sums = np.zeros((*change.shape[:3], len(self.ages[name])))
        add_groups(change, group_bounds(self.plan.ages, self.ages[name]), sums)
        for column in {name, "net_migration"}:
            now[column][rows] += sums

    def forecasts(self, values: Mapping[str, FloatArray]) -> dict[str, Any]:
        """Label the arrays of all draws."""
        stock, forecasts = self.plan.stock, {}
        years = {"years": ("period", np.diff([stock.year, *self.periods]))}
        for name, array in values.items():
            grid = replace(
                stock.grid, sexes=stock.grid.sexes[: array.shape[3]], ages=self.ages[name]
            )
            draws = labelled(array, grid, self.periods, name)
            forecasts[name] = Forecast(
                draws if name == "population" else draws.assign_coords(years)
            )
        return forecasts

    def warn_of_cuts(self, cut: FloatArray) -> None:
        persons = cut.sum(axis=1)
        affected = persons > 1e-6
        stock, years = self.plan.stock, self.periods[-1] - self.plan.stock.year
        # A part that follows single cohorts can still move out people whom a random death took.
        allowed = _TOLERATED_OUTFLOW * years * stock.jump_off.sum(axis=(1, 2))
        if affected.any() and (
            self.plan.migration.needs.start is None or (cut.mean(axis=0) > allowed + 1).any()
        ):
            worst = self.plan.stock.grid.regions[cut.sum(axis=0).argmax()]
            warnings.warn(
                f"More people were to leave some cells than lived there in {affected.sum():,} of "
                f"{len(affected):,} draws. That outflow was cut, by {persons.mean():,.2f} persons "
                f"per draw up to {self.periods[-1]}, most in region={worst!r}; net_migration "
                "holds the realised flow. If this matters, model migration as rates.",
                OutflowWarning,
                stacklevel=4,
            )
