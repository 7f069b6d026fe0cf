"""Find a sheet's header, of one line or several, and what it says of each column."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skdemog.frames import KEYS, TOTAL, plain, read_mark
from skdemog.io._cells import Row, Sheet, is_number, readings
from skdemog.io._units import is_unit, unit_in
from skdemog.io._words import CORNER, PARSERS, UNIT, VALUE, Words, bare, kind_of, year_and_stem

Level = dict[int, dict[str, Any]]  # for each position, the labels that it fixes
SURE = 4  # the score of two headings that we know, or of a line of labels
_NAMED_KEYS = {(key, 0) for key in KEYS}  # by the user, which outweighs any guess
_ENOUGH = 60  # distinct cells, to tell a header by
# A number that is no age, year, month or date.
_DATUM = re.compile(
    r"(?!(?:1[0-2]\d|\d\d?|[12],?\d{3}(?:\.\d\d|\d{4})?)(?:\.0)?$)-?[\d,]*\.?\d+(?:e-?\d+)?"
)


@dataclass
class Header:
    """Where a header lies among a sheet's first rows, and its lines above and below the main."""

    top: int
    at: int  # the main line
    end: int
    main: list[Any]
    first: int  # the position at which numbers may start
    main_name: str | None = None  # the dimension of the main line, if the user named it
    levels: list[Level] = field(default_factory=list)
    named: list[int] = field(default_factory=list)  # the lines that the user named or passed over
    # Lines of labels that we do not know, which may as well be titles or notes.
    above: list[Level] = field(default_factory=list)
    below: list[Level] = field(default_factory=list)


def header_score(words: Words, row: Row) -> float:
    """How much a row looks like a header; 0 if not at all."""
    cells = [cell for cell in row if cell != ""]
    if len(cells) < 2:
        return 0
    sample = list(dict.fromkeys(cells))[:_ENOUGH]
    if 2 * sum(map(_is_datum, sample)) > len(sample):
        return 0
    known = [cell for cell in sample if words.name(cell)[0] or words.fixes(cell)]
    named = {words.name(cell)[0] for cell in sample if not is_number(cell)} - {None}
    is_row = any(map(_is_datum, sample)) or all(map(is_number, sample[1:]))
    if is_row and not named & {*KEYS, VALUE}:  # such as "Deaths, 410, 455"
        named = set()
    many = 0.09 * min(len(known), 10)
    if not named:
        return _labels_across(words, row) * (SURE + many if len(known) > 3 else 0.25)
    kinds = 2 * len(named) + bool(named & set(KEYS)) + (len(known) > len(named))
    kinds += SURE * any(words.name(cell) in _NAMED_KEYS for cell in sample if not is_number(cell))
    return kinds + len(known) / len(sample) / 2 + many


def _labels_across(words: Words, row: Row) -> bool:
    """Whether a row ends in two or more labels that cannot be data."""
    start = next((i for i, cell in enumerate(row) if i and words.fixes(cell)), len(row))
    cells = [cell for cell in row[start:] if cell != ""]
    if len(cells) < 2 or any(map(is_number, row[:start])) or not all(map(words.fixes, cells)):
        return False
    numbers = np.array([next(iter(readings(cell).values())) for cell in cells if is_number(cell)])
    steps = np.diff(pd.unique(numbers))
    if len(numbers) and numbers.min() >= 1800:
        return bool(len(steps) and np.abs(steps).max() <= 20 and len(set(np.sign(steps))) == 1)
    return not len(numbers) or (len(steps) > 3 and set(steps[2:]) in ({1}, {5}))


