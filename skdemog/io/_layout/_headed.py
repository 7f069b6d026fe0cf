"""The layout of a table under a header, among titles, notes and the lines that open sections."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skdemog.frames import KEYS, TOTAL
from skdemog.io._cells import Sheet, each, fill_down, holds, is_number
from skdemog.io._layout._columns import sort_columns
from skdemog.io._layout._header import Header, Level, find_header
from skdemog.io._layout._notes import is_note
from skdemog.io._layout._rest import account_for
from skdemog.io._layout._table import Table, splitting
from skdemog.io._units import split_unit
from skdemog.io._words import PARSERS, UNIT, VALUE, Words, is_total


def from_headings(sheet: Sheet, words: Words, names: Sequence[str | None] | None = None) -> Table:
    """A sheet's table; ``names`` are the user's for the dimensions of its header lines."""
    sheet = _head_row_names(sheet)
    header = find_header(sheet, words, names)
    body = sheet.cells.iloc[header.end :]
    filled = [position for position in body if _holds_labels(body[position])]
    stubs, across = sort_columns(header, words, filled)
    _check_unheaded(header, body, {*stubs, *across})
    body = _without_repeats(body, sheet.cells.iloc[header.top : header.end])
    keys = body[list(stubs)].set_axis(list(stubs.values()), axis=1)
    if across:
        above = sheet.cells.iloc[max(header.top - 1, 0) : header.top]
        keys = _with_sections(keys, pd.concat([above, body]), across, words)
    keys = _data_rows(keys, body.loc[keys.index], across, words)
    _fill_outline(keys)
    if "section" in keys and "section" not in splitting(keys, set(keys) & {*KEYS}, ["section"]):
        del keys["section"]
    titles = [" ".join(map(str, filter(None, row))) for row in sheet.head()[: header.top]]
    table = _unpivot(keys, body.loc[keys.index], across, header.main)
    table = replace(table, titles=titles, delimiter=sheet.delimiter)
    return account_for(table, sheet, header, stubs, across, words)


def _are_row_numbers(cells: pd.Series) -> bool:
    starts = len(cells) > 1 and str(cells.iloc[0]) in ("0", "1")
    return starts and all(str(cell) == str(i) for i, cell in enumerate(cells, int(cells.iloc[0])))


def _head_row_names(sheet: Sheet) -> Sheet:
    """R writes no heading, not even an empty one, over its row numbers."""
    cells = sheet.cells
    is_short = cells.iat[0, 0] != "" and cells.iat[0, -1] == "" and (cells.iloc[1:, -1] != "").any()
    if is_short and _are_row_numbers(cells.iloc[1:, 0]):
        cells = cells.copy()
        cells.iloc[0] = ["", *cells.iloc[0, :-1]]
    return replace(sheet, cells=cells)


def _holds_labels(cells: pd.Series) -> bool:
    return bool((cells != "").any()) and not _are_row_numbers(cells)


def _check_unheaded(header: Header, body: pd.DataFrame, used: set[int]) -> None:
    """Refuse numbers that would be lost under no heading."""
    headed = {position for level in (*header.levels, *header.below) for position in level}
    for position, cell in enumerate(header.main):
        if cell == "" and position not in used | headed and position > min(used, default=0):
            stray = body[position][holds(body[position], is_number) & ~is_note(body)]
            if len(stray):
                raise ValueError(
                    f"Line {stray.index[0]} has {stray.iloc[0]!r} under no heading. Name that "
                    f"column, as in columns={{'column {position}': 'deaths'}}, or map it to None; "
                    "or, if a number or name contains the delimiter, put it in quotes."
                )


def _without_repeats(body: pd.DataFrame, header: pd.DataFrame) -> pd.DataFrame:
    """Leave out the header where it stands again, on every page or over every block."""
    for _, line in header.iterrows():
        if len(written := line[line != ""]) > 1:
            again = body[body[written.index[0]] == written.iloc[0]]
            same = ((again[written.index] == written) | (again[written.index] == "")).all(axis=1)
            body = body.drop(same.index[same])
    return body


def _has_numbers(body: pd.DataFrame, across: Level) -> pd.Series:
    found = np.zeros(len(body), dtype=bool)
    for position in across:
        found[~found] = holds(body[position][~found], is_number).to_numpy()
    return pd.Series(found, body.index)


def _with_sections(
    keys: pd.DataFrame, lines: pd.DataFrame, across: Level, words: Words
) -> pd.DataFrame:
    """Turn lines such as "Women" or "2019", which open a block of rows, into a column."""
    filled = lines != ""
    alone = (filled.sum(axis=1) == 1) & (lines.shape[1] > 1)
    beside = (filled.iloc[:, : min(across)].sum(axis=1) == 1) & ~_has_numbers(lines, across)
    opens = (alone | beside) & ~is_note(lines)
    cells = lines[opens].to_numpy()[np.arange(opens.sum()), filled[opens].to_numpy().argmax(axis=1)]
    labels = pd.Series(cells, lines.index[opens], object)
    stems = each(labels, lambda cell: split_unit(cell)[0])
    units = each(labels, lambda cell: split_unit(cell)[1])
    has_unit = (units != "") & holds(stems, lambda x: words.fixes(x).keys() & {"sex", "period"})
    labels = labels.mask(has_unit, stems)
    kinds = each(labels, lambda cell: next(iter(words.fixes(cell)), "section"))
    kinds = kinds.replace(TOTAL, "sex").where(kinds != "age", "section")
    fixed = {*keys, *(kind for labels in across.values() for kind in labels)}
    for key in [key for key in ("period", "sex", "section") if key not in fixed]:
        found = labels[(kinds == key) & (alone[opens] | (key != "section"))]
        if (found.index >= min(keys.index, default=0)).any():
            keys[key] = fill_down(found.reindex(lines.index, fill_value=""))
            if has_unit[found.index].any() and UNIT not in fixed:
                own = units[found.index].where(has_unit, "of " + found.astype(str))
                keys[UNIT] = fill_down(own.reindex(lines.index, fill_value=""))
            keys = keys.drop(found.index, errors="ignore")
    return keys


def _data_rows(keys: pd.DataFrame, body: pd.DataFrame, across: Level, words: Words) -> pd.DataFrame:
    """Leave out notes, and label a last line of totals as such in all its keys."""
    readable = pd.Series(True, keys.index)
    for key in keys.columns.intersection(list(PARSERS)):
        readable &= holds(keys[key], partial(words.reads, key))
    filled, numeric = body != "", _has_numbers(body, across)
    alone = (filled.sum(axis=1) == 1) & (body.shape[1] > 1)
    named = keys.columns.intersection(KEYS)
    labelled = keys[named] != ""
    has_keys = labelled.any(axis=1) | labelled.columns.empty
    full = filled[list(across)].any(axis=1) | labelled.all(axis=1) | ("period" in keys)
    keep = numeric | (readable & has_keys & full & ~alone) | (not across)
    keep &= numeric | filled.drop(columns=list(across)).any(axis=1)
    keep &= ~(is_note(body) & (~readable | ~numeric))
    if keep.any() and not readable[last := keys.index[keep][-1]]:
        own = [key for key in named if key in PARSERS and not words.reads(key, keys.at[last, key])]
        is_sum = any(map(is_total, keys.loc[last, keys.columns != "sex"]))
        if is_sum and ("period" in own or is_total(keys.loc[last].iloc[0])) and len(own) > 0:
            above = keys.loc[keep, own].iloc[:-1]
            if not above.eq(keys.loc[last, own]).any(axis=None):
                keys.loc[last, named] = TOTAL
    return keys[keep].copy()


def _fill_outline(keys: pd.DataFrame) -> None:
    """Repeat labels that are written once for a block of rows, as in merged cells."""
    blank = keys == ""
    names = [k for k in blank if 3 * blank[k].sum() >= len(keys) > 0 and not blank[k].iloc[0]]
    if not names:
        return
    filled = keys[names].apply(fill_down)
    required = [key for key in names if key in ("region", "period")]
    # An empty sex or age is a total, unless only repeating it gives each row its own keys.
    repeats = keys.assign(**filled).duplicated().sum()
    as_totals = keys.assign(**filled[required]).duplicated().sum()
    for key in names if repeats < as_totals or (required and not repeats) else required:
        if key in KEYS or repeats < as_totals:
            keys[key] = filled[key]


def _unpivot(keys: pd.DataFrame, body: pd.DataFrame, across: Level, main: list[Any]) -> Table:
    """One row for each line and each set of labels that lies across."""
    stated = {(labels.get(VALUE, VALUE), labels.get(UNIT, "")) for labels in across.values()}
    units = dict(stated) if len(dict(stated)) == len(stated) else {}
    blocks: dict[tuple[Any, ...], dict[str, Any]] = defaultdict(dict)
    for position, labels in across.items():
        name = labels.get(VALUE, VALUE)
        fixed = {k: v for k, v in labels.items() if k != VALUE and (k != UNIT or not units)}
        block = blocks[tuple(sorted(fixed.items(), key=lambda item: item[0]))]
        if name in block:
            raise ValueError(
                f"Two columns are headed {main[position]!r}. If a line above tells them apart, "
                "name the header's lines, as in header=['region', 'period']; or leave one out "
                f"with columns={{'column {position}': None}}."
            )
        block[name] = body[position].to_numpy()
    rows = keys.iloc[np.tile(np.arange(len(keys)), max(len(blocks), 1))].copy()
    for name in dict.fromkeys(kind for labels in blocks for kind, _ in labels):
        spans = np.fromiter((dict(labels).get(name, "") for labels in blocks), dtype=object)
        rows[name] = pd.Series(np.repeat(spans, len(keys)), rows.index, object)
    empty = np.full(len(keys), "", dtype=object)
    for name in dict.fromkeys(name for block in blocks.values() for name in block):
        cells = np.concatenate([block.get(name, empty) for block in blocks.values()])
        rows[name] = pd.Series(cells, rows.index, object)
    return Table(rows, units={name: unit for name, unit in units.items() if unit})
