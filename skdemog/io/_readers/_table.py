"""Read a table in whatever shape it was saved."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from skdemog.io._cells import Cube, File, Sheet, read_cells
from skdemog.io._layout import (
    SURE,
    Table,
    from_cube,
    from_sheet,
    header_score,
    is_unnamed,
    stack,
)
from skdemog.io._messages import naming, record, some, warn
from skdemog.io._pipeline import tidy
from skdemog.io._request import Marks, Office, Request, Select, Units
from skdemog.io._words import (
    CORNER,
    VALUE,
    Columns,
    Labels,
    Words,
    code_and_label,
    slug,
    year_and_stem,
)

_ANY_OFFICE = Office(keeps_columns=True)


def read_table(
    path: File | Any,
    *,
    columns: Columns | None = None,
    value: str | None = None,
    labels: Labels | None = None,
    header: Sequence[str | None] | None = None,
    select: Select | None = None,
    sum_over: str | Sequence[str] = (),
    unit: Units | None = None,
    aggregates: bool | None = None,
    decimal: str | None = None,
    missing: Marks = (),
    encoding: str | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    sheet_key: str | None = None,
) -> pd.DataFrame:
    """Read a table, long or wide, as a tidy frame.

    It may be CSV, TSV, a workbook (xlsx, xls, ods), Parquet, PC-Axis or JSON-stat. The format,
    encoding, delimiter and header are found from the contents. Titles, footnotes and empty lines
    are skipped, region codes keep their leading zeros, and a stated unit is applied. Where the
    file has totals, a difference from them gives a warning. `explain_reading` tells how a file
    was understood.

    Parameters
    ----------
    path : path, open file or table
        A file may be compressed; the limit is 500 MB, unpacked. A table of pandas, polars or
        pyarrow is read as a file with the same cells would be.
    columns : mapping, optional
        The file's headings, or positions from 0, and our names for them, such as
        ``{"Kreis": "region", 2: "age"}``. ``None`` leaves a column out. Columns that are given the
        same count are summed, and those that are all ``"region"`` are joined. A column of numbers
        may be given its labels instead: ``{"F04": {"sex": "female", "age": "0-4"}}``. The name
        ``"POP"`` covers ``POP2020`` and ``POP2021``. Common headings need no entry.
    value : str, optional
        What the numbers are, such as ``"deaths"``, where no heading says so. Without it their
        column is named ``value``.
    labels : mapping, optional
        For any key, a mapping or function from the file's labels to ours, such as
        ``{"sex": {1: "male", 2: "female"}}``. A function is given text. ``None`` leaves rows out,
        and counts that get the same label are summed.
    header : sequence of str, optional
        The dimension of each line of the header, from the top, such as ``["region", "period"]``.
        ``"value"`` is a line that says what is counted, and ``None`` one to pass over.
    select : mapping, optional
        The label, or list of labels, to keep of a dimension. Several labels of a dimension that is
        no key are summed.
    sum_over : str or sequence of str, optional
        Dimensions whose parts are added, such as marital status. A label that is the sum of
        others, such as their total, takes their place.
    unit : float or mapping, optional
        What the numbers, or those of each value, are multiplied by, in place of the file's unit.
    aggregates : bool, optional
        Whether to keep the regions that are sums of others. By default they are, with a warning.
    decimal : {".", ","}, optional
        The decimal mark. Needed only where no cell settles what ``1.234`` means.
    missing : str, number or sequence, optional
        The file's own marks for missing values, such as ``"Not Applicable"`` or ``-9``.
    encoding : str, optional
        Needed only for code pages other than Windows-1252.
    sheet : str, int or sequence, optional
        The names or positions of the sheets to read. Needed only where several hold a table.
    sheet_key : str, optional
        Read all the sheets, and take their names as this key, such as ``"period"``.

    Returns
    -------
    DataFrame
        The keys and values that the file has, in canonical form, then its other columns as text.
        A long table keeps its order of rows; a wide one is sorted.

    Examples
    --------
    >>> from io import StringIO
    >>> file = StringIO("Deaths by district\\nKreis;Year;0-64;65+\\n09461;2020;120;1 040\\n")
    >>> read_table(file, value="deaths")
      region   age  period  deaths
    0  09461   0.0    2020   120.0
    1  09461  65.0    2020  1040.0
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
    words = request.words
    lines = [header] if isinstance(header, str) else header
    with naming(path):
        found = read_cells(path, partial(header_score, words), sheet=sheet, encoding=encoding)
        if isinstance(found, Cube):
            table = from_cube(found, request)
            written = [x for d in found.dimensions for x in (d.id, d.title, *d.labels)]
        else:
            pages = found if sheet is not None else tables_among(found, words, bool(sheet_key))
            table = stack([_read_sheet(page, words, lines, sheet_key) for page in pages])
            written = [cell for page in pages for row in page.head() for cell in row]
        _check_headings(words, written, table)
        return tidy(table, request, _ANY_OFFICE)


def tables_among(sheets: list[Sheet], words: Words, several: bool = False) -> list[Sheet]:
    """The sheets that have a header."""
    scores = [sheet.score(partial(header_score, words)) for sheet in sheets]
    least = min(max(scores), SURE)
    tables = [sheet for sheet, score in zip(sheets, scores, strict=True) if score >= least]
    names = [sheet.name for sheet in tables]
    skipped = [sheet.name for sheet in sheets if sheet.name not in names]
    for name in skipped:
        record("left out", name, "a sheet with no such header")
    if several:
        if skipped:
            warn(f"The sheets {some(skipped)} have no such header, and were not read.")
        return tables
    if len(tables) > 1 and max(scores):
        raise ValueError(
            f"The sheets {names} each hold a table. Choose one: sheet={names[0]!r}. Or read them "
            "all, and say what their names are, as in sheet_key='period'."
        )
    return tables[:1]


def _read_sheet(
    sheet: Sheet, words: Words, lines: Sequence[str | None] | None, key: str | None
) -> Table:
    if key is None:
        return from_sheet(sheet, words, lines)
    if not sheet.name:
        raise ValueError(f"sheet_key={key!r} is for workbooks, and this is none. Leave it out.")
    try:
        table = from_sheet(sheet, words, lines)
    except ValueError as error:
        raise ValueError(f"Sheet {sheet.name!r}: {error} Choose the sheets with sheet=.") from None
    name = "measure" if key == VALUE else words.column(key)
    if name in table.rows:
        raise ValueError(f"sheet_key={key!r}, but sheet {sheet.name!r} has its own {name}.")
    return table.with_rows(table.rows.assign(**{name: sheet.name}))


def _check_headings(words: Words, written: list[Any], table: Table) -> None:
    """Refuse an entry of ``columns`` that matches nothing, as it must be a slip."""
    known = {VALUE, CORNER, *map(slug, {*written, *table.rows})}
    known |= {name for name in words.given if is_unnamed(name.replace("_", " "))}
    if absent := set(words.given) - known:
        absent -= {slug(dated[1]) for cell in written if (dated := year_and_stem(cell))}
        absent -= {slug(part) for cell in written for part in code_and_label(cell)}
        absent -= {slug(label) for name in table.others for label in table.rows[name].unique()}
    if absent:
        own = some((x for name in table.rows for x in table.headings.get(name, [name])[:3]), 20)
        raise ValueError(f"columns= names {sorted(absent)}, but the headings are {own}.")
