"""Read Eurostat's downloads: spreadsheets, TSV and SDMX-CSV."""

import re
from typing import Any

import pandas as pd

from skdemog._utils import check_option
from skdemog.frames import KEYS, VALUES, parse_age, plain, try_parse
from skdemog.io._cells import (
    File,
    Row,
    Sheet,
    best_row,
    each,
    file_name,
    holds,
    naming,
    read_sheets,
)
from skdemog.io._headers import VALUE, is_total
from skdemog.io._numbers import is_number, read_numbers, readings
from skdemog.io._tidy import drop_parents, tidy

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
}
_NOT_DIMENSIONS = re.compile(
    r"dataflow|structure.*|last update.*|obs[_ ].*|conf[_ ].*|dataset|flag.*"
)
_UNIONS = r"(?:EU|EA|EEA)\d*(?:_\d+)?|EFTA|DE_TOT|FX|(?:European|Euro area) .*|Germany including.*"
_FLAGS = re.compile(r"(?<=[\d:]) ?[a-z@|]+$")


def read_eurostat(
    path: File,
    *,
    value: str | None = None,
    aggregates: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table downloaded from Eurostat as a spreadsheet, TSV or SDMX-CSV.

    Flags are dropped and ``:`` is missing. The open-ended class starts after the last age given
    for that year. Of any further dimension, such as citizenship, the total is read.

    Parameters
    ----------
    path : path or open file
        All sheets of a workbook are read.
    value : str, optional
        What the numbers are. Needed only where the data set's code or title is not recognised.
    aggregates : bool, default=False
        Keep regions that contain others in the file, such as ``DE2`` beside ``DE24``.
    decimal, encoding : str, optional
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
    check_option("value", value, (*VALUES, None))
    with naming(path):
        sheets = [
            s for s in read_sheets(path, _score, encoding=encoding) if max(map(_score, s.head()))
        ]
        if not sheets:
            raise ValueError(
                "It has no header of Eurostat's, such as 'geo\\TIME_PERIOD', 'OBS_VALUE' or "
                "'GEO (Labels)'. For other layouts use read_table."
            )
        value = value or _recognise(sheets[0], file_name(path))
        table = _totals_only(pd.concat(map(_to_long, sheets)))
        cells = each(table.pop(VALUE), lambda c: _FLAGS.sub("", c) if isinstance(c, str) else c)
        numbers = read_numbers(cells.to_frame(value), decimal, sheets[0].delimiter)
        table = _close_ages(table.assign(**numbers).reset_index(drop=True), value)
        if not aggregates and "region" in table:
            unions = [code for code in table["region"].unique() if re.fullmatch(_UNIONS, code)]
            table = drop_parents(table, unions)
        frame = tidy(table)
    if value == "population" and "period" in frame:
        frame["period"] -= 1
    return frame


def _dimension(cell: Any) -> str:
    name = re.sub(r" \((?:labels|codes)\)$", "", plain(cell))
    return _KEYS.get(name, name)


def _score(row: Row) -> float:
    cells = [plain(cell) for cell in row if cell != ""]
    marked = any(re.search(r"^obs[_ ]value$|\\time|\((?:labels|codes)\)$", cell) for cell in cells)
    marked &= not any("\t" in str(cell) for cell in row)
    return marked * (1 + sum(cell[:4].isdigit() or cell in _KEYS for cell in cells))


def _recognise(sheet: Sheet, name: str) -> str:
    title = plain(" ".join(str(cell) for row in sheet.head()[:12] for cell in row[:3]))
    for text in (title, name.lower()):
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


def _totals_only(table: pd.DataFrame) -> pd.DataFrame:
    for name in table.columns.difference([*KEYS, VALUE]):
        labels = sorted({plain(label) for label in table[name].unique()} - {""})
        if len(labels) > 1:
            if not any(map(is_total, labels)):
                raise ValueError(
                    f"Its dimension {name!r} has the labels {labels[:6]} and no total. "
                    "Download one of them at a time."
                )
            table = table[holds(table[name], is_total).to_numpy()]
    table = table[[name for name in (*KEYS, VALUE) if name in table]]
    return table.fillna("").astype({"region": str}) if "region" in table else table


def _close_ages(table: pd.DataFrame, value: str) -> pd.DataFrame:
    """Label the open-ended class by the age at which it starts in each series."""
    if "age" not in table:
        return table
    is_open = holds(table["age"], lambda c: plain(c) in ("y_open", "open-ended age class"))

    def end(cell: Any) -> float:
        lower, upper = try_parse(parse_age, cell) or (float("nan"), float("nan"))
        return lower + 1 if upper != upper else upper

    ends = each(table["age"], end).astype(float)
    series = [table[key] for key in ("region", "sex", "period") if key in table]
    observed = ends.where(table[value].notna() & ~is_open).groupby(series).transform("max")
    start = observed.where(table[value].notna()).fillna(ends.max())
    table["age"] = table["age"].mask(is_open, each(start, lambda age: f"{age:.0f}+"))
    return table
