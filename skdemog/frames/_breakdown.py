"""Counts by the labels of one dimension, and whether some of them add up to another."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray, FloatArray

# A published whole may hold people with no region, or come from another revision. This share is
# allowed only where so many cells agree that chance cannot be the cause.
_UNALLOCATED, MANY_CELLS = 0.005, 10
_MOST_CELLS = 2000  # that are compared; more would only cost time
_UNLIKELY = 2  # a sum that no code supports must be a coincidence of under 1 in 10**2 tables
_FEW_PARTS = 3  # so many regions come near the size of another by chance
_NEVER_ZERO = 20  # where a whole has this many and its parts have none, they were not counted


def adds_up(whole: FloatArray, parts: FloatArray, strictly: bool = False) -> bool:
    """Whether ``(part, cell)`` counts sum to a whole's ``(cell,)`` counts, up to their rounding.

    An empty part counts as nobody, and an empty cell of the whole is passed over. Unless they
    must add up ``strictly``, many cells may leave a few people unallocated.
    """
    cells = np.isfinite(whole) & np.isfinite(parts).any(axis=0)
    whole, parts = whole[cells], np.nan_to_num(parts[:, cells])
    size, error = np.abs(whole).sum(), np.abs(whole - parts.sum(axis=0)).sum()
    if not 0 < size >= error / _UNALLOCATED:
        return False
    unit = next((u for u in (1000, 100, 10, 5, 3) if not (parts % u).any()), 1)
    rounding = unit * np.sqrt(len(parts)) / 2 * len(whole)
    return bool(error <= rounding or (not strictly and len(np.unique(whole)) >= MANY_CELLS))


def is_exact(whole: FloatArray, parts: FloatArray) -> bool:
    """Whether the parts miss the whole by far less than chance would make counts differ."""
    error = np.nansum(np.abs(whole - np.nansum(parts, axis=0)))
    return bool(error <= 0.05 * np.nansum(np.sqrt(np.abs(whole))))


@dataclass
class Breakdown:
    """A ``(label, cell)`` matrix, and the labels that were found to overlap others."""

    names: list[Any]
    values: FloatArray
    are_counts: bool = True
    exact: bool = False  # whether a sum of only some labels must hold to the last unit
    wholes: dict[Any, list[Any]] = field(default_factory=dict)  # they give way to their parts
    inside: dict[Any, Any] = field(default_factory=dict)  # parts that give way to their whole

    def __post_init__(self) -> None:
        self.row = {name: i for i, name in enumerate(self.names)}
        self._sizes = np.nansum(np.abs(self.values), axis=1).tolist()

    @classmethod
    def from_rows(cls, labels: Any, cells: Any, values: Any, **options: Any) -> "Breakdown":
        """Lay out rows by their label and the number of their cell, both in the order given."""
        row, names = pd.factorize(np.asarray(labels))
        cell, count = pd.factorize(np.asarray(cells), sort=True)[0], np.asarray(values, float)
        stride = cell.max(initial=0) // _MOST_CELLS + 1
        matrix = np.full((len(names), cell.max(initial=0) // stride + 1), np.nan)
        used = cell % stride == 0
        matrix[row[used], cell[used] // stride] = count[used]
        return cls(list(names), matrix, **options)

    def of(self, names: Sequence[Any]) -> FloatArray:
        """The rows of some labels."""
        return self.values[[self.row[name] for name in names]]

    def size(self, name: Any) -> float:
        """The sum of a label's cells."""
        return float(self._sizes[self.row[name]])

    def leaves(self, names: Sequence[Any]) -> list[Any]:
        """The labels that stay, in place of those that gave way to their parts."""
        split = self.wholes
        return [x for n in names for x in (self.leaves(split[n]) if n in split else [n])]

    def undivided(self, whole: Any, parts: Sequence[Any]) -> BoolArray:
        """The cells in which only the whole was counted: its parts are empty, or all zero."""
        total, split = self.values[self.row[whole]], self.of(parts)
        nobody = ~np.nan_to_num(split).any(axis=0) & (total >= _NEVER_ZERO)
        return nobody | (np.isnan(split).all(axis=0) & (total > 0))

    def compared(self, whole: Any, parts: Sequence[Any]) -> tuple[FloatArray, FloatArray]:
        """The cells in which all the parts are observed or, if there are none, any of them."""
        total, split = self.values[self.row[whole]], self.of(parts)
        seen = np.isfinite(split) & np.isfinite(total) & ~self.undivided(whole, parts)
        cells = seen.all(axis=0) if seen.all(axis=0).any() else seen.any(axis=0)
        return total[cells], split[:, cells]

    def share(self, whole: Any, parts: Sequence[Any]) -> float:
        """How much of a whole its parts hold."""
        total, split = self.compared(whole, parts)
        size = np.abs(total).sum()
        return float(np.abs(np.nansum(split, axis=0)).sum() / size) if size else np.nan

    def add_up(self, whole: Any, parts: Sequence[Any]) -> bool:
        """Whether the parts make the whole."""
        return bool(parts) and adds_up(*self.compared(whole, parts))

    def is_loose(self, whole: Any, parts: Sequence[Any]) -> bool:
        """Whether parts miss the whole, and are so few that chance may have brought them near."""
        pair = self.compared(whole, parts)
        return len(parts) <= _FEW_PARTS and not (is_exact(*pair) or adds_up(*pair, strictly=True))

    def is_sum(self, whole: Any, parts: Sequence[Any], of_all: bool = False) -> bool:
        """Whether parts add up so closely, in so many cells, that chance cannot be the cause.

        A table has many subsets that could come near by chance, but only one sum ``of_all``.
        """
        if not self.are_counts or not self.add_up(whole, parts):
            return False
        total, split = map(np.nan_to_num, self.compared(whole, parts))
        # Counts differ by chance by their square root, and cells that repeat a value tell no more.
        _, cells = np.unique(total, return_index=True)
        error, many = np.abs(total - split.sum(axis=0))[cells], len(cells) >= MANY_CELLS
        odds = np.sum(np.log10(np.sqrt(1 + np.abs(total[cells])) / (1 + 2 * error)))
        if len(parts) == 1:
            return many and not error.any() and not self.exact
        # Made-up regions of 100, 200 and 300 people add up, and so do scaled copies of one region.
        if len(total) == 1:
            made_up = not (split % 10).any() or len(np.unique(split)) == 1
        else:
            made_up = np.linalg.matrix_rank(split, tol=1e-4 * np.linalg.norm(split)) < 2
        if made_up and (len(parts) == 2 or (self.exact and not of_all)):
            return False
        # Regions are nearly proportional, so many cells say little more than their sizes do.
        if of_all and self.exact and self.is_loose(whole, parts):
            return False
        if of_all:
            return many or bool(odds >= 1)
        is_close = not self.exact or is_exact(total, split)
        return is_close and bool(odds >= np.log10(len(self.names)) + _UNLIKELY)
