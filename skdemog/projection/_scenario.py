"""Holding a projection's components to a scenario, without touching their random numbers."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skdemog._utils import FloatArray
from skdemog.demography import (
    containing,
    graduate,
    group_widths,
    level_for,
    life_expectancy,
    ratio,
    standard_mobility,
)
from skdemog.inference import one_blas_thread
from skdemog.projection._mortality import merge_mortality
from skdemog.projection._plan import Plan
from skdemog.projection._run import Run

_PILOT_CELLS = 2**24  # the size of the draws from which medians are taken, if all would be more
_FEWEST_DRAWS = 32


@dataclass(frozen=True, eq=False)
class TargetPath:
    """``(year, region, sex)`` values for some rising `years`, NaN where none is given.

    A region or sex axis of length one stands for all together. With no `years`, every region and
    sex stays where it is at the jump-off.
    """

    years: tuple[int, ...]
    values: FloatArray

    def at(self, years: range, jump_off: int, start: FloatArray | float) -> FloatArray:
        """The mean over `years` of lines from `start` through the values, held at the last."""
        if not self.years:
            return np.array(start)
        since = np.full(self.values.shape[1:], jump_off)
        before = np.broadcast_to(start, since.shape)
        x = np.array(years)[:, None, None]
        path = np.full((len(years), *since.shape), np.nan)
        for until, after in zip(self.years, self.values, strict=True):
            given = np.isfinite(after)
            line = before + (after - before) * np.minimum(ratio(x - since, until - since), 1)
            path = np.where(given & (x > since), line, path)
            since, before = np.where(given, until, since), np.where(given, after, before)
        return path.mean(axis=0)


@dataclass(frozen=True, eq=False)
class ScenarioCalibration:
    """For each component a path of its median, a factor, or both; and extra migrants.

    A pilot run finds, year by year, the change that takes the median over the draws to its path.
    All blocks then make that same change. With `certain`, a component that is set takes its central
    values in every draw.
    """

    targets: dict[str, TargetPath]
    factors: dict[str, TargetPath]
    extra: TargetPath | None
    certain: bool
    found: dict[tuple[str, int], Any] = field(default_factory=dict)

    @one_blas_thread()
    def prepared(self, plan: Plan, until: int) -> Plan:
        """The plan with this scenario, after its pilot run."""
        plan = replace(plan, scenario=self)
        if not (self.targets or self.certain):
            return plan
        size = max(_PILOT_CELLS // plan.start.size, _FEWEST_DRAWS)
        draws, year = range(min(-(-size // plan.chunk) * plan.chunk, plan.n_draws)), plan.stock.year
        run = Run(plan, draws, until)
        for role, path in self.targets.items():
            component = getattr(plan, role)
            if role == "migration":
                values = next(component.flows([year], draws, plan.ages))(run.household_population)
            else:
                values = next(component.rates([year], draws))
            self.found[role, year] = np.median(_indicator(role, values, run, path), axis=0)
        while run.year < until:
            run.advance()
            if plan.adjust:
                plan.adjust(run)
        return plan

    def factor(self, role: str, run: Run) -> FloatArray:
        """The ``(region, sex, 1)`` factor on a component in the run's last step."""
        if role not in self.factors:
            return np.ones((1, 1, 1))
        return np.nan_to_num(_now(self.factors[role], run, 1.0), nan=1)[..., None]

    def rates(self, role: str, rates: FloatArray, run: Run) -> FloatArray:
        """The rates of the run's step under the scenario."""
        if role not in self.targets and role not in self.factors:
            return rates
        key = role, run.year
        if self.certain:
            rates = self._once(
                ("central " + role, run.year), lambda: np.median(rates, axis=0, keepdims=True)
            )
        if role in self.targets:
            rates = rates * self._once(key, lambda: self._rate_factor(role, rates, run))
        return rates * self.factor(role, run)

    def migration(self, net: FloatArray, run: Run) -> FloatArray:
        """The net migration of the run's step under the scenario."""
        role, width = "migration", run.plan.width
        if self.certain and (role in self.targets or role in self.factors):
            central = self._once(("central " + role, run.year), lambda: net.mean(axis=0))
            net = np.broadcast_to(central, net.shape)
        if role in self.targets:
            path = self.targets[role]

            def shift() -> FloatArray:
                now = np.median(_indicator(role, net, run, path), axis=0)
                return np.nan_to_num(width * self._target(role, run) - now)

            net = net + _as_movers(self._once((role, run.year), shift), run)
        net = net * self.factor(role, run)
        if self.extra is not None:
            net = net + _as_movers(width * np.nan_to_num(_now(self.extra, run, 0.0)), run)
        return net

    def _once(self, key: tuple[str, int], find: Any) -> FloatArray:
        if key not in self.found:
            self.found[key] = find()
        return self.found[key]

    def _target(self, role: str, run: Run) -> FloatArray:
        return _now(self.targets[role], run, self.found[role, run.plan.stock.year])

    def _rate_factor(self, role: str, rates: FloatArray, run: Run) -> FloatArray:
        path, target, plan = self.targets[role], self._target(role, run), run.plan
        now = np.median(_indicator(role, rates, run, path), axis=0)
        target = np.where(np.isnan(target), now, target)
        if role == "fertility":
            return ratio(target, now, 1)[..., None]
        central, sexes = np.median(_pooled(role, rates, run, path), axis=0), plan.stock.grid.sexes
        factor = np.ones((*target.shape, 1))
        for _ in range(2):  # the median of the lives is not quite the life of the median rates
            wanted = target - now + _lives(central * factor, plan.mortality.ages, plan, path)
            factor = np.exp(level_for(wanted, central, plan.mortality.ages, sexes))[..., None]
            now = np.median(_indicator(role, rates * factor, run, path), axis=0)
        return factor


