"""A projection in progress: a block of draws of one population, advanced step by step."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from skdemog._utils import FloatArray, IntArray, plain
from skdemog.base import quantiles, random_levels
from skdemog.demography import (
    MALE,
    containing,
    flow_shares,
    graduate,
    graduate_fertility,
    graduate_mortality,
    mortality_shape,
    sex_shares,
)
from skdemog.projection import _kernel
from skdemog.projection._adapter import ComponentAdapter
from skdemog.projection._kernel import Ledger, Rates, Rules
from skdemog.projection._plan import Plan

_CELLS = 2**17  # that are graduated and advanced at a time, in a block that has many more
_NO_SUMS, _NO_BOUNDS = np.empty((0, 0, 0, 0)), np.zeros(1, np.intp)
_NO_LEDGER = Ledger(_NO_SUMS, _NO_SUMS, _NO_SUMS, np.empty((0, 0)), _NO_BOUNDS, _NO_BOUNDS, 0.0)


class Run:
    """The state of some draws of a projection that will go no further than `until`.

    Attributes
    ----------
    household_population : ndarray of shape (draw, region, sex, age)
        The population outside group quarters at the end of `year`, on the plan's ages.
    mx, asfr : ndarray
        The rates of the last step, on the parts' own ages.
    censuses : list or None
        The register error's state.
    """

    censuses: list[Any] | None = None

    def __init__(
        self, plan: Plan, draws: range, until: int, mapper: Callable[..., Any] = map
    ) -> None:
        self.plan, self.draws, self.year, self._map = plan, draws, plan.stock.year, mapper
        self.household_population = np.repeat(plan.start[None], len(draws), axis=0)
        large = self.household_population.size > 2 * _CELLS
        size = max(_CELLS // plan.start.size, 1) if large else len(draws)
        self._pieces = [slice(i, i + size) for i in range(0, len(draws), size)]
        years = range(self.year + 1, until + (self.year - until) % plan.width + 1)
        self._mx, self._asfr = (
            plan.mortality.rates(years, draws),
            plan.fertility.rates(years, draws),
        )
        self._flows = plan.migration.flows(years, draws, plan.ages)
        self._sex_ratio: Iterator[FloatArray] = (
            plan.sex_ratio.rates(years, draws)
            if isinstance(plan.sex_ratio, ComponentAdapter)
            else iter([np.full((1, 1, 1, 1), plan.sex_ratio)] * len(years))
        )
        self._bounds = group_bounds(plan.ages, plan.stock.ages)
        self._noise_streams = plan.streams("chance", draws) if plan.chance else []
        self._rules = Rules(
            float(plan.width),
            flow_shares(plan.timing, plan.migration_age),
            plan.timing == "adjusted",
            plan.death_age == "end",
            np.array([MALE[sex] for sex in plan.stock.grid.sexes]),
            plan.chance,
        )

    def population(self, year: int | None = None, zeros: FloatArray | None = None) -> FloatArray:
        """Return everyone in the age groups of the data, in `zeros` if they are given."""
        stock = self.plan.stock
        people = np.zeros((len(self.draws), *stock.jump_off.shape)) if zeros is None else zeros
        _kernel.add_groups(self.household_population, self._bounds, people)
        if (quarters := stock.quarters(year or self.year)).any():
            people += quarters
        return people

    def advance(self, ledger: Ledger = _NO_LEDGER) -> None:
        """Take one step, and add its births, deaths and migrants to the ledger."""
        plan = self.plan
        self.year += plan.width
        self.mx, self.asfr, sex_ratio = map(self._mean, (self._mx, self._asfr, self._sex_ratio))
        if plan.scenario:
            self.mx = plan.scenario.rates("mortality", self.mx, self)
            self.asfr = plan.scenario.rates("fertility", self.asfr, self)
        children = sex_shares(sex_ratio[..., 0, 0], plan.stock.grid.sexes)
        # At the end of a step, migration rates apply to those left after births and deaths.
        net = None if plan.timing == "end" else self._net_migration()
        list(self._map(partial(self._step, children, net, self._levels(), ledger), self._pieces))
        if net is None:
            list(self._map(partial(self._migrate, self._net_migration(), ledger), self._pieces))

    def _step(
        self, children: FloatArray, net: FloatArray | None, levels: Any, ledger: Ledger, rows: slice
    ) -> None:
        people = self.household_population[rows]
        _kernel.advance(
            people,
            self._death_rates(_rows(self.mx, rows), people),
            self._birth_rates(_rows(self.asfr, rows)),
            plain(_rows(children, rows)),
            _NO_SUMS if net is None else self._by_age(net, rows),
            levels[rows],
            quantiles(),
            self._rules,
            _ledger_rows(ledger, rows),
            np.empty((_kernel.SCRATCH, people.shape[-1])),
        )

    def _migrate(self, net: FloatArray, ledger: Ledger, rows: slice) -> None:
        flow = self._by_age(net, rows)
        _kernel.migrate(
            self.household_population[rows],
            flow,
            self._rules,
            _ledger_rows(ledger, rows),
            np.empty(flow.shape[-1]),
        )

    def _death_rates(self, mx: FloatArray, people: FloatArray) -> Rates:
        component, ages = self.plan.mortality, self.plan.ages
        if _has_own_split(component, ages):
            return _rates(mx, component.groups, component.within_groups)
        if component.ages == tuple(ages):
            return _rates(mx)
        if len(component.ages) < len(ages) and all(age in ages for age in component.ages):
            shape = mortality_shape(mx, np.array(component.ages, float), np.array(ages, float))
            return _rates(mx, containing(component.ages, ages), shape, rescale=True)
        sexes = self.plan.stock.grid.sexes
        return _rates(graduate_mortality(mx, component.ages, ages, weights=people, sex=sexes))

    def _birth_rates(self, asfr: FloatArray) -> Rates:
        component, ages = self.plan.fertility, self.plan.ages
        if _has_own_split(component, ages):
            return _rates(asfr, component.groups, component.within_groups)
        first, last = component.ages[0], component.ages[-1]
        if ages.step == 1 and component.ages == tuple(ages[first : last + 1]):
            return _rates(asfr)._replace(first=first)
        return _rates(graduate_fertility(asfr, component.ages, ages))

    def _levels(self) -> Any:
        """The random numbers of this step's deaths and births."""
        band, (_, *cells, n_ages) = self._rules.band, self.household_population.shape
        levels = np.empty((len(self.draws), *cells, 2, band and n_ages // band + 2), np.uint16)
        for rows, rng in self._noise_streams:
            levels[rows] = random_levels(rng, levels[rows].shape)
        return levels

    def _mean(self, yearly: Iterator[FloatArray]) -> FloatArray:
        width = self.plan.width
        return next(yearly) if width == 1 else _total(islice(yearly, width)) / width

    def _net_migration(self) -> FloatArray:
        flows = (flow(self.household_population) for flow in islice(self._flows, self.plan.width))
        net = next(flows) if self.plan.width == 1 else _total(flows)
        return self.plan.scenario.migration(net, self) if self.plan.scenario else net

    def _by_age(self, net: FloatArray, rows: slice) -> FloatArray:
        ages, weights = self.plan.migration.ages, self.household_population[rows]
        return plain(graduate(net[rows], ages, self.plan.ages, signed=True, weights=weights))


def group_bounds(ages: range, groups: Sequence[int]) -> IntArray:
    """The positions among `ages` between which each of the groups lies."""
    return np.array([0, *(age // ages.step for age in groups[1:]), len(ages)], np.intp)


def _has_own_split(component: ComponentAdapter, ages: range) -> bool:
    return component.within_groups is not None and ages == range(component.within_groups.shape[-1])


def _rates(
    values: FloatArray, group: Any = None, within: Any = None, rescale: bool = False
) -> Rates:
    if group is None:
        return Rates(plain(values), _NO_BOUNDS[:0], _NO_SUMS, False)
    return Rates(plain(values), group, plain(within.reshape(-1, *within.shape[-3:])), rescale)


def _total(arrays: Iterator[FloatArray]) -> FloatArray:
    total = next(arrays).astype(float)
    for array in arrays:
        total += array
    return total


def _rows(values: FloatArray, rows: slice) -> FloatArray:
    return values if len(values) == 1 else values[rows]


def _ledger_rows(ledger: Ledger, rows: slice) -> Ledger:
    births, deaths, migration, cut = (sums[rows] for sums in ledger[:4])
    return ledger._replace(births=births, deaths=deaths, migration=migration, cut=cut)


def populations(
    plan: Plan, draws: range, years: Sequence[int], mapper: Callable[..., Any] = map
) -> Iterator[FloatArray]:
    """Yield the population of each of the ascending `years`, interpolating within longer steps."""
    run = None
    before = after = plan.stock.jump_off
    for year in years:
        if year <= plan.stock.year:
            yield np.broadcast_to(plan.stock.at(year), (len(draws), *before.shape))
            continue
        run = run or Run(plan, draws, years[-1], mapper)
        while run.year < year:
            run.advance()
            if plan.adjust:
                plan.adjust(run)
            if run.year + plan.width > year:
                before, after = after, run.population()
        early = (run.year - year) / plan.width
        yield (1 - early) * after + early * before if early else after
