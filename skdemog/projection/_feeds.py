"""A part's draws, year by year, on the regions, sexes and draws of the projection."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, TypeVar

import numpy as np

from skdemog._utils import FloatArray, IntArray
from skdemog.base import BaseForecaster
from skdemog.demography import graduate
from skdemog.frames import TOTAL, Grid

T = TypeVar("T")

# The quantities that each role takes, and what to use in place of a part that has another.
ROLES = {
    "mortality": (("mx",), "RenshawHaberman(), or FromLifeExpectancy for a model of e0"),
    "fertility": (("asfr",), "DirectFertility(), or IndirectFertility for a model of tfr"),
    "migration": (("net_migration", "net_migration_rate"), "FlowDifference()"),
    "sex_ratio_at_birth": (("sex_ratio_at_birth",), "SexRatioAtBirth(), or a number"),
}
FERTILE_AGES = (15, 50)


@dataclass(frozen=True, eq=False)
class Feed:
    """A fitted part, with the positions of the population's regions and sexes on its grid."""

    role: str
    part: BaseForecaster
    regions: IntArray
    sexes: IntArray
    ages: tuple[int, ...]

    @classmethod
    def of(cls, role: str, part: BaseForecaster, population: Grid) -> "Feed":
        """Match a part to the population, or say why it does not fit."""
        quantities, instead = ROLES[role]
        name, grid = f"{role}={type(part).__name__}", part.grid_
        if part._quantity not in quantities:
            raise ValueError(
                f"{name} forecasts {part._quantity}, but the projection needs "
                f"{' or '.join(quantities)}. Use {instead}."
            )
        if role in ("mortality", "migration") and grid.ages and grid.ages[0] != 0:
            raise ValueError(
                f"{name} starts at age {grid.ages[0]}, but the population starts at 0. "
                "Give every age, with 0 where nothing happens."
            )
        sexes = {"fertility": population.sexes[:1], "sex_ratio_at_birth": grid.sexes[:1]}
        return cls(
            role,
            part,
            _match(name, "region", grid.regions, population.regions),
            _match(name, "sex", grid.sexes, sexes.get(role, population.sexes)),
            _ages(role, grid, population),
        )

    def rates(self, years: Sequence[int], n_draws: int) -> Iterator[FloatArray]:
        """Yield a ``(draw, region, sex, age)`` array per year; one draw if the part has one."""
        draws = match_draws(self.part.n_draws_, n_draws if self.part.n_draws_ > 1 else 1)
        for year, values in zip(years, self._yearly(years, self.part._simulate), strict=True):
            rates = _take(_take(_take(values, draws, 0), self.regions, 1), self.sexes, 2)
            self._check(rates, year, lowest=0)
            if rates.shape[-1] < len(self.ages):  # a lone fertile group, closed by a zero
                rates = np.concatenate([rates, np.zeros_like(rates)], axis=-1)
            yield rates

    def flows(
        self, years: Sequence[int], n_draws: int, ages: Sequence[int]
    ) -> Iterator[Callable[[FloatArray], FloatArray]]:
        """Yield per year a function from the population on `ages` to net migration.

        The flow is on the population's regions and sexes, but still on the part's ages.
        """
        grid, draws = self.part.grid_, match_draws(self.part.n_draws_, n_draws)
        axes = (1, self.regions, len(grid.regions)), (2, self.sexes, len(grid.sexes))
        shared = tuple(axis for axis, index, size in axes if size < len(index))

        def bind(flow: Callable[[FloatArray], FloatArray], year: int) -> Any:
            def net(population: FloatArray) -> FloatArray:
                own = pooled = graduate(population, ages, self.ages)
                for axis, index, size in axes:
                    pooled = _pool(pooled, index, size, axis)
                counts: FloatArray = np.broadcast_to(flow(pooled), pooled.shape) / grid.step
                counts = _take(_take(counts, self.regions, 1), self.sexes, 2)
                if shared:  # a total is divided in proportion to the population
                    own = own + 1e-12
                    counts = counts * own / own.sum(axis=shared, keepdims=True)
                self._check(counts, year)
                return counts

            return net

        flows = self._yearly(years, lambda periods: self.part._flows(periods, draws))
        return map(bind, flows, years)

    def _yearly(self, years: Sequence[int], source: Callable[[Any], Iterator[T]]) -> Iterator[T]:
        """Repeat each of the part's periods for the years that it covers."""
        step, first = self.part.grid_.step, self.part.grid_.periods[0]
        # A year ends with its label; a five-year period starts with it, as in the UN's tables.
        covering = [y if step == 1 else y - 1 - (y - 1 - first) % step for y in years]
        counts = {p: len(list(run)) for p, run in groupby(max(p, first) for p in covering)}
        for count, item in zip(counts.values(), source(tuple(counts)), strict=True):
            yield from [item] * count

    def _check(self, values: FloatArray, year: int, lowest: float = -np.inf) -> None:
        if not (np.isfinite(values).all() and values.min() >= lowest):
            bad = values[~np.isfinite(values) | (values < lowest)]
            raise ValueError(
                f"{self.role}={type(self.part).__name__} gives {bad.size:,} impossible values for "
                f"{year}, such as {bad[0]:g}. Inspect model[{self.role!r}].forecast({year})."
            )


def match_draws(own: int, n_draws: int) -> IntArray:
    """Pick one of `own` draws for each trajectory: thinned evenly, or reused in turn."""
    return np.arange(n_draws) * own // n_draws if own > n_draws else np.arange(n_draws) % own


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


def _ages(role: str, grid: Grid, population: Grid) -> tuple[int, ...]:
    if role != "fertility":
        return grid.ages or (0,)
    if grid.ages is None:
        return FERTILE_AGES
    if len(grid.ages) > 1:
        return grid.ages
    return grid.ages[0], grid.ages[0] + int(population.widths[-1])


def _is_identity(index: IntArray, size: int) -> bool:
    return np.array_equal(index, np.arange(size))


def _take(values: FloatArray, index: IntArray, axis: int) -> FloatArray:
    return values if _is_identity(index, values.shape[axis]) else values.take(index, axis)


def _pool(values: FloatArray, index: IntArray, size: int, axis: int) -> FloatArray:
    """Undo `_take` for a population: add it into a total, or leave unprojected labels empty."""
    if _is_identity(index, size):
        return values
    if size == 1:
        return values.sum(axis=axis, keepdims=True)
    pooled = np.zeros((*values.shape[:axis], size, *values.shape[axis + 1 :]))
    pooled.swapaxes(0, axis)[index] = values.swapaxes(0, axis)
    return pooled
