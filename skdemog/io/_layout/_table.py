"""The form into which every layout is brought."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from skdemog._utils import IntArray
from skdemog.frames import BOUND_COLUMNS, KEYS, VALUES, with_bounds
from skdemog.io._words import UNIT, VALUE


@dataclass
class Table:
    """Cells and their labels as the file has them, indexed by line number.

    Keys and values carry our names where the layout could tell. Any other column is a further
    dimension, or text that goes with a key.
    """

    rows: pd.DataFrame
    titles: list[str] = field(default_factory=list)
    delimiter: str | None = None
    units: dict[str, str] = field(default_factory=dict)  # by value column
    spans: dict[int, int] = field(default_factory=dict)  # the years of flows that cover several

    @property
    def keys(self) -> list[str]:
        """The keys that it has."""
        return [name for name in KEYS if name in self.rows]

    @property
    def values(self) -> list[str]:
        """The columns of numbers."""
        return [name for name in (*VALUES, VALUE) if name in self.rows]

    @property
    def numbers(self) -> list[str]:
        """The columns of numbers, and the bounds of those that are suppressed."""
        return with_bounds(self.rows, self.values)

    @property
    def others(self) -> list[str]:
        """The columns that are neither keys nor values."""
        return [name for name in self.rows if name not in (*KEYS, *VALUES, VALUE, *BOUND_COLUMNS)]

    def with_rows(self, rows: pd.DataFrame) -> "Table":
        """Other rows under the same titles."""
        return replace(self, rows=rows)


def is_unnamed(name: str) -> bool:
    """Whether a dimension is known only by its place in the file."""
    return bool(re.fullmatch(r"(?:column|line) \d+|section", name))


def cell_numbers(rows: pd.DataFrame, names: Collection[str]) -> IntArray:
    """One number for each set of labels in some columns, in the order of their first rows."""
    if not names:
        return np.zeros(len(rows), dtype=np.int64)
    return rows.groupby(list(names), sort=False, dropna=False).ngroup().to_numpy()


def splitting(rows: pd.DataFrame, keys: Collection[str], others: Collection[str]) -> list[str]:
    """Those of the other columns that tell apart rows with the same keys.

    A dimension divides each cell by the number of its labels, and comes before a column of numbers
    that differs by chance. Of a code and its label, the label is taken.
    """

    def cells(names: list[str]) -> int:
        return len(rows) - int(rows.duplicated(names).sum()) if names else min(len(rows), 1)

    found: list[str] = []
    known = cells(list(keys)) if others else len(rows)
    rest = [name for name in list(others)[::-1] if name not in keys]
    while known < len(rows):
        counts = {name: n for name in rest if (n := cells([*keys, *found, name])) > known}
        if not counts:
            break
        merit = {n: (counts[n] / known) / rows[n].nunique(dropna=False) for n in counts}
        best = max(counts, key=lambda name: (merit[name] > 0.5, counts[name], merit[name]))
        found.append(best)
        known, rest = counts[best], [name for name in counts if name != best]
    return found


def stack(tables: list[Table]) -> Table:
    """The tables of several sheets as one."""
    if len(tables) == 1:
        return tables[0]
    rows = [table.rows for table in tables]
    units = tables[0].units
    if any(table.units != units for table in tables):
        rows = [t.rows.assign(**{UNIT: next(iter(t.units.values()), "")}) for t in tables]
        units = {}
    titles = list(dict.fromkeys(title for table in tables for title in table.titles))
    return Table(pd.concat(rows).astype(object).fillna(""), titles, tables[0].delimiter, units)
