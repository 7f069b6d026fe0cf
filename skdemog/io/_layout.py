"""From a grid with titles, notes and labels across its columns to one row for each cell."""

import re
from collections import defaultdict
from functools import partial
from typing import Any

import pandas as pd

from skdemog.frames import KEYS, TOTAL, parse_age, parse_period, parse_sex, plain, try_parse
from skdemog.io._cells import Row, Sheet, best_row, each, fill_down, holds
from skdemog.io._headers import CORNER, VALUE, Headings, bare, is_total, slug
from skdemog.io._numbers import is_number

PARSERS: dict[str, Any] = {"sex": parse_sex, "age": parse_age, "period": parse_period}
_NOTE = re.compile(r"[#*©_(\[]|\d\)|(?:source|note|quelle|stand|footnote|copyright|hinweis)s?\b")
Labels = dict[int, dict[str, Any]]


def to_long(sheet: Sheet, headings: Headings) -> pd.DataFrame:
    """The sheet's cells under our column names, indexed by line number."""
    head = sheet.head()
    corner = CORNER if CORNER in headings.given else ""
    candidates = [[corner if row[0] == "" else row[0], *row[1:]] for row in head]
    at = best_row(candidates, headings.score)
    head[at] = candidates[at]
    if not headings.score(head[at]):
        raise ValueError(
            f"No header was found; the file starts with {head[0][:8]}. "
            "Map its headings to ours, as in columns={'Kreis': 'region', 'Jg': 'period'}."
        )
    header, body = _shift_row_names(head[at], sheet.cells.iloc[at + 1 :])
    found = {VALUE, *(slug(cell) for row in head for cell in row)}
    if absent := sorted(set(headings.given) - found):
        raise ValueError(f"columns= names {absent}, but the headings are {header[:20]}.")
    stubs, across = _name_columns(header, headings)
    body = body.iloc[_add_levels(head, at, stubs, across, headings) :]
    _settle_totals(across, stubs)
    _check_unnamed(header, body, stubs, across)
    first = min([*stubs, *across])
    body = body[(body[first] == "") | (body[first] != header[first])]  # a header on every page
    keys = body[list(stubs)].set_axis(list(stubs.values()), axis=1)
    for key in PARSERS:
        if key in keys:
            keys[key] = each(keys[key], bare)
    keys = _data_rows(keys, body, across)
    _fill_outline(keys)
    blocks: dict[tuple[Any, ...], dict[str, Any]] = defaultdict(dict)
    for position, labels in across.items():
        name = labels.pop(VALUE, VALUE)
        block = blocks[tuple(labels.items())]
        if name in block:
            raise ValueError(f"Two columns are headed {header[position]!r}. Remove one.")
        block[name] = body.loc[keys.index, position]
    empty = {name: "" for values in blocks.values() for name in values}
    tables = [keys.assign(**dict(labels), **(empty | values)) for labels, values in blocks.items()]
    return pd.concat(tables or [keys])


def _shift_row_names(header: list[Any], body: pd.DataFrame) -> tuple[list[Any], pd.DataFrame]:
    """R writes no heading, not even an empty one, over its row numbers."""
    numbered = len(body) > 1 and list(body[0]) == [str(i + 1) for i in range(len(body))]
    if numbered and header[0] != "" and header[-1] == "" and (body.iloc[:, -1] != "").any():
        return ["", *header[:-1]], body
    return header, body


def _name_columns(header: Row, headings: Headings) -> tuple[dict[int, str], Labels]:
    """The names of the columns of labels, and what is fixed for each column of numbers."""
    names = [headings.name(cell) for cell in header]
    stubs: dict[int, str] = {}
    across: Labels = {}
    for position, (cell, (name, rank)) in enumerate(zip(header, names, strict=True)):
        if cell == "" or (name is None and slug(cell) in headings.given):
            continue
        outranked = name and any(other == name and r < rank for other, r in names)
        if not outranked and (labels := headings.labels(cell)):
            across[position] = labels
            continue
        title = name if name and not outranked else plain(cell)
        title = f"{title} (unused)" if outranked and title == name else title
        if title in stubs.values():
            raise ValueError(f"Two columns are headed {cell!r}. Remove one.")
        stubs[position] = title
    # A key that has its own column does not also lie across, so "2020" is then just a name.
    for position, labels in list(across.items()):
        if labels.keys() & set(stubs.values()):
            stubs[position] = plain(header[position])
            del across[position]
    return stubs, across


def _add_levels(
    head: list[list[Any]], at: int, stubs: dict[int, str], across: Labels, headings: Headings
) -> int:
    """Add header rows above and below the main one, such as years over sexes; count those below."""
    first = min(across, default=max(stubs, default=0) + 1)
    taken = {*stubs.values(), *(kind for labels in across.values() for kind in labels)} - {TOTAL}
    levels, below = [], 0
    for step in (-1, 1):
        for row in (head[i] for i in (at + step, at + 2 * step) if 0 <= i < len(head)):
            level = {i: headings.labels(c) for i, c in enumerate(row) if i >= first and c != ""}
            kinds = {kind for labels in level.values() for kind in labels} - {TOTAL}
            is_data = step == 1 and any(cell != "" for cell in row[:first])
            if len(kinds) != 1 or kinds & taken or not all(level.values()) or is_data or not first:
                break
            kind = kinds.pop()
            taken.add(kind)
            levels.append({i: {kind: labels.get(kind, TOTAL)} for i, labels in level.items()})
            below += step == 1
    if levels:
        levels.append(dict(across))
        for position in sorted({i for level in levels for i in level} - set(stubs)):
            spans = [
                level[max(i)] for level in levels if (i := [j for j in level if j <= position])
            ]
            across[position] = {kind: label for span in spans for kind, label in span.items()}
    return below