def _now(path: TargetPath, run: Run, start: FloatArray | float) -> FloatArray:
    return path.at(range(run.year - run.plan.width + 1, run.year + 1), run.plan.stock.year, start)


def _together(path: TargetPath) -> tuple[int, ...]:
    """The axes of a ``(..., region, sex)`` array that a path does not tell apart."""
    return tuple(axis for axis in (-2, -1) if path.years and path.values.shape[axis] == 1)


def _pooled(role: str, rates: FloatArray, run: Run, path: TargetPath) -> FloatArray:
    """The rates of all regions together, if the path is for those."""
    if -2 not in _together(path):
        return rates
    plan, component = run.plan, getattr(run.plan, role)
    # As in a result's `aggregate`, rates that are reported as one group share its weight.
    ages = component.ages if role == "fertility" else component.part.grid_.ages or (0,)
    group, end = containing(ages, plan.ages), ages[-1] + group_widths(ages)[-1]
    group[np.array(plan.ages) >= (end if role == "fertility" else np.inf)] = -1
    members = group[:, None] == containing(ages, component.ages)
    weights = run.household_population[:, :, : rates.shape[2]] @ members
    weights = weights + 1e-9 * run.household_population.sum(axis=(2, 3), keepdims=True) + 1e-12
    return np.sum(rates * weights, axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)


def _lives(mx: FloatArray, ages: tuple[int, ...], plan: Plan, path: TargetPath) -> FloatArray:
    lives = life_expectancy(mx, ages, sex=plan.stock.grid.sexes)
    return lives.mean(axis=-1, keepdims=True) if -1 in _together(path) else lives


def _indicator(role: str, values: FloatArray, run: Run, path: TargetPath) -> FloatArray:
    """``(draw, region, sex)`` e0, tfr or net migration, pooled as the path is."""
    if role == "migration":
        return values.sum(axis=-1).sum(axis=_together(path), keepdims=True)
    rates = _pooled(role, values, run, path)
    if role == "mortality":
        ages = run.plan.mortality.part.grid_.ages or (0,)  # as the result will report them
        merge_mortality(run.plan, rates, ages, merged := np.empty((*rates.shape[:-1], len(ages))))
        return _lives(merged, ages, run.plan, path)
    return rates @ group_widths(run.plan.fertility.ages)


def _as_movers(persons: FloatArray, run: Run) -> FloatArray:
    """Divide ``(region, sex)`` persons over the cells, as the standard schedule would the start."""
    plan = run.plan
    by_age = (
        plan.start.sum(axis=0) * standard_mobility(np.add(plan.ages, (plan.width - 1) / 2)) + 1e-12
    )
    movers = (plan.start.sum(axis=(1, 2), keepdims=True) + 1e-12) * by_age
    together = (*(axis for axis in (0, 1) if persons.shape[axis] == 1), 2)
    flows = persons[..., None] * movers / movers.sum(axis=together, keepdims=True)
    return graduate(flows, plan.ages, plan.migration.ages, signed=True)
