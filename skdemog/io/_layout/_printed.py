"""The layout of a printed table, in which nothing is named: labels stand round the numbers."""

import re
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import IntArray
from skdemog.frames import TOTAL, parse_period, parse_sex, plain, try_parse
from skdemog.io._cells import Sheet, as_floats, each, fill_down, holds, readings
from skdemog.io._layout._table import Table
from skdemog.io._messages import record, some, warn
from skdemog.io._words import PARSERS, VALUE, bare, is_total, kind_of

_FLAGS = ("", "e", "p", "r", "s", "v")  # final, provisional, revised, estimated, forecast


def from_print(sheet: Sheet) -> Table:
    """Labels stand left of the numbers and above them, each written once for its block."""
    ruled = sheet.cells.apply(holds, test=lambda cell: str(cell).startswith("_____")).any(axis=1)
    cells = sheet.cells[~ruled.cummax()]  # notes follow a rule
    lines, positions = _find_numbers(cells)
    first = positions[0]
    above, body = cells.iloc[: lines[0]], cells.iloc[lines]
    headers = above[positions].mask(above[positions] == "").dropna(how="all")
    if len(headers):
        headed = _headed(headers)
        for i in set(headers.columns) - set(headed):
            heading, total = some(headers[i].dropna()), np.nansum(as_floats(body[i]))
            record("left out", heading, "a column with no label", len(body), total)
            warn(f"The column {heading} has no label like the others, and was left out.")
        positions = headed
    down = pd.DataFrame(_sections(cells, body.index) | _stubs(body.iloc[:, :first]))
    rows = pd.concat([down] * len(positions))
    for line, labels in headers.ffill(axis=1).fillna("")[positions].iterrows():
        spans = np.repeat(each(labels, bare).to_numpy(), len(body))
        rows[f"line {line}"] = pd.Series(spans, rows.index, object)
    rows[VALUE] = each(pd.concat(body[i] for i in positions), unbracket)
    if (coded := holds(rows[VALUE], lambda cell: re.fullmatch(r"0\d{3,}", str(cell)))).any():
        raise ValueError(
            f"Line {coded.idxmax()} has the code {rows[VALUE][coded].iloc[0]!r} among its numbers. "
            "Put the labels left of the numbers, or use read_table."
        )
    titles = [" ".join(str(cell) for cell in row if cell != "") for row in above.to_numpy()]
    return Table(rows, titles, sheet.delimiter)


def _stubs(stubs: pd.DataFrame) -> dict[str, pd.Series]:
    """The columns of labels, each label repeated down its block."""
    stubs = stubs.apply(lambda column: each(column, bare))
    for i in stubs.columns[:-1]:
        # Beside a column of codes and names, the line of totals has a name but no code.
        uncoded, named = stubs[i] == "", stubs[i + 1] != ""
        total = holds(stubs[i + 1], is_total)
        coded = holds(stubs[i], lambda cell: cell == "" or str(cell).isdigit()).all()
        if coded and (uncoded & named).equals(total):
            stubs[i] = stubs[i].mask(total, TOTAL)
    return {f"column {i}": fill_down(stubs[i]) for i in stubs}


def _sections(cells: pd.DataFrame, lines: pd.Index) -> dict[str, pd.Series]:
    """The dates and sexes that stand on lines of their own, for each of the given lines."""
    filled = (cells != "").to_numpy()
    alone = filled.sum(axis=1) == 1
    lone = pd.Series(cells.to_numpy()[alone][filled[alone]], cells.index[alone], object)
    lone = each(lone, lambda cell: re.sub(r"^(?:stichtag|(?:berichts)?jahr):? *", "", plain(cell)))
    lone = lone[lone.index < lines[-1]]
    kinds = each(lone, kind_of).replace(TOTAL, "sex")
    return {
        f"line {found.index[0]}": fill_down(found.reindex(cells.index, fill_value=""))[lines]
        for found in (lone[kinds == "period"], lone[kinds == "sex"])
        if len(found)
    }


def _find_numbers(cells: pd.DataFrame) -> tuple[IntArray, list[int]]:
    """The positions of the lines and of the columns that hold the table's numbers."""
    numeric = cells.apply(holds, test=_is_cell).to_numpy()
    text = cells.apply(holds, test=lambda cell: cell not in _FLAGS).to_numpy() & ~numeric
    lines = numeric[:, 1:].any(axis=1)
    counts, words = numeric[lines].sum(axis=0), text[lines].sum(axis=0)
    columns = np.flatnonzero((counts >= words) & (counts > 0))
    labels = np.flatnonzero(words[: columns.max(initial=0)] > counts[: columns.max(initial=0)])
    columns = columns[columns > labels.max(initial=0)]
    first = columns[0] if len(columns) else 0
    filled = numeric | text
    rows = np.flatnonzero(numeric[:, columns].any(axis=1) & filled[:, :first].any(axis=1))
    if (
        len(rows) > 1
        and _is_years(cells.iloc[rows[0], columns])
        and not _has_key(cells.iloc[rows[0], :first])
    ):
        rows = rows[1:]
    if not len(rows):
        raise ValueError("It has no lines of numbers. If it is no GENESIS table, use read_table.")
    # Codes and years beside the numbers have no heading.
    return rows, columns[np.argmax(filled[: rows[0], columns].any(axis=0)) :].tolist()


def _headed(headers: pd.DataFrame) -> list[int]:
    """Leave out columns that a user added, such as a check sum beside the ages."""
    for labels in headers.to_numpy()[::-1]:
        for parse in PARSERS.values():
            known = [pd.isna(x) or try_parse(parse, bare(x)) is not None for x in labels]
            if pd.notna(labels).all() and sum(known) >= max(3, len(known) - 3):
                kept = [
                    k or any(map(str.isdigit, str(x))) for k, x in zip(known, labels, strict=True)
                ]
                return list(headers.columns[kept])
    return list(headers.columns)


def _has_key(labels: pd.Series) -> bool:
    """Whether the labels of a line hold a code, a date, an age or a sex."""
    return any(
        x != "" and (re.match(r"\d|unter ", plain(x)) or try_parse(parse_sex, x)) for x in labels
    )


def _is_years(cells: pd.Series) -> bool:
    years = [try_parse(parse_period, cell) or 0 for cell in cells if cell != ""]
    return all(1900 <= year <= 2100 for year in years) and max(years) - min(years) < 10 * len(years)


def _is_cell(cell: Any) -> bool:
    return cell != "" and bool(readings(unbracket(cell)))


def unbracket(cell: Any) -> Any:
    """A number in brackets is published with a warning about its reliability."""
    return cell[1:-1] if isinstance(cell, str) and re.fullmatch(r"\(.+\)", cell) else cell
