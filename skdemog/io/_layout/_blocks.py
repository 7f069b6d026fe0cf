"""A sheet of several blocks, one above another, each under a header of its own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skdemog.frames import KEYS
from skdemog.io._cells import Sheet, is_number
from skdemog.io._layout._headed import from_headings
from skdemog.io._layout._header import Header, find_header
from skdemog.io._layout._notes import without_footnotes
from skdemog.io._layout._table import Table, splitting, stack
from skdemog.io._words import Words, kind_of


def from_sheet(sheet: Sheet, words: Words, names: Sequence[str | None] | None = None) -> Table:
    """A sheet's table. The lines above a block that differ from the others' become dimensions."""
    sheet = without_footnotes(sheet)
    for row in [] if words.describes_columns else sheet.head()[:30]:
        words.find_years(row)
    header, cells = find_header(sheet, words, names), sheet.cells
    heads = _repeats(cells, header.at, header.first)
    openers = {line[0] for line in map(_written, cells.iloc[: header.at].to_numpy())}
    starts = [0, *(_start(cells, at, header.first, openers) for at in heads[1:])]
    above = [_labels_above(cells.iloc[start:at]) for start, at in zip(starts, heads, strict=True)]
    shared = [name for name in above[0] if all(name in labels for labels in above)]
    varying = [name for name in shared if len({labels[name] for labels in above}) > 1]
    if set(varying) <= {"section"} and not any(_differs(cells, header, at) for at in heads[1:]):
        table = from_headings(sheet, words, names)  # which passes over a header that repeats
        if not varying or not _has_repeats(table):
            return table
    tables, further = [], [name for name in varying if words.column(name) not in KEYS]
    for start, end, labels in zip(starts, [*starts[1:], len(cells)], above, strict=True):
        block = cells.iloc[start:end]
        table = from_headings(replace(sheet, cells=block[~block[0].isin(further)]), words, names)
        own = {words.column(name): labels[name] for name in varying}
        own = {name: label for name, label in own.items() if name not in table.rows}
        tables.append(table.with_rows(table.rows.assign(**own)))
    table = stack(tables)
    if "section" in varying and "section" not in splitting(table.rows, table.keys, table.others):
        del table.rows["section"]
    return table


def _written(row: Any) -> list[Any]:
    return [cell for cell in row if cell != ""]


def _repeats(cells: pd.DataFrame, at: int, first: int) -> list[int]:
    """The positions of the header's main line, and of the lines with the same first headings."""
    main = cells.iloc[at]
    named = main.iloc[:first][main.iloc[:first] != ""]
    named = main if named.empty or any(map(is_number, named)) else named
    same = np.arange(len(cells)) >= at
    for position, heading in named.items():
        same[same] = cells[position].to_numpy()[same] == heading
    return np.flatnonzero(same).tolist()


def _differs(cells: pd.DataFrame, header: Header, at: int) -> bool:
    """Whether a header that stands again has other labels over its numbers."""
    for i in range(header.top, min(header.end, len(cells) - at + header.at)):
        pairs = cells.iloc[[i, i + at - header.at], header.first :].to_numpy().T
        for own, other in pairs[(pairs != "").all(axis=1) & (pairs[:, 0] != pairs[:, 1])]:
            if i in (header.at, *header.named) or kind_of(own) == kind_of(other) is not None:
                return True
    return False


def _start(cells: pd.DataFrame, at: int, first: int, openers: set[Any]) -> int:
    """The first line of a block: that after the last row of numbers above its header."""
    while at > 0:
        row = cells.iloc[at - 1].to_numpy()
        is_data = _written(row[:first]) and any(map(is_number, row[first:]))
        if is_data and _written(row)[0] not in openers:
            break
        at -= 1
    return at


def _labels_above(lines: pd.DataFrame) -> dict[str, Any]:
    """What lines such as "Gender, Male" fix, and the last line that stands alone."""
    written = [_written(row) for row in lines.to_numpy()]
    pairs = (["section", *line][-2:] for line in written if len(line) <= 2)
    return {str(name): label for name, label in pairs if not is_number(name)}


def _has_repeats(table: Table) -> bool:
    return bool(table.rows[[*table.keys, *table.others]].duplicated().any())
