"""Account for the lines and columns of a sheet that did not become part of its table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skdemog.frames import KEYS
from skdemog.io._cells import Sheet, as_floats, is_number
from skdemog.io._layout._header import Header, Level
from skdemog.io._layout._table import Table
from skdemog.io._messages import ACCOUNT, record, some, warn
from skdemog.io._units import is_unit, split_unit
from skdemog.io._words import UNIT, VALUE, Words, bare, kind_of


def account_for(
    table: Table, sheet: Sheet, header: Header, stubs: dict[int, str], across: Level, words: Words
) -> Table:
    """Note which headings gave each column, and tell of the numbers and labels passed over."""
    headings: dict[str, list[str]] = {}
    lines = sheet.cells.iloc[header.top : header.end]
    for position in sheet.cells:
        heading = " / ".join(str(cell) for cell in lines[position] if cell != "")
        if position in stubs or position in across:
            name = stubs.get(position) or across[position].get(VALUE, VALUE)
            headings.setdefault(name, []).append(heading or f"column {position}")
        elif ACCOUNT.get() is not None and heading:
            _record(heading, "a column that was not read", sheet.cells[position][header.end :])
    captions = {name: headings[name] for name in table.values if name in headings}
    unused = _unused_lines(sheet, header, across, words)
    rest = sheet.cells.iloc[header.end :].drop(table.rows.index.unique())
    for line, row in zip(rest.index, rest.to_numpy().tolist(), strict=True):
        if ACCOUNT.get() is not None and not (lines == row).all(axis=1).any():
            record("note", f"line {line}", " ".join(str(cell) for cell in row if cell != ""))
    _tell_of_numbers_above(sheet.cells.iloc[: header.top], list(across))
    return replace(table, titles=table.titles + unused, captions=captions, headings=headings)


def _record(item: str, reason: str, cells: pd.Series) -> None:
    numbers = as_floats(cells)
    record("left out", item, reason, np.isfinite(numbers).sum(), np.nansum(numbers))


def _tell_of_numbers_above(above: pd.DataFrame, positions: list[int]) -> None:
    """Warn of lines above the header that have a count over each column of numbers."""
    lost = [
        line
        for line, row in zip(above.index, above[positions].to_numpy(), strict=True)
        if len(row) > 1 and all(map(is_number, row)) and not all(map(kind_of, row))
    ]
    if lost:
        cells = pd.Series(above.loc[lost, positions].to_numpy().ravel())
        _record(f"lines {some(lost, show=str)}", "numbers above the header", cells)
        warn(
            f"The lines {some(lost, show=str)} stand above the header, and were not read; their "
            f"numbers sum to {np.nansum(as_floats(cells)):,.10g}. If the header is an earlier "
            "line, name one of its headings with columns=."
        )


def _unused_lines(sheet: Sheet, header: Header, across: Level, words: Words) -> list[str]:
    """Warn of the labels over the numbers that gave no dimension, and return them."""
    used = {str(label) for labels in across.values() for label in labels.values()}
    unused = []
    for i in range(max(header.top - 1, 0), header.end) if across else ():
        row, first = sheet.cells.iloc[i].tolist(), min(across)
        labels = [row[position] for position in across if row[position] != ""]
        is_known = any(
            str(bare(x)) in used or is_unit(x) or words.fixes(x) or _names_key(x, words)
            for x in labels
        )
        # A title starts at the margin, though its commas may carry it over the numbers.
        is_title = i < header.top and any(row[:first]) and len(labels) < max(len(across), 2)
        if i != header.at and i not in header.named and labels and not is_known and not is_title:
            unused += map(str, labels)
            warn(
                f"Line {sheet.cells.index[i]} of its header ({some(labels, 4)}) was not used. If "
                "it is a dimension or a unit, name each line of the header from that one down, as "
                f"in header={['sex', *_line_names(across)]}; None in its place passes it over."
            )
    return unused


def _names_key(cell: object, words: Words) -> bool:
    return words.name(split_unit(cell)[0])[0] in KEYS


def _line_names(across: Level) -> list[str]:
    kinds = {kind: None for labels in across.values() for kind in labels if kind != UNIT}
    return list(kinds)
