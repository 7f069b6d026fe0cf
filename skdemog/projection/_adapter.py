"""A part's draws, year by year, on the regions, sexes and draws of the projection."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from skdemog._utils import FloatArray, IntArray, compiled, plain
from skdemog.base import Flow, Needs, as_flow, match_draws
from skdemog.demography import containing, graduate
from skdemog.frames import TOTAL, Grid
from skdemog.projection._part import Part

# The quantities that each role takes, and what to use in place of a part that has another.
ROLES = {
    "mortality": (("mx",), "SmoothMortality(), or FromLifeExpectancy for a model of e0"),
    "fertility": (("asfr",), "SmoothFertility(), or IndirectFertility for a model of tfr"),
    "migration": (("net_migration", "net_migration_rate"), "CohortMigration()"),
    "sex_ratio_at_birth": (("sex_ratio_at_birth",), "SexRatioAtBirth(), or a number"),
}
FERTILE_AGES = (15, 50)


@dataclass(frozen=True, eq=False)
class ComponentAdapter:
    """A fitted part, with the positions of the population's regions and sexes on its grid.

    Each of the `n_draws` trajectories takes one of the part's draws; `offset` pairs them anew.
    """

    role: str
    part: Part
    regions: IntArray
    sexes: IntArray
    ages: tuple[int, ...]
    n_draws: int
    in_chunks: bool  # the part simulates a chunk of draws at a time, so more at once gain nothing
    offset: int = 0

    @classmethod
    def of(cls, role: str, part: Part, population: Grid, n_draws: int) -> "ComponentAdapter":
        """Match a part to the population, or say why it does not fit."""
        quantities, instead = ROLES[role]
        name, grid = f"{role}={type(part).__name__}", part.grid_
        if part.simulates not in quantities:
            raise ValueError(
                f"{name} forecasts {part.simulates}, but the projection needs "
                f"{' or '.join(quantities)}. Use {instead}."
            )
        if role in ("mortality", "migration") and grid.ages and grid.ages[0] != 0:
            raise ValueError(
                f"{name} starts at age {grid.ages[0]}, but the population starts at 0. "
                "Give every age, with 0 where nothing happens."
            )
        in_chunks, part = part.needs.draws_apart, part.for_projection()
        sexes = {"fertility": population.sexes[:1], "sex_ratio_at_birth": grid.sexes[:1]}
        return cls(
            role,
            part,
            _match(name, "region", grid.regions, population.regions),
            _match(name, "sex", grid.sexes, sexes.get(role, population.sexes)),
            _ages(role, part, population),
            n_draws,
            in_chunks,
        )

    @cached_property
    def needs(self) -> Needs:
        return self.part.needs

    @property
    def draws_apart(self) -> bool:
        return self.needs.draws_apart or self.part.n_draws_ == 1

    @cached_property
    def within_groups(self) -> FloatArray | None:
        """The part's rates by single age against their groups', for the population's cells."""
        return self.for_population(self.needs.within_groups)

    def for_population(self, own: FloatArray | None) -> FloatArray | None:
        """The population's regions and sexes of a ``(region, sex, age)`` array of the part."""
        return None if own is None else _take(_take(own, self.regions, 0), self.sexes, 1)

    @cached_property
    def groups(self) -> IntArray:
        """The group of each of those single ages."""
        return containing(self.ages, np.arange(np.asarray(self.within_groups).shape[-1])).clip(0)

    def _own(self, draws: range) -> IntArray:
        trajectories = (np.array(draws) + self.offset) % self.n_draws
        return match_draws(self.part.n_draws_, self.n_draws)[trajectories]

    def rates(self, years: Sequence[int], draws: range) -> Iterator[FloatArray]:
        """Yield a ``(draw, region, sex, age)`` array per year; one draw if the part has one."""
        own = self._own(draws if self.part.n_draws_ > 1 else range(1))
        for year, values in zip(years, self._yearly(years, own), strict=True):
            rates = _take(_take(values, self.regions, 1), self.sexes, 2)
            self._check(rates, year, lowest=0)
            if rates.shape[-1] < len(self.ages):  # a lone fertile group, closed by a zero
                rates = np.concatenate([rates, np.zeros_like(rates)], axis=-1)
            yield rates

    def flows(self, years: Sequence[int], draws: range, ages: Sequence[int]) -> Iterator[Flow]:
        """Yield per year a function from the population on `ages` to net migration.

        The flow is on the population's regions and sexes, but still on the part's ages. It may be
        overwritten by the next year's.
        """
        grid = self.part.grid_
        axes = (1, self.regions, len(grid.regions)), (2, self.sexes, len(grid.sexes))
        shared = tuple(axis for axis, index, size in axes if size < len(index))
        n_shared = math.prod(len(index) for axis, index, _ in axes if axis in shared)
        spare: list[FloatArray] = []  # one array for all years, as fresh memory is slow

        def bind(path: FloatArray | Flow, year: int) -> Flow:
            flow = as_flow(path, self.part.simulates)

            def net(population: FloatArray) -> FloatArray:
                own = pooled = graduate(population, ages, self.ages)
                for axis, index, size in axes:
                    pooled = _pool(pooled, index, size, axis)
                counts = flow(pooled)
                self._check(counts, year)
                counts = counts / grid.step if grid.step > 1 else counts
                if counts.shape != pooled.shape:
                    counts = np.broadcast_to(counts, pooled.shape)
                for axis, index, _ in axes:
                    if axis not in shared:
                        counts, pooled = _take(counts, index, axis), _take(pooled, index, axis)
                if shared:  # a total is divided in proportion to the population
                    if not spare or spare[0].shape != own.shape:
                        spare[:] = [np.empty(own.shape)]
                    flows, whole, own = map(plain, (counts, pooled, own))
                    _share_out(flows, whole, own, n_shared, counts := spare[0])
                return counts

            return net

        return map(bind, self._yearly(years, self._own(draws)), years)

    def _yearly(self, years: Sequence[int], draws: IntArray) -> Iterator[Any]:
        """Repeat each of the part's periods for the years that it covers."""
        step, first = self.part.grid_.step, self.part.grid_.periods[0]
        # A year ends with its label; a five-year period starts with it, as in the UN's tables.
        covering = [y if step == 1 else y - 1 - (y - 1 - first) % step for y in years]
        counts = {p: len(list(run)) for p, run in groupby(max(p, first) for p in covering)}
        for count, item in zip(counts.values(), self.part.paths(tuple(counts), draws), strict=True):
            yield from [item] * count

    def _check(self, values: FloatArray, year: int, lowest: float = -np.inf) -> None:
        if _count_impossible(plain(values).reshape(-1), float(lowest)):
            bad = values[~np.isfinite(values) | (values < lowest)]
            raise ValueError(
                f"{self.role}={type(self.part).__name__} gives {bad.size:,} impossible values for "
                f"{year}, such as {bad[0]:g}. Inspect model[{self.role!r}].forecast({year})."
            )


