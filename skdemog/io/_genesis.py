"""Read the tables of GENESIS, the database of the German statistical offices."""

import re
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import check_option
from skdemog.frames import (
    COUNTS,
    KEYS,
    TOTAL,
    VALUES,
    parse_age,
    parse_period,
    parse_sex,
    plain,
    refuse_rows,
    try_parse,
)
from skdemog.io._cells import File, Row, each, holds, naming, read_sheets
from skdemog.io._genesis_layout import Table, flat_header, read_flat, read_printed
from skdemog.io._headers import VALUE, is_total
from skdemog.io._numbers import is_number, read_numbers
from skdemog.io._tidy import UNKNOWN, drop_parents, tidy

_MEASURES = {
    "deaths": r"gestorbene|sterbef(?:ä|ae)lle|deaths",
    "births": r"lebendgeborene|geburten|births",
    "net_migration": r"saldo|net migration",
    "in_migration": r"zuz(?:ü|ue)ge|zugezogene|arrivals",
    "out_migration": r"fortz(?:ü|ue)ge|fortgezogene|departures",
    "exposure": r"durchschnittliche (?:jahres)?bev(?:ö|oe)lkerung",
    "population": r"bev(?:ö|oe)lkerung(?:sstand)?\b|einwohner\b|population",
}
# Nationality and marital status divide people into parts that add up.
_PARTS = re.compile(
    r"deutsch(?!l)|ausl(?:ä|ae)nd|nicht ?deutsch|germans|foreigners"
    r"|ledig|verheiratet|verwitwet|geschieden|(?:eingetragene )?lebenspartner"
)
_CODE = re.compile(r"(\d{2,12}|DG)(?: +\D.*)?")


