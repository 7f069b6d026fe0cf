"""Account for the lines and columns of a sheet that did not become part of its table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skdemog.frames import KEYS
from skdemog.io._cells import Sheet, as_floats, is_number
from skdemog.io._layout._header import Header, Level
from skdemog.io._layout._table import Table
from skdemog.io._messages import ACCOUNT, record, some, warn
from skdemog.io._units import is_unit, split_unit, unit_in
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
    stated = {name: {unit_in(x) for x in texts} for name, texts in captions.items()}
    units = {name: unit for name, (unit, *more) in stated.items() if unit and not more}
    rest = sheet.cells.iloc[header.end :].drop(table.rows.index.unique())
    rest = rest.loc[[row not in lines.to_numpy().tolist() for row in rest.to_numpy().tolist()]]
    notes = [" ".join(str(cell) for cell in row if cell != "") for row in rest.to_numpy()]
    _tell_of_numbers(pd.concat([sheet.cells.iloc[: header.top], rest])[list(across)])
    opening = [
        note for note in notes[:1] if is_unit(note) and rest.index[0] < table.rows.index.min()
    ]
    return replace(
        table,
        titles=table.titles + _unused_lines(sheet, header, across, words) + opening,
        notes=notes,
        units=table.units if UNIT in table.rows else units | table.units,
        captions=captions,
        headings=headings,
    )


def _record(item: str, reason: str, cells: pd.Series) -> None:
    numbers = as_floats(cells)
    record("left out", item, reason, np.isfinite(numbers).sum(), np.nansum(numbers))


def _tell_of_numbers(lines: pd.DataFrame) -> None:
    """Warn of the lines taken for titles or notes that have a count in a column of numbers."""
    lost = [
        line
        for line, row in zip(lines.index, lines.to_numpy(), strict=True)
        if any(is_number(cell) and kind_of(cell) != "period" for cell in row)
    ]
    if lost:
        cells, shown = pd.Series(lines.loc[lost].to_numpy().ravel()), some(lost, show=str)
        _record(f"lines {shown}", "taken for titles or notes", cells)
        warn(
            f"The lines {shown} were taken for titles or notes, though they hold numbers that sum "
            f"to {np.nansum(as_floats(cells)):,.10g}. If they are data, name a heading of the true "
            "header with columns=, or say what their labels mean with labels=."
        )


def _unused_lines(sheet: Sheet, header: Header, across: Level, words: Words) -> list[str]:
    """Warn of the labels over the numbers that gave no dimension, and return them."""
    kinds = {str(x): kind for labels in across.values() for kind, x in labels.items()}
    names: list[str | None] = []
    unused: dict[int, list[str]] = {}
    for i in range(max(header.top - 1, 0), header.end) if across else ():
        row = sheet.cells.iloc[i].tolist()
        labels = [row[position] for position in across if row[position] != ""]
        if not labels or (i != header.at and all(map(is_unit, labels))):
            continue
        kind = next((kinds[str(bare(x))] for x in labels if str(bare(x)) in kinds), None)
        kind = kind or next(
            (k for x in labels for k in words.fixes(x) if k in kinds.values()), None
        )
        is_known = kind or all(words.fixes(x) or _names_key(x, words) for x in labels)
        # A title starts at the margin, though its commas may carry it over the numbers.
        is_title = i < header.top and any(row[: min(across)]) and len(labels) < max(len(across), 2)
        if i != header.at and i not in header.named and not is_known and not is_title:
            unused[int(sheet.cells.index[i])] = list(map(str, labels))
        names += [None if i == header.at else kind] * bool(unused or i >= header.top)
    for line, labels in unused.items():
        warn(
            f"Line {line} of its header ({some(labels, 4)}) was not used. Confirm that with "
            f"header={names}, which has an entry for each line, or replace that line's None "
            "with what its labels are, such as 'region' or 'unit'."
        )
    return [label for labels in unused.values() for label in labels]


def _names_key(cell: object, words: Words) -> bool:
    return words.name(split_unit(cell)[0])[0] in KEYS
