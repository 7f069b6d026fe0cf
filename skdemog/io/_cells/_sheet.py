"""A grid of cells, and the few operations on its columns."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

Row = Sequence[Any]
Score = Callable[[Row], float]

MAX_BYTES = 500_000_000
HEADER_WITHIN = 200  # lines
_QUOTED_NUMBER = re.compile(r"""(?:="|["'])([\d.,]+)"?""")


@dataclass
class Sheet:
    """Cells by line number and position: trimmed text, or a spreadsheet's numbers and dates.

    An empty cell is ``""``, and empty lines are left out.
    """

    name: str
    cells: pd.DataFrame
    delimiter: str | None = None

    @classmethod
    def clean(cls, name: str, cells: pd.DataFrame, delimiter: str | None = None) -> "Sheet":
        """The sheet of raw cells whose rows and columns are numbered from 0."""
        cells = pd.DataFrame({position: each(cells[position], trim) for position in cells})
        cells.index += 1
        return cls(name, cells[(cells != "").any(axis=1)], delimiter)

    def head(self) -> list[list[Any]]:
        """The rows among which a header is looked for."""
        return list(self.cells.head(HEADER_WITHIN).to_numpy().tolist())

    def score(self, score: Score) -> float:
        """The score of the best of those rows."""
        return max(map(score, self.head()))


def check_size(size: int) -> None:
    """Refuse what would take too many bytes."""
    if size > MAX_BYTES:
        raise ValueError(
            f"It holds more than the limit of {MAX_BYTES // 10**6} MB. Split it, or read it with "
            "pandas and pass the frame."
        )


def best_row(rows: Sequence[Row], score: Score) -> int:
    """The position of the first row with the highest score."""
    return int(np.argmax([score(row) for row in rows]))


def trim(cell: Any) -> Any:
    """A cell without surrounding space, or the quotes that keep a code's zeros."""
    if not isinstance(cell, str):
        return "" if pd.isna(cell) is True else cell
    cell = cell.replace("\u200b", "").strip()
    return match[1] if (match := _QUOTED_NUMBER.fullmatch(cell)) else cell


def each(column: pd.Series, function: Callable[[Any], Any]) -> pd.Series:
    """Apply a function to every cell, calling it once for each distinct one."""
    codes, distinct = pd.factorize(column.to_numpy(dtype=object), use_na_sentinel=False)
    results = np.fromiter(map(function, distinct), dtype=object, count=len(distinct))
    return pd.Series(results[codes], index=column.index, dtype=object)


def holds(column: pd.Series, test: Callable[[Any], Any]) -> pd.Series:
    """Which cells pass a test."""
    return each(column, lambda cell: bool(test(cell))).astype(bool)


def fill_down(column: pd.Series) -> pd.Series:
    """Repeat each label into the empty cells below it."""
    source = np.maximum.accumulate(np.where(column != "", np.arange(len(column)), 0))
    return column.iloc[source].set_axis(column.index)
