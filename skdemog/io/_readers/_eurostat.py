"""Read Eurostat's downloads: spreadsheets, TSV, SDMX-CSV and JSON-stat."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from skdemog.frames import VALUES, parse_age, plain, try_parse
from skdemog.io._cells import (
    Cube,
    File,
    Row,
    Sheet,
    best_row,
    each,
    holds,
    is_number,
    read_cells,
    readings,
)
from skdemog.io._layout import Table, from_cube
from skdemog.io._messages import file_name, naming, record, some, warn
from skdemog.io._pipeline import tidy
from skdemog.io._request import Marks, Office, Request, Select, Units
from skdemog.io._words import UNIT, VALUE, Columns, Labels

_DATA_SETS = {
    "deaths": r"demo_(?:r_)?magec|\bdeaths by",
    "population": r"demo_(?:r_)?(?:pjan|d2jan)(?!ind)|population on 1(?:st)? january",
    "births": r"demo_(?:r_)?(?:fasec|fagec|fordagec)|live births",
    "asfr": r"demo_(?:r_)?frate|fertility rates by age",
    "in_migration": r"migr_imm|\bimmigration",
    "out_migration": r"migr_emi|\bemigration",
}
_KEYS = {
    "geo": "region",
    "geopolitical entity (reporting)": "region",
    "sex": "sex",
    "age": "age",
    "age class": "age",
    "time": "period",
    "time_period": "period",
    "time period": "period",
    "obs_value": VALUE,
    "obs value": VALUE,
    "unit of measure": UNIT,
    "age definition": "agedef",
}
_NOT_DIMENSIONS = re.compile(
    r"dataflow|structure.*|last update.*|obs[_ ].*|conf[_ ].*|dataset|flag.*"
)
_UNIONS = re.compile(r"(?:EU|EA|EEA)\d*(?:_\w+)?|EFTA|European .*|Euro area.*")
# Other territories of a country, which give way to the one under its own code or name.
_VARIANTS = {
    "DE_TOT": "DE",
    "FX": "FR",
    "Germany including former GDR": "Germany",
    "Metropolitan France": "France",
    "France (metropolitan)": "France",
}
_FLAGGED = "Eurostat's flags, which leave the numbers as they are"
_FLAGS = re.compile(r"(?<=[\d:]) ?[a-z@|]+$")


def read_eurostat(
    path: File,
    *,
    value: str | None = None,
    aggregates: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Columns | None = None,
    labels: Labels | None = None,
    select: Select | None = None,
    sum_over: str | Sequence[str] = (),
    unit: Units | None = None,
    missing: Marks = (),
) -> pd.DataFrame:
    """Read a table downloaded from Eurostat as a spreadsheet, TSV, SDMX-CSV or JSON-stat.

    Flags are dropped and ``:`` is missing. The open-ended class starts after the last age given
    for that year. Of any further dimension, such as citizenship, the total is read. Each
    country keeps its own age groups. Where single ages lack a rate, they get that of their group.

    Parameters
    ----------
    path : path or open file
        All sheets of a workbook are read.
    value : str, optional
        What the numbers are. Needed only where the data set's code or title is not recognised.
    aggregates : bool, default=False
        Keep the regions that overlap others, such as the EU, or ``DE2`` beside its districts.
    decimal, encoding, columns, labels, select, sum_over, unit, missing : optional
        As in `read_table`.

    Returns
    -------
    DataFrame
        A tidy table. The population on 1 January is filed under the year before, as its stock
        at the end of that year.

    Examples
    --------
    >>> from io import StringIO
    >>> file = StringIO("sex,age,geo\\\\TIME_PERIOD\\t2020\\t2021\\nF,Y_LT5,ES\\t410 p\\t:\\n")
    >>> read_eurostat(file, value="deaths")
      region     sex  age  period  deaths
    0     ES  female  0.0    2020   410.0
    1     ES  female  0.0    2021     NaN
    """
    request = Request(
        value=value,
        columns=columns,
        labels=labels,
        select=select,
        sum_over=sum_over,
        unit=unit,
        aggregates=aggregates,
        decimal=decimal,
        missing=missing,
    )
    with naming(path):
        found = read_cells(path, _score, encoding=encoding)
        table = _from_cube(found, request) if isinstance(found, Cube) else _from_sheets(found)
        if not any(name in VALUES for name in request.words.given.values()):
            request.value = value or _recognise(table.titles[0], file_name(path))
        rows = table.rows if "agedef" in request.select else _completed_ages(table).rows
        if table.delimiter in ("\t", ",") and not holds(rows[VALUE], lambda c: "," in str(c)).any():
            request.decimal = decimal or "."
        office = Office(
            codes_nest=True,
            overlapping=_overlapping,
            country=lambda region: region[:2] if region.isupper() else region,
            mend=_close_ages,
            stocks_open_the_year=True,
        )
        return tidy(replace(table, rows=rows, titles=[]), request, office)


def _from_cube(cube: Cube, request: Request) -> Table:
    coded = [replace(d, title=d.id, labels=d.codes) for d in cube.dimensions]
    if cube.marks:
        record("marks", some(cube.marks), _FLAGGED)
    return from_cube(replace(cube, dimensions=coded, marks=[]), request)


def _from_sheets(sheets: list[Sheet]) -> Table:
    if not (sheets := [sheet for sheet in sheets if sheet.score(_score)]):
        raise ValueError(
            "It has no header of Eurostat's, such as 'geo\\TIME_PERIOD', 'OBS_VALUE' or "
            "'GEO (Labels)'. For other layouts use read_table."
        )
    rows = pd.concat(map(_to_long, sheets)).astype(object).fillna("")
    flags = (_FLAGS.search(cell) for cell in rows[VALUE].unique() if isinstance(cell, str))
    if marks := sorted({flag[0].strip() for flag in flags if flag}):
        record("marks", some(marks), _FLAGGED)
    rows[VALUE] = each(rows[VALUE], lambda c: _FLAGS.sub("", c) if isinstance(c, str) else c)
    title = " ".join(str(cell) for row in sheets[0].head()[:12] for cell in row[:3])
    return Table(rows, [title], sheets[0].delimiter)


def _dimension(cell: Any) -> str:
    name = re.sub(r" \((?:labels|codes)\)$", "", plain(cell))
    return _KEYS.get(name, name)


def _score(row: Row) -> float:
    cells = [plain(cell) for cell in row if cell != ""]
    marked = any(re.search(r"^obs[_ ]value$|\\time|\((?:labels|codes)\)$", cell) for cell in cells)
    marked &= not any("\t" in str(cell) for cell in row)
    return marked * (1 + sum(cell[:4].isdigit() or cell in _KEYS for cell in cells))


def _recognise(title: str, name: str) -> str:
    for text in (plain(title), name.lower()):
        for value, pattern in _DATA_SETS.items():
            if re.search(pattern, text):
                return value
    raise ValueError("Its data set is not recognised. Say what it holds, as in value='deaths'.")


def _to_long(sheet: Sheet) -> pd.DataFrame:
    """One column for each dimension, and the cells in ``value``."""
    head = sheet.head()
    at = best_row(head, _score)
    header, body = head[at], sheet.cells.iloc[at + 1 :]
    names = [_dimension(cell) for cell in header]
    if VALUE not in names:
        return _unstack(head[:at], header, body)
    # In SDMX-CSV a code may be followed by its label, as a further column or after a colon.
    kept = [i for i, name in enumerate(names) if name and not _NOT_DIMENSIONS.fullmatch(name)]
    if "structure_name" in names:
        kept = [i for i in kept if re.fullmatch(r"[a-z\d_]+|[A-Z_]{4,}", header[i])]
    if "period" in names:
        body = body[
            (body[names.index("period")] != "") | holds(body[names.index(VALUE)], is_number)
        ]
    return pd.DataFrame({names[i]: each(body[i], _code) for i in reversed(kept)})


def _unstack(above: list[list[Any]], header: list[Any], body: pd.DataFrame) -> pd.DataFrame:
    """Dimensions lie across in the header or in lines such as "TIME"; other lines fix one."""
    width = max(i for i, cell in enumerate(header) if re.search(r"[\\(]", plain(cell))) + 1
    across = {"period": header} if any(cell != "" for cell in header[width:]) else {}
    fixed = {}
    for row in above:
        given = [re.sub(r" \[\w+\]$", "", str(cell)) for cell in row if cell != ""]
        if given[0].isupper() and any(cell != "" for cell in row[width:]) and row[0] != "":
            across[_dimension(given[0])] = row
        elif len(given) == 2 and ":" not in given[0]:
            fixed[_dimension(given[0])] = given[1]
    positions = [i for i in range(width, len(header)) if any(r[i] != "" for r in across.values())]
    if list(across) == ["period"]:
        positions = [i for i in positions if plain(across["period"][i])[:1].isdigit()]
    if not positions:
        raise ValueError("It has a header but no years across its columns.")
    body = body[(body.iloc[:, :width] != "").any(axis=1)]
    body = body[pd.concat([holds(body[i], _is_cell) for i in positions], axis=1).any(axis=1)]
    names = [str(cell).partition("\\")[0] for cell in header[:width]]
    if width == 1 and "," in names[0]:  # TSV packs its dimensions into the first field
        names = names[0].split(",")
        stubs = body[0].str.split(",", expand=True).reindex(columns=range(len(names)))
    else:
        stubs = body
    # Where a dimension has both, its codes come before its labels.
    keys = pd.DataFrame({_dimension(n): stubs[i] for i, n in reversed(list(enumerate(names))) if n})
    spans = pd.DataFrame(across).mask(lambda labels: labels == "").ffill()
    return pd.concat(keys.assign(**(fixed | dict(spans.loc[i])), value=body[i]) for i in positions)


def _is_cell(cell: Any) -> bool:
    return cell != "" and bool(readings(_FLAGS.sub("", str(cell))))


def _code(cell: Any) -> Any:
    return cell.partition(":")[0] or cell if isinstance(cell, str) else cell


def _overlapping(regions: Collection[str]) -> list[str]:
    def is_variant(region: str) -> bool:
        own = _VARIANTS.get(region)
        return any(other == own or other.startswith(f"{own} (until") for other in regions)

    return [region for region in regions if _UNIONS.fullmatch(region) or is_variant(region)]


def _completed_ages(table: Table) -> Table:
    """Events may be given both by age in completed years and by age reached during the year."""
    if "agedef" not in table.rows:
        return table
    reached = holds(table.rows["agedef"], lambda label: "reach" in plain(label))
    if reached.all():
        warn("Its ages are those reached during the year, half a year above completed years.")
        return table
    return table.without(reached, "the same events by the age reached during the year")


def _close_ages(rows: pd.DataFrame) -> pd.DataFrame:
    """Label the open-ended class by the age at which it starts in each series."""
    if "age" not in rows:
        return rows
    is_open = holds(rows["age"], lambda c: plain(c) in ("y_open", "open-ended age class"))
    seen = rows[rows.columns.intersection(VALUES)].notna().any(axis=1)

    def end(cell: Any) -> float:
        lower, upper = try_parse(parse_age, cell) or (float("nan"), float("nan"))
        return lower + 1 if upper != upper else upper

    ends = each(rows["age"], end).astype(float).mask(lambda ends: ends == float("inf"))
    series = [rows[key] for key in ("region", "sex", "period") if key in rows]
    observed = ends.where(seen & ~is_open).groupby(series).transform("max")
    start = observed.where(seen).fillna(ends.max())
    return rows.assign(age=rows["age"].mask(is_open, each(start, lambda age: f"{age:.0f}+")))
