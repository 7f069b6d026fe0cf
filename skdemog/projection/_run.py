"""A projection in progress: one population, advanced step by step."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from skdemog._utils import FloatArray
from skdemog.demography import (
    Step,
    graduate,
    graduate_fertility,
    graduate_mortality,
    migrate,
    project_step,
)
from skdemog.projection._feeds import Feed
from skdemog.projection._stock import Stock

# Cells advanced at a time: enough to hide Python's overhead, and few beside the whole population.
_CHUNK_RANGE = 2**14, 2**17


@dataclass(frozen=True, eq=False)
class Plan:
    """How a projection is computed, whichever of its years are reported.

    `width` is both the years in a step and the width of the age groups that are advanced.
    `noise` gives the generator for a year's births and deaths, if they are random. `adjust` gives
    a change to the households after the step that ends in a year; it counts as net migration.
    """

    stock: Stock
    mortality: Feed
    fertility: Feed
    migration: Feed
    sex_ratio: Feed | float
    width: int
    timing: str
    migration_age: str | None
    death_age: str
    n_draws: int
    noise: Callable[[int], np.random.Generator] | None
    adjust: Callable[["Plan", FloatArray, int], FloatArray] | None

    @property
    def ages(self) -> range:
        return range(0, self.stock.ages[-1] + 1, self.width)


# Takes some draws, their step, and the rates behind it on the parts' own ages.
Recorder = Callable[[slice, Step, FloatArray | None, FloatArray | None], None]


class Run:
    """The state of a projection that will go no further than `until`.

    `households` is the ``(draw, region, sex, age)`` population outside group quarters at the end
    of `year`, on the plan's ages.
    """

    def __init__(self, plan: Plan, until: int) -> None:
        self.plan, stock, n = plan, plan.stock, plan.n_draws
        self.year = stock.year
        start = graduate(stock.jump_off - stock.group_quarters, stock.ages, plan.ages)
        self.households = np.repeat(start[None], n, axis=0)
        size = max(1, int(np.clip(self.households.size / 12, *_CHUNK_RANGE)) // start.size)
        self._chunks = [slice(i, i + size) for i in range(0, n, size)]
        years = range(stock.year + 1, until + (stock.year - until) % plan.width + 1)
        self._mx = plan.mortality.rates(years, n)
        self._asfr = plan.fertility.rates(years, n)
        self._flows = plan.migration.flows(years, n, plan.ages)
        self._sex_ratio: Iterator[FloatArray] = (
            plan.sex_ratio.rates(years, n)
            if isinstance(plan.sex_ratio, Feed)
            else iter([np.full((1, 1, 1, 1), plan.sex_ratio)] * len(years))
        )

    def population(self) -> FloatArray:
        """Return everyone, in the age groups of the data."""
        stock = self.plan.stock
        return graduate(self.households, self.plan.ages, stock.ages) + stock.group_quarters

    def advance(self, record: Recorder | None = None) -> None:
        """Take one step."""
        plan, sexes = self.plan, self.plan.stock.grid.sexes
        self.year += plan.width
        mx, asfr, sex_ratio = map(self._mean, (self._mx, self._asfr, self._sex_ratio))
        rng = plan.noise(self.year) if plan.noise else None
        # At the end of a step, migration rates apply to those left after births and deaths.
        net = None if plan.timing == "end" else self._net_migration()
        for chunk in self._chunks:
            start = self.households[chunk]
            mortality, fertility = _rows(mx, chunk), _rows(asfr, chunk)
            step = project_step(
                start,
                graduate_mortality(
                    mortality, plan.mortality.ages, plan.ages, weights=start, sex=sexes
                ),
                graduate_fertility(fertility[:, :, 0], plan.fertility.ages, plan.ages),
                0.0 if net is None else self._by_age(net, chunk),
                ages=plan.ages,
                sexes=sexes,
                sex_ratio_at_birth=_rows(sex_ratio, chunk)[..., 0, 0],
                timing=plan.timing,
                migration_age=plan.migration_age,
                death_age=plan.death_age,
                rng=rng,
            )
            self.households[chunk] = step.population
            if record:
                record(chunk, step, mortality, fertility)
        if net is None:
            self._migrate_last(record)
        if plan.adjust:
            change = plan.adjust(plan, self.households, self.year)
            self.households += change
            if record:
                nothing = np.broadcast_to(0.0, change.shape)
                step = Step(self.households, nothing, nothing, change, nothing)
                record(slice(None), step, None, None)

    def _migrate_last(self, record: Recorder | None) -> None:
        net = self._net_migration()
        for chunk in self._chunks:
            nothing = np.zeros_like(self.households[chunk])
            closed = Step(self.households[chunk], nothing, nothing, nothing, nothing)
            step = migrate(closed, self._by_age(net, chunk), migration_age=self.plan.migration_age)
            self.households[chunk] = step.population
            if record:
                record(chunk, step, None, None)

    def _mean(self, yearly: Iterator[FloatArray]) -> FloatArray:
        if self.plan.width == 1:
            return next(yearly)
        return _total(islice(yearly, self.plan.width)) / self.plan.width

    def _net_migration(self) -> FloatArray:
        return _total(flow(self.households) for flow in islice(self._flows, self.plan.width))

    def _by_age(self, net: FloatArray, chunk: slice) -> FloatArray:
        ages, weights = self.plan.migration.ages, self.households[chunk]
        return graduate(net[chunk], ages, self.plan.ages, signed=True, weights=weights)


def _total(arrays: Iterator[FloatArray]) -> FloatArray:
    total = next(arrays).astype(float)
    for array in arrays:
        total += array
    return total


def _rows(values: FloatArray, chunk: slice) -> FloatArray:
    return values if len(values) == 1 else values[chunk]


def populations(plan: Plan, years: Sequence[int]) -> Iterator[FloatArray]:
    """Yield the population of each of the ascending `years`, interpolating between steps."""
    run = None
    before = after = plan.stock.jump_off
    for year in years:
        if year <= plan.stock.year:
            yield np.broadcast_to(plan.stock.at(year), (plan.n_draws, *before.shape))
            continue
        run = run or Run(plan, years[-1])
        while run.year < year:
            run.advance()
            before, after = after, run.population()
        early = (run.year - year) / plan.width
        yield (1 - early) * after + early * before if early else after
