"""Read a table in whatever shape it was saved."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from skdemog._utils import check_option
from skdemog.frames import KEYS, VALUES, refuse_rows
from skdemog.io._cells import File, Sheet, each, naming, read_sheets
from skdemog.io._headers import VALUE, Headings
from skdemog.io._layout import to_long
from skdemog.io._numbers import read_numbers
from skdemog.io._tidy import tidy


def read_table(
    path: File,
    *,
    columns: Mapping[Any, str | None] | None = None,
    value: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx or Parquet table, long or wide, as a tidy frame.

    The format, encoding, delimiter and header line are found from the contents. Titles,
    footnotes and empty lines are skipped, and region codes keep their leading zeros.

    Parameters
    ----------
    path : path or open file
        It may be compressed. The limit is 500 MB, unpacked.
    columns : mapping, optional
        The file's headings and our names for them, such as ``{"Kreis": "region"}``. ``None``
        leaves a column out, and ``""`` is a first column with no heading. Common headings such as
        "Year" or "Age group" need no entry.
    value : str, optional
        What the numbers are, such as ``"deaths"``, where years, ages or sexes lie across the
        columns. Without it their column is named ``value``.
    decimal : {".", ","}, optional
        The decimal mark. Needed only where no cell settles what ``1.234`` means.
    encoding : str, optional
        Needed only for code pages other than Windows-1252.
    sheet : str or int, optional
        The name or position of a sheet. Needed only where several hold a table.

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
    check_option("value", value, (*VALUES, None))
    headings = Headings(columns)
    with naming(path):
        page = only_table(
            read_sheets(path, headings.score, sheet=sheet, encoding=encoding), headings
        )
        table = to_long(page, headings)
        is_wide = not table.index.is_unique
        table = _name_values(table, value or headings.given.get(VALUE), headings)
        names = [name for name in (*VALUES, VALUE) if name in table]
        if not names and table.columns.isin(KEYS[1:]).any():
            raise ValueError(
                f"None of its columns {list(table)} is a value. Map one to {', '.join(VALUES[:4])} "
                f"or another of our names, as in columns={{{table.columns[-1]!r}: 'deaths'}}."
            )
        table = table.assign(**read_numbers(table[names], decimal, page.delimiter))
        return tidy(table, sort=is_wide)


def only_table(sheets: list[Sheet], headings: Headings) -> Sheet:
    """The one sheet that has a header."""
    scores = [max(map(headings.score, sheet.head())) for sheet in sheets]
    tables = [s for s, score in zip(sheets, scores, strict=True) if score >= min(max(scores), 4)]
    if len(tables) > 1 and max(scores):
        names = [sheet.name for sheet in tables]
        raise ValueError(f"The sheets {names} each hold a table. Choose one: sheet={names[0]!r}.")
    return tables[0]


def _name_values(table: pd.DataFrame, value: str | None, headings: Headings) -> pd.DataFrame:
    """Name the column ``value``: as told, or from a column that says what each row holds."""
    if VALUE not in table:
        if value and value not in table:
            raise ValueError(
                f"value={value!r} names the numbers of a wide table, but this one has the columns "
                f"{list(table)}. Rename one with columns={{{table.columns[-1]!r}: {value!r}}}."
            )
        return table
    for column in table.columns.difference([*KEYS, *VALUES, VALUE]):
        measure = each(table[column], lambda cell: headings.name(cell)[0])
        if len(table) and measure.isin(VALUES).all():
            rest = table.drop(columns=[column, VALUE]).assign(line=table.index)
            keys = [name for name in rest if name != "line"]
            repeated = rest[keys].assign(measure=measure.to_numpy()).duplicated().to_numpy()
            refuse_rows(table, repeated, "Duplicate keys", "Keep one row for each.")
            for name in measure.unique():
                rest[name] = table[VALUE].where((measure == name).to_numpy())
            merged = rest.groupby(keys, sort=False, as_index=False).first()
            return merged.set_index("line").fillna("")
    if value in table or (value is None and table.columns.isin(VALUES).any()):
        return table.rename(columns={VALUE: f"{VALUE} (unused)"})
    return table.rename(columns={VALUE: value or VALUE})