def find_header(sheet: Sheet, words: Words, names: Sequence[str | None] | None) -> Header:
    """The header; ``names`` are the user's for the dimensions of its lines, from the top."""
    head = [_without_edition(row, words) for row in sheet.head()]
    lines = sheet.cells.index
    at = _main_line(head, words, guided=bool(names or words.positions or words.describes_columns))
    are_labels = not names or names[-1] in (*PARSERS, None)
    first = _first_numbers(_with_positions(head[at], words), head[at + 1 :], words, are_labels)
    end = at + 1
    while end < len(head) and _continues(head[end], head[at], first, words):
        at = end if any(cell != "" for cell in head[end][:first]) else at
        end += 1
    header = Header(at, at, end, _with_positions(head[at], words), first)
    rows = [i for i in range(end) if any(cell != "" for cell in head[i][first:])]
    units = [i for i in rows if i != at and i >= at - 1 and _is_unit_line(head[i][first:])]
    header.levels = [_level(head[i], first, UNIT, words) for i in units]
    rows = [i for i in rows if i not in units]
    if names is None:
        numbered = [(i, int(lines[i]), head[i]) for i in rows]
        if at in rows and _is_unit_line(head[at][first:]):  # the labels then stand above it
            blank = [*header.main[:first], *[""] * len(header.main[first:])]
            bare_header = Header(
                at, at, end, blank, first, levels=[_level(head[at], first, UNIT, words)]
            )
            _add_levels(bare_header, numbered, at, words)
            if len(bare_header.levels) > 1:
                return bare_header
        _add_levels(header, numbered, at, words)
        return header
    if len(names) > len(rows):
        raise ValueError(f"header= names {len(names)} lines, but the header has {len(rows)}.")
    for i, name in zip(rows[::-1], names[::-1], strict=False):
        header.top = min(header.top, i)
        header.named.append(i)
        if i == at:
            header.main_name = name
        elif name is not None:
            header.levels.append(_level(head[i], first, name, words))
    # The lines above those that the user named may still show what they are.
    rest = [(i, int(lines[i]), head[i]) for i in rows[: len(rows) - len(names)] if i != at]
    _add_levels(header, rest, at, words, {words.column(name) for name in names if name})
    return header


def _without_edition(row: list[Any], words: Words) -> list[Any]:
    """A first cell such as "LAU 2020" heads no numbers if the labels after it are no years."""
    at = next(i for i, cell in enumerate(row) if cell != "")
    if year_and_stem(row[at]) and words.fixes(row[at]).keys() == {"period"}:
        kinds = {kind for cell in row[at + 1 :] for kind in words.fixes(cell)}
        if kinds and "period" not in kinds and row[at + 1] == "" and not any(map(_is_datum, row)):
            return [*row[:at], "", *row[at + 1 :]]
    return row


def _is_datum(cell: Any) -> bool:
    return bool(_DATUM.fullmatch(str(cell)))


def _main_line(head: list[list[Any]], words: Words, guided: bool) -> int:
    corner = CORNER if CORNER in words.given else ""
    candidates = [[corner if row[0] == "" else row[0], *row[1:]] for row in head]
    at, best, rows = 0, 0.0, 0
    for i, row in enumerate(candidates):
        score = header_score(words, row)
        if score and (_follows_data(row, head[:i], words) or _is_filter(row, head[i + 1 :], words)):
            continue
        if score > best:
            at, best, rows = i, score, 0
        rows += i > at and sum(map(is_number, row[:_ENOUGH])) > 1
        if best >= SURE and rows > 5:  # the table has begun
            break
    if best:
        return at
    data = next((i for i, row in enumerate(head[1:]) if any(map(is_number, row[1:]))), None)
    if guided and data is not None:
        return data
    shown = max(head[:20], key=lambda row: sum(cell != "" for cell in row))
    raise ValueError(
        f"No header was found; its first full line is {[str(x)[:60] for x in shown[:8]]}. "
        "Map its headings, or positions from 0, to ours, as in "
        "columns={'Kreis': 'region', 1: 'period'}."
    )


def _follows_data(row: Row, above: list[list[Any]], words: Words) -> bool:
    """Whether numbers that look like years are counts.

    They are if they stand under other counts, or if they are unevenly spaced and stand under a
    full line of unknown headings.
    """
    places = [i for i, cell in enumerate(row) if i and is_number(cell)]
    if not places or any(words.name(cell)[0] for cell in row if not is_number(cell)):
        return False
    steps = np.diff([next(iter(readings(row[i]).values())) for i in places])
    over = [cell for cell in above[-1] if cell != ""] if above else []
    is_full = len(set(over)) == len(over) > len(places) and not any(map(is_number, over))
    is_unnamed = row[0] != "" and not words.positions
    if is_full and is_unnamed and len(set(steps)) > 1 and not all(map(words.fixes, over[1:])):
        return any(kind_of(row[i]) == "period" for i in places)
    return any(
        line[0] != "" and all(is_number(line[i]) for i in places) and any(map(_is_datum, line[1:]))
        for line in above
    )


def _is_filter(row: Row, below: list[list[Any]], words: Words) -> bool:
    """Whether a line such as "Gender, Male" stands above a wider line of headings."""
    if sum(cell != "" for cell in row) != 2 or words.name(row[0])[0] not in KEYS:
        return False
    wider = next((line for line in below[:5] if sum(cell != "" for cell in line) > 2), None)
    return bool(wider and header_score(words, wider) and not any(map(is_number, wider)))