def _settle_totals(across: Labels, stubs: dict[int, str]) -> None:
    """A column headed "Total" is a total over whatever the other columns differ in."""
    kinds = {kind for labels in across.values() for kind in labels} & set(KEYS)
    for position, labels in list(across.items()):
        if labels.pop(TOTAL, None):
            labels.update(dict.fromkeys(kinds - labels.keys(), TOTAL))
            if not labels and len(across) > 1:
                stubs[position] = TOTAL
        if labels.get("period") == TOTAL or position in stubs:
            del across[position]
        elif missing := kinds - labels.keys():
            if "period" in missing:
                raise ValueError(
                    f"Years lie across the columns, but column {position + 1} ({labels}) has "
                    "none. Leave it out by mapping its heading to None in columns=."
                )
            labels.update(dict.fromkeys(missing, TOTAL))


def _check_unnamed(header: Row, body: pd.DataFrame, stubs: dict[int, str], across: Labels) -> None:
    """Refuse numbers that would be lost under no heading, or under one that is nearly a label."""
    wide = any(labels.keys() & {"age", "period"} for labels in across.values())
    for position, cell in enumerate(header):
        if wide and position in stubs and position > min(across) and plain(cell)[:1].isdigit():
            raise ValueError(
                f"The heading {cell!r} is not a year or an age. Correct it, or leave the column "
                f"out with columns={{{cell!r}: None}}."
            )
        if cell == "" and position not in across and position > min([*stubs, *across]):
            stray = body[position][holds(body[position], is_number) & ~_is_note(body)]
            if len(stray):
                raise ValueError(
                    f"Line {stray.index[0]} has {stray.iloc[0]!r} under no heading. Give the "
                    "column one; or, if a number or name contains the delimiter, put it in quotes."
                )


def _is_note(body: pd.DataFrame) -> pd.Series:
    return holds(body[0], lambda cell: _NOTE.match(plain(cell)))


def _data_rows(keys: pd.DataFrame, body: pd.DataFrame, across: Labels) -> pd.DataFrame:
    """Leave out notes and grand totals, and turn lines such as "Women" or "2019" into a key."""
    readable = pd.Series(True, keys.index)
    for key in keys.columns.intersection(list(PARSERS)):
        readable &= each(keys[key], partial(try_parse, PARSERS[key])).notna()
    filled = body != ""
    numeric = pd.Series(False, keys.index)
    for position in across:
        rest = body.loc[~numeric, position]
        numeric[~numeric] = holds(rest, is_number).to_numpy()
    alone = (filled.sum(axis=1) == 1) & (body.shape[1] > 1)
    if across:
        lone = body[alone].to_numpy()[filled[alone].to_numpy()]
        fixed = {*keys, *(kind for labels in across.values() for kind in labels)}
        for key, section in section_keys(pd.Series(lone, body.index[alone], object)).items():
            if key not in fixed:
                keys[key] = fill_down(section.reindex(keys.index, fill_value=""))
                numeric[section.index] = False
    labelled = keys[keys.columns.intersection(KEYS)] != ""
    has_keys = labelled.any(axis=1) | labelled.columns.empty
    full = filled[list(across)].any(axis=1) | labelled.all(axis=1) | ("period" in keys)
    keep = numeric | (readable & has_keys & full & ~alone) | (not across)
    keep &= ~(_is_note(body) & (~readable | ~numeric))
    if "period" in keys:
        keep &= ~holds(keys["period"], is_total)
    if keep.any() and not readable[last := keys.index[keep][-1]]:
        keep[last] = not any(map(is_total, keys.loc[last, keys.columns != "sex"]))
    return keys[keep]


def section_keys(lone: pd.Series) -> dict[str, pd.Series]:
    """Among the only cells of their lines, those that name a period or a sex."""
    found = {
        "period": lone[holds(lone, lambda cell: (try_parse(parse_period, cell) or 0) >= 1000)],
        "sex": lone[holds(lone, lambda cell: try_parse(parse_sex, cell))],
    }
    return {key: cells for key, cells in found.items() if len(cells)}


def _fill_outline(keys: pd.DataFrame) -> None:
    """Repeat labels that are written once for a block of rows, as in merged cells."""
    blank = keys[keys.columns.intersection(KEYS)] == ""
    names = [k for k in blank if 3 * blank[k].sum() >= len(keys) > 0 and not blank[k].iloc[0]]
    if not names:
        return
    filled = keys[names].apply(fill_down)
    required = [key for key in names if key in ("region", "period")]
    # An empty sex or age is a total, unless only repeating it gives each row its own keys.
    repeats = keys.assign(**filled).duplicated().sum()
    as_totals = keys.assign(**filled[required]).duplicated().sum()
    for key in names if repeats < as_totals or (required and not repeats) else required:
        keys[key] = filled[key]