def read_genesis(
    path: File,
    *,
    value: str | None = None,
    sheet: str | int | None = None,
    aggregates: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a GENESIS table, saved as xlsx, CSV or flat CSV.

    Each column or header line of labels is recognised by its contents. ``-`` is zero; ``.``,
    ``...``, ``x`` and ``/`` are missing. Nationality and marital status are summed over, and of
    any other breakdown the total is read.

    Parameters
    ----------
    path : path or open file
    value : str, optional
        What the numbers are. Needed only where the title or the headings do not say.
    sheet : str or int, optional
        The name or position of a sheet; by default the first that holds numbers.
    aggregates : bool, default=False
        Keep regions that contain others in the file, such as ``094`` beside ``09461``.
    decimal, encoding : str, optional
        As in `read_table`.

    Returns
    -------
    DataFrame
        A tidy table, with official codes as its regions where the file has them.

    Examples
    --------
    >>> from io import StringIO
    >>> file = StringIO("Gestorbene\\n;;;männlich;weiblich\\n2020;09461;Bamberg;412;-\\n")
    >>> read_genesis(file)
      region     sex  period  deaths
    0  09461  female    2020     0.0
    1  09461    male    2020   412.0
    """
    check_option("value", value, (*VALUES, None))
    with naming(path):
        sheets = read_sheets(path, _score, sheet=sheet, encoding=encoding)
        page = max(sheets, key=lambda s: any(any(map(is_number, row[1:])) for row in s.head()))
        is_flat = any(map(flat_header, page.head()))
        source = read_flat(page) if is_flat else read_printed(page)
        table, others = _name_dimensions(source)
        measure = _measures(source, others, value)
        for name in measure.unique():
            cells = source.cells.where((measure == name).to_numpy(), "").to_frame(name)
            table[name] = read_numbers(cells, decimal, page.delimiter)[name]
        table = _one_row_per_cell(table, others, measure)
        return tidy(table if aggregates else drop_parents(table, ["DG"]))


def _score(row: Row) -> float:
    """The right delimiter leaves labels of known kinds in cells of their own."""
    return flat_header(row) or any(_kind([cell]) in ("sex", "period") for cell in row)


def _kind(labels: list[Any]) -> str | None:
    """The key that these labels belong to, if any."""
    labels = [x for x in labels if x != "" and not is_total(x) and plain(x) not in UNKNOWN]
    if not labels:
        return None
    if all(1800 <= (try_parse(parse_period, label) or 0) <= 2200 for label in labels):
        return "period"
    if all(try_parse(parse_sex, label) for label in labels):
        return "sex"
    if all(_CODE.fullmatch(str(x)) and (str(x).isdigit() or not _is_age(x)) for x in labels):
        return "region"
    if 2 * sum(map(_is_age, labels)) > len(labels):
        return "age"
    return None


def _is_age(label: Any) -> bool:
    return try_parse(parse_age, label) is not None


def _name_dimensions(source: Table) -> tuple[pd.DataFrame, list[pd.Series]]:
    """The keys, and the dimensions that are no key. Of two for one key, the later is taken."""
    keys, others = {}, []
    for labels in source.dimensions:
        distinct = list(labels.unique())
        if kind := _kind(distinct):
            keys[kind] = labels
        elif len(distinct) > 1:
            others.append(labels)
    if "region" in keys:
        keys["region"] = each(keys["region"], _region)
    if "period" not in keys:
        raise ValueError(
            "No column or header line holds its years or reference dates. If it is not a GENESIS "
            "table, use read_table."
        )
    return pd.DataFrame({key: keys[key] for key in KEYS if key in keys}), others


def _region(label: Any) -> str:
    return match[1] if (match := _CODE.fullmatch(str(label))) else TOTAL


def _measure(text: Any) -> list[str]:
    words = plain(text).replace("_", " ")
    if re.search(r"\bje \d|\bper \d|prozent|%|ziffer", words):
        return []
    found = [name for name, pattern in _MEASURES.items() if re.search(pattern, words)]
    return [name for name in found if name != "population" or len(found) == 1]


def _measures(source: Table, others: list[pd.Series], value: str | None) -> pd.Series:
    """What each cell counts: from a dimension that says so, from ``value`` or from the title."""
    for i, labels in enumerate(others):
        named = each(labels, lambda label: next(iter(_measure(label)), None))
        if named.notna().all() and named.nunique() == labels.nunique() > 1:
            del others[i]
            return named
    found = [value] if value else next(filter(None, map(_measure, source.titles[::-1])), [])
    if len(found) != 1:
        raise ValueError("Its title does not say what it counts. Say so, as in value='deaths'.")
    return pd.Series(found[0], source.cells.index)


def _one_row_per_cell(
    table: pd.DataFrame, others: list[pd.Series], measure: pd.Series
) -> pd.DataFrame:
    """Reduce the dimensions that are no key."""
    names = list(measure.unique())
    table = table.assign(**{VALUE: measure}).reset_index(drop=True)
    parts = []
    for number, labels in enumerate(others):
        labels = labels.reset_index(drop=True)
        known = holds(labels, lambda x: x == "" or is_total(x) or _PARTS.match(plain(x)))
        if "region" not in table and not known.all():
            table["region"] = labels.astype(str)
            continue
        table[number] = labels
        if known.all() and set(names) <= set(COUNTS):
            parts.append(number)
    keys = [key for key in KEYS if key in table]
    for number in table.columns.intersection(range(len(others))):
        total = holds(table[number], is_total)
        table = table[total | ~total.groupby([table[k] for k in (*keys, VALUE)]).transform("any")]
    refuse_rows(
        table,
        table.duplicated([*keys, VALUE, *parts]).to_numpy(),
        "A breakdown with no total gives the same keys",
        "Download the table without that breakdown, or with its totals.",
    )
    # A sum is unobserved where one of its parts is.
    for name in names:
        table[name] = table[name].fillna(np.inf).where(table[VALUE] == name)
    sums = table.groupby(keys, sort=False)[names].sum(min_count=1)
    return sums.replace(np.inf, np.nan).reset_index()
