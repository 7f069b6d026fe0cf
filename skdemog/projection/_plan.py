"""Everything that decides a projection's draws."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from skdemog._utils import FloatArray
from skdemog.base import chunk_size
from skdemog.demography import graduate
from skdemog.projection._adapter import ComponentAdapter
from skdemog.projection._stock import Stock

if TYPE_CHECKING:
    from skdemog.projection._calibration import Adjustment
    from skdemog.projection._scenario import ScenarioCalibration


@dataclass(frozen=True, eq=False)
class Plan:
    """How a projection is computed, whichever of its years and draws are asked for.

    Attributes
    ----------
    ages : range
        Those that are advanced; their width is also the years in a step.
    chance : int
        The number of ages whose births or deaths are one random count; 0 for no demographic noise.
    rng : callable
        Gives the generator for a name and any integers.
    adjust : Adjustment or None
    scenario : ScenarioCalibration or None
    other : str or None
        "chance" or "adjustment", to give that source of randomness other numbers.
    """

    stock: Stock
    mortality: ComponentAdapter
    fertility: ComponentAdapter
    migration: ComponentAdapter
    sex_ratio: ComponentAdapter | float
    ages: range
    timing: str
    migration_age: str | None
    death_age: str
    n_draws: int
    chance: int
    rng: Callable[..., np.random.Generator]
    adjust: "Adjustment | None" = None
    scenario: "ScenarioCalibration | None" = None
    other: str | None = None

    @property
    def width(self) -> int:
        return self.ages.step

    @property
    def draws_apart(self) -> bool:
        """Whether a block of draws costs only its share."""
        return all(component.draws_apart for component in self.components)

    @property
    def in_chunks(self) -> bool:
        """Whether a part simulates one chunk of draws at a time."""
        return any(component.in_chunks for component in self.components)

    @property
    def components(self) -> list[ComponentAdapter]:
        components = self.mortality, self.fertility, self.migration, self.sex_ratio
        return [component for component in components if isinstance(component, ComponentAdapter)]

    @property
    def chunk(self) -> int:
        return chunk_size(len(self.stock.grid.regions))

    @cached_property
    def start(self) -> FloatArray:
        """The ``(region, sex, age)`` population outside group quarters."""
        stock = self.stock
        if stock.single_ages is not None and self.width == 1:
            return stock.single_ages
        return graduate(stock.jump_off - stock.group_quarters, stock.ages, self.ages)

    def streams(
        self, source: str, draws: range, *keys: str | int
    ) -> list[tuple[slice, np.random.Generator]]:
        """For each chunk of a block, its rows and its generator."""
        return [
            (
                slice(i, i + self.chunk),
                self.rng(source, *keys, draw // self.chunk, source == self.other),
            )
            for i, draw in zip(range(0, len(draws), self.chunk), draws[:: self.chunk], strict=True)
        ]