@compiled
def _count_impossible(values: FloatArray, lowest: float) -> int:
    count = 0
    for i in range(len(values)):
        count += not ((values[i] >= lowest) & (abs(values[i]) < np.inf))
    return count


@compiled
def _share_out(
    flows: FloatArray, whole: FloatArray, people: FloatArray, n_shared: int, out: FloatArray
) -> None:
    """Divide the flows of a `whole` among the `people` of its regions or sexes, or else evenly."""
    for d, r, s in np.ndindex(people.shape[:3]):
        pool = d, r % whole.shape[1], s % whole.shape[2]
        flow, everyone, own, share = flows[pool], whole[pool], people[d, r, s], out[d, r, s]
        for a in range(len(own)):
            share[a] = flow[a] * (own[a] + 1e-12) / (everyone[a] + 1e-12 * n_shared)


def _match(name: str, key: str, has: tuple[str, ...], needs: tuple[str, ...]) -> IntArray:
    if has == (TOTAL,):
        return np.zeros(len(needs), dtype=int)
    index = {label: i for i, label in enumerate(has)}
    if missing := [label for label in needs if label not in index]:
        raise ValueError(
            f"{name} has no {key} {missing[0]!r}, which the population has ({len(missing)} of "
            f"{len(needs)} are missing; it has {', '.join(map(repr, has[:5]))}). Add its data, "
            f"or leave that {key} out of the frame."
        )
    return np.array([index[label] for label in needs])


def _ages(role: str, part: Part, population: Grid) -> tuple[int, ...]:
    grid = part.grid_
    if (ages := part.needs.ages) is not None:
        return ages
    if role != "fertility":
        return grid.ages or (0,)
    if grid.ages is None:
        return FERTILE_AGES
    if len(grid.ages) > 1:
        return grid.ages
    return grid.ages[0], grid.ages[0] + int(population.widths[-1])


def _is_identity(index: IntArray, size: int) -> bool:
    return len(index) == size and bool((index == np.arange(size)).all())


def _take(values: FloatArray, index: IntArray, axis: int) -> FloatArray:
    return values if _is_identity(index, values.shape[axis]) else values.take(index, axis)


def _pool(values: FloatArray, index: IntArray, size: int, axis: int) -> FloatArray:
    """Undo `_take` for a population: add it into a total, or leave unprojected labels empty."""
    if _is_identity(index, size):
        return values
    if size == 1:
        total = np.einsum("drsa->dsa" if axis == 1 else "drsa->dra", values)
        return np.expand_dims(total, axis)  # several times as fast as sum over a short axis
    pooled = np.zeros((*values.shape[:axis], size, *values.shape[axis + 1 :]))
    pooled.swapaxes(0, axis)[index] = values.swapaxes(0, axis)
    return pooled
