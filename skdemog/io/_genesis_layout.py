"""The two layouts of a GENESIS table: as printed, and as a flat file."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import IntArray
from skdemog.frames import TOTAL, parse_period, parse_sex, plain, try_parse
from skdemog.io._cells import Row, Sheet, best_row, each, fill_down, holds
from skdemog.io._headers import bare, is_total
from skdemog.io._layout import PARSERS, section_keys
from skdemog.io._numbers import readings

_FLAGS = ("", "e", "p", "r", "s", "v")  # final, provisional, revised, estimated, forecast
_REGIONAL = re.compile(r"kreis|gemein|dland|regbez|geo|dinsg")


@dataclass
class Table:
    """A table's cells, each cell's label in every dimension, and its title lines."""

    cells: pd.Series
    dimensions: list[pd.Series]
    titles: list[str]


def _name(cell: Any) -> str:
    return plain(cell).replace(" ", "_")


def flat_header(row: Row) -> bool:
    """Whether a row is the header of a flat file."""
    return any(re.fullmatch(r"1_(?:auspraegung|variable_attribute)_code", _name(c)) for c in row)


def read_flat(sheet: Sheet) -> Table:
    """A flat file has one ``value`` column or, in its older form, one for each measure."""
    head = sheet.head()
    at = best_row(head, flat_header)
    names = [_name(cell) for cell in head[at]]
    body = sheet.cells.iloc[at + 1 :].set_axis(names, axis=1)
    time = "time" if "time" in names else "zeit"
    values = [n for n in names if n == "value" or ("__" in n and not n.endswith("__q"))]
    if time not in names or not values:
        raise ValueError(f"This flat file lacks its time or value column; it has {names}.")
    body = body[holds(body[time], lambda cell: re.search(r"\d", str(cell)))]
    if "value_unit" in body and (persons := body["value_unit"] != "%").any():
        body = body[persons]
    dimensions = [body[time]]
    for name in names:
        if match := re.fullmatch(r"(\d+)_(auspraegung|variable_attribute)_code", name):
            variable = body.filter(regex=f"^{match[1]}_(merkmal|variable)_code$").head(1)
            regional = _REGIONAL.match(plain("".join(variable.to_numpy().ravel())))
            dimensions.append(body[name if regional else f"{match[1]}_{match[2]}_label"])
    measure = pd.concat(
        body.get("value_variable_label", pd.Series(name, body.index)) for name in values
    )
    dimensions = [pd.concat([labels] * len(values)) for labels in dimensions]
    cells = _plain_cells(pd.concat(body[name] for name in values))
    titles = [*body.filter(regex="^statisti.*_label$").head(1).to_numpy().ravel(), *measure[:1]]
    return Table(cells, [*dimensions, measure], titles)


def read_printed(sheet: Sheet) -> Table:
    """Labels stand left of the numbers and above them, each written once for its block."""
    ruled = sheet.cells.apply(holds, test=lambda cell: str(cell).startswith("_____")).any(axis=1)
    cells = sheet.cells[~ruled.cummax()]  # notes follow a rule
    rows, positions = _find_numbers(cells)
    first = positions[0]
    above, body = cells.iloc[: rows[0]], cells.iloc[rows]
    headers = above[positions].mask(above[positions] == "").dropna(how="all")
    if len(headers):
        positions = _headed(headers)
    down = [*_sections(cells, body.index), *_stubs(body.iloc[:, :first])]
    spans = headers.ffill(axis=1).fillna("")[positions]
    values = pd.concat(body[i] for i in positions)
    dimensions = [pd.concat([labels] * len(positions)) for labels in down]
    for labels in spans.to_numpy():
        labels = np.array([bare(label) for label in labels], dtype=object)
        dimensions.append(pd.Series(np.repeat(labels, len(body)), values.index, object))
    titles = [" ".join(str(cell) for cell in row if cell != "") for row in above.to_numpy()]
    return Table(_plain_cells(values), dimensions, titles)


def _stubs(stubs: pd.DataFrame) -> list[pd.Series]:
    """The columns of labels, each label repeated down its block."""
    stubs = stubs.apply(lambda column: each(column, bare))
    for i in stubs.columns[:-1]:
        # Beside a column of codes and names, the line of totals has a name but no code.
        uncoded, named = stubs[i] == "", stubs[i + 1] != ""
        total = holds(stubs[i + 1], is_total)
        coded = holds(stubs[i], lambda cell: cell == "" or str(cell).isdigit()).all()
        if coded and (uncoded & named).equals(total):
            stubs[i] = stubs[i].mask(total, TOTAL)
    return [fill_down(stubs[i]) for i in stubs]


def _sections(cells: pd.DataFrame, lines: pd.Index) -> list[pd.Series]:
    """The dates and sexes that stand on lines of their own, for each of the given lines."""
    filled = (cells != "").to_numpy()
    alone = filled.sum(axis=1) == 1
    lone = pd.Series(cells.to_numpy()[alone][filled[alone]], cells.index[alone], object)
    lone = each(lone, lambda cell: re.sub(r"^(?:stichtag|(?:berichts)?jahr):? *", "", plain(cell)))
    sections = section_keys(lone[lone.index < lines[-1]]).values()
    return [fill_down(section.reindex(cells.index, fill_value=""))[lines] for section in sections]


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
    return cell != "" and bool(readings(_unbracket(cell)))


def _unbracket(cell: Any) -> Any:
    """A number in brackets is published with a warning about its reliability."""
    return cell[1:-1] if isinstance(cell, str) and re.fullmatch(r"\(.+\)", cell) else cell


def _plain_cells(cells: pd.Series) -> pd.Series:
    return each(cells, _unbracket)