def _with_positions(main: Row, words: Words) -> list[Any]:
    """The main line, in which a column that the user named by its position has that as heading."""
    row = [CORNER if main[0] == "" and CORNER in words.given else main[0], *main[1:]]
    for position in words.positions:
        if position >= len(row):
            raise ValueError(f"columns= names column {position}, but they end at {len(row) - 1}.")
        row[position] = f"column {position}"
    return row


def _first_numbers(main: Row, below: list[list[Any]], words: Words, are_labels: bool) -> int:
    """The first heading that is a label or, failing that, the first numbers after the keys."""
    labelled = next((i for i, cell in enumerate(main) if are_labels and words.fixes(cell)), None)
    keys = [i for i, cell in enumerate(main[:labelled]) if words.name(cell)[0] in KEYS]
    start = max(keys, default=0) + 1
    for position in range(start, len(main) if labelled is None else labelled):
        cells = [row[position] for row in below if row[position] != ""]
        if labelled is None and 2 * sum(bool(readings(cell)) for cell in cells) > len(cells):
            return position
    return start if labelled is None else labelled


def _continues(row: Row, above: Row, first: int, words: Words) -> bool:
    """Whether a row under a header line is one too."""
    stubs = [(cell, over) for cell, over in zip(row[:first], above, strict=False) if cell != ""]
    cells = [cell for cell in row[first:] if cell != ""]
    are_headings = all(cell == over or words.name(cell)[0] in KEYS for cell, over in stubs)
    if not cells or not first:
        return are_headings and bool(stubs) and all(cell != over for cell, over in stubs)
    if not any(map(readings, cells)):
        is_alike = len(set(cells)) == 1 and len(cells) > 1 and not read_mark(cells[0])
        if not any(above[:first]) and (is_alike or all(map(words.fixes, cells))):
            return True
        return are_headings and (len(cells) > 1 or not stubs or bool(words.fixes(cells[0])))
    if not are_headings:
        return False
    own, taken = ({k for c in line for k in words.fixes(c)} for line in (cells, above[first:]))
    taken |= {name for cell in above if (name := words.name(cell)[0])}
    return all(map(words.fixes, cells)) and len(own - {TOTAL}) == 1 and not (own - {TOTAL}) & taken


def _is_unit_line(cells: Row) -> bool:
    """A line with a multiple is one of units, though the others among them may be unknown."""
    written = [cell for cell in cells if cell != ""]
    return all(map(is_unit, written)) or any(is_unit(x) and unit_in(x) for x in written)


def _level(row: Row, first: int, name: str, words: Words) -> Level:
    cells = {i: cell for i, cell in enumerate(row) if i >= first and cell != ""}
    return {i: named_label(name, cell, words) for i, cell in cells.items()}


def named_label(name: str, cell: Any, words: Words) -> dict[str, Any]:
    """What a cell fixes in a header line whose dimension is known."""
    return {"measure" if name == VALUE else words.column(name): bare(cell)}


def _add_levels(
    header: Header,
    rows: Sequence[tuple[int, int, Row]],
    at: int,
    words: Words,
    named: Iterable[str] = (),
) -> None:
    """Take the lines whose dimension is plain from their first cell or from their labels."""
    first = header.first
    taken = {words.name(cell)[0] for cell in header.main} & set(KEYS)
    taken |= set(named) or {kind for cell in header.main[first:] for kind in words.fixes(cell)}
    below = [entry for entry in rows if entry[0] > at]
    above = [entry for entry in rows[::-1] if entry[0] < at]
    for i, line, row in [*below, *above[:3]]:
        corner = next((words.name(cell)[0] for cell in row[:first][::-1] if cell != ""), None)
        level = {p: words.fixes(cell) for p, cell in enumerate(row) if p >= first and cell != ""}
        kinds = {kind for labels in level.values() for kind in labels} - {TOTAL}
        if corner in KEYS and corner not in taken:
            kinds, level = {corner}, _level(row, first, corner, words)
        elif not kinds or kinds & taken or not all(level.values()) or i < header.top - 1:
            if not named and (i > at or plain(row[first])):
                unknown = header.below if i > at else header.above
                unknown.append(_level(row, first, f"line {line}", words))
            continue
        taken |= kinds
        header.top = min(header.top, i)
        header.levels.append({p: _with_totals(labels, kinds) for p, labels in level.items()})


def _with_totals(labels: dict[str, Any], kinds: set[str]) -> dict[str, Any]:
    """In a line of sexes, "Total" is that of the sexes."""
    rest = {kind: label for kind, label in labels.items() if kind != TOTAL}
    return dict.fromkeys(kinds - {VALUE}, TOTAL) | rest if TOTAL in labels else labels
