"""The form into which every layout is brought."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import IntArray
from skdemog.frames import BOUND_COLUMNS, KEYS, VALUES, with_bounds
from skdemog.io._cells import as_floats
from skdemog.io._messages import ACCOUNT, record
from skdemog.io._words import UNIT, VALUE, year_and_stem

CAPTION = "(caption)"  # a column of captions that differ between rows, until the values are named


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
    notes: list[str] = field(default_factory=list)  # the lines of text among and below its rows
    decimal: str | None = None  # where the format prescribes one
    # By value column, the headings and labels that may say more of its numbers than their name.
    captions: dict[str, list[str]] = field(default_factory=dict)
    headings: dict[str, list[str]] = field(default_factory=dict)  # the file's, for each column
    totals: dict[str, Any] = field(default_factory=dict)  # labels that the file declares to be so
    inside: dict[str, Any] = field(default_factory=dict)  # selected labels that lie in others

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
        return [
            name
            for name in self.rows
            if name not in (*KEYS, *VALUES, VALUE, *BOUND_COLUMNS, CAPTION)
        ]

    def with_rows(self, rows: pd.DataFrame) -> "Table":
        """Other rows under the same titles."""
        return replace(self, rows=rows)

    def renamed(self, names: dict[str, str]) -> "Table":
        """The table with other names for some columns."""

        def moved(facts: dict[str, Any]) -> dict[str, Any]:
            return {names.get(name, name): fact for name, fact in facts.items()}

        headings = {name: [name] for name in names if name in self.rows} | self.headings
        return replace(
            self,
            rows=self.rows.rename(columns=names),
            units=moved(self.units),
            captions=moved(self.captions),
            headings=moved(headings),
        )

    def without(self, dropped: Any, reason: str) -> "Table":
        """The table less some rows, which enter the account of the reading with their sum."""
        dropped = np.asarray(dropped, dtype=bool)
        self.record_left_out(dropped, reason)
        return self.with_rows(self.rows[~dropped]) if dropped.any() else self

    def record_left_out(self, dropped: Any, reason: str) -> None:
        """Enter some rows in the account of the reading, if the user asked for one."""
        dropped = np.asarray(dropped, dtype=bool)
        for name in self.values if ACCOUNT.get() is not None and dropped.any() else ():
            cells = self.rows[name][dropped]
            numbers, is_raw = as_floats(cells, self.decimal), cells.dtype.kind != "f"
            reading = reason + "; the sum is of the numbers as printed" * is_raw
            record("left out", name, reading, np.isfinite(numbers).sum(), np.nansum(numbers))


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
    that differs by chance, such as one with a year in its heading. Of a code and its label, the
    label is taken.
    """

    found: list[str] = []
    rest = [name for name in list(others)[::-1] if name not in keys]
    cell = cell_numbers(rows, keys if rest else ())
    labels = cache(lambda name: pd.factorize(rows[name], use_na_sentinel=False)[0])
    while rest and (known := cell.max(initial=-1) + 1) < len(rows):
        counts = {name: len(pd.unique(cell * len(rows) + labels(name))) for name in rest}
        if not (rest := [name for name in rest if counts[name] > known]):
            break
        merit = {name: counts[name] / known / (labels(name).max() + 1) for name in rest}
        best = max(rest, key=lambda x: (not year_and_stem(x), merit[x] > 0.5, counts[x], merit[x]))
        found.append(best)
        rest.remove(best)
        cell = pd.factorize(cell * len(rows) + labels(best))[0]
    return found


def stack(tables: list[Table]) -> Table:
    """The tables of several sheets or blocks as one."""
    if len(tables) == 1:
        return tables[0]
    rows = [table.rows for table in tables]
    units = tables[0].units
    if any(table.units != units for table in tables):
        rows = [t.rows.assign(**{UNIT: next(iter(t.units.values()), "")}) for t in tables]
        units = {}
    titles = list(dict.fromkeys(title for table in tables for title in table.titles))
    captions = {name: texts for table in tables for name, texts in table.captions.items()}
    stacked = pd.concat(rows).astype(object).fillna("")
    return replace(tables[0], rows=stacked, titles=titles, units=units, captions=captions)
