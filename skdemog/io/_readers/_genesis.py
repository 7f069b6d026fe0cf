"""Read the tables of GENESIS, the database of the German statistical offices."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from skdemog.frames import KEYS, TOTAL, VALUES, plain
from skdemog.io._cells import Cube, File, Row, Sheet, best_row, each, holds, is_number, read_cells
from skdemog.io._labels import key_of
from skdemog.io._layout import Table, from_print, unbracket
from skdemog.io._messages import naming
from skdemog.io._pipeline import tidy
from skdemog.io._request import Marks, Office, Request, Select, Units
from skdemog.io._units import split_unit
from skdemog.io._words import UNIT, VALUE, Columns, Labels, Words, is_total, kind_of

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
_CODE = re.compile(r"(\d{1,12}|DG)(?: +\D.*)?")
_REGIONAL_VARIABLE = re.compile(r"kreis|gemein|dland|regbez|geo|dinsg")
_REGIONAL_TITLE = re.compile(r"\b(?:(?:land)?kreise|gemeinden|(?:regierungs)?bezirke|districts)\b")
_STATES = re.compile(
    r"baden-w.*|bayern|berlin|brandenburg|bremen|hamburg|hessen|mecklenburg-v.*|niedersachsen"
    r"|nordrhein-w.*|rheinland-pfalz|saarland|sachsen(?:-anhalt)?|schleswig-holstein|th.+ringen"
    r"|deutschland"
)
_GENESIS = Office(
    is_part=lambda label: _PARTS.match(plain(label)), codes_nest=True, nations=("DG", "Deutschland")
)


def read_genesis(
    path: File,
    *,
    value: str | None = None,
    sheet: str | int | None = None,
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
    """Read a GENESIS table, saved as xlsx, CSV or flat CSV.

    Each column or header line of labels is recognised by its contents. ``-`` is zero; ``.``,
    ``...``, ``x`` and ``/`` are missing. Nationality, marital status and the months of events are
    summed over. Of any other breakdown the total is read, and one without a total is refused.

    Parameters
    ----------
    path : path or open file
    value : str, optional
        What the numbers are. Needed only where the title or the headings do not say.
    sheet : str or int, optional
        The name or position of a sheet; by default the first that holds numbers.
    aggregates : bool, default=False
        Keep the regions that overlap others, such as ``094`` beside its districts, or a city
        beside the district in which it lies.
    decimal, encoding, columns, labels, select, sum_over, unit, missing : optional
        As in `read_table`. A dimension with no name goes by its place, such as ``"column 1"``.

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
        sheets = read_cells(path, _score, sheet=sheet, encoding=encoding)
        if isinstance(sheets, Cube):
            raise ValueError("It is no GENESIS table. Use read_table.")
        page = max(sheets, key=lambda s: any(any(map(is_number, row[1:])) for row in s.head()))
        table = _from_flat(page) if page.score(_is_flat_header) else from_print(page)
        table = _name_keys(table, request.words)
        return tidy(_name_measures(table, request), request, _GENESIS)


def _score(row: Row) -> float:
    """The right delimiter leaves labels of known kinds in cells of their own."""
    return _is_flat_header(row) or any(kind_of(cell) in ("sex", "period") for cell in row)


def _name(cell: Any) -> str:
    return plain(cell).replace(" ", "_")


def _is_flat_header(row: Row) -> bool:
    return any(re.fullmatch(r"1_(?:auspraegung|variable_attribute)_code", _name(c)) for c in row)


def _from_flat(sheet: Sheet) -> Table:
    """A flat file has one ``value`` column or, in its older form, one for each measure."""
    head = sheet.head()
    at = best_row(head, _is_flat_header)
    names = [_name(cell) for cell in head[at]]
    body = sheet.cells.iloc[at + 1 :].set_axis(names, axis=1)
    time = "time" if "time" in names else "zeit"
    values = [n for n in names if n == VALUE or ("__" in n and not n.endswith("__q"))]
    if time not in names or not values:
        raise ValueError(f"This flat file lacks its time or value column; it has {names}.")
    body = body[holds(body[time], lambda cell: re.search(r"\d", str(cell)))]

    def first(pattern: str) -> str:
        return plain(" ".join(map(str, body.filter(regex=pattern).head(1).to_numpy().ravel())))

    keys = pd.DataFrame({"period": body[time]})
    for name in names:
        if match := re.fullmatch(r"(\d+)_(auspraegung|variable_attribute)_code", name):
            variable = f"^{match[1]}_(merkmal|variable)_"
            title = first(variable + "label$")
            title = (
                title if title and title not in (*keys, *KEYS) else f"column {names.index(name)}"
            )
            regional = _REGIONAL_VARIABLE.match(first(variable + "code$"))
            cells = body[name if regional else f"{match[1]}_{match[2]}_label"]
            keys[title] = cells.mask(cells == "", TOTAL)
    measures = [
        keys.assign(
            measure=body.get("value_variable_label", name),
            **{UNIT: body.get("value_unit", name.rpartition("__")[2])},
            value=each(body[name], unbracket),
        )
        for name in values
    ]
    return Table(pd.concat(measures), [first("^statisti.*_label$")], sheet.delimiter)


def _name_keys(table: Table, words: Words) -> Table:
    """Regions go by their codes, or by names where those or the title show what they are."""
    rows = table.rows
    given = {words.name(name)[0] for name in table.others if words.name(name)[1] == 0}
    free = [name for name in table.others if words.name(name)[1] or not words.name(name)[0]]
    kinds = {name: _kind(rows[name], words) for name in free if not words.leaves_out(name)}
    for key in set(KEYS) - given - set(rows):
        found = [name for name, kind in kinds.items() if kind == key]
        if key == "region" and not found:
            found = _named_regions(table, [name for name, kind in kinds.items() if not kind])
        elif key == "region":
            found = [max(found[::-1], key=lambda name: rows[name].nunique())]
            rows = rows.assign(**{found[0]: _codes(rows[found[0]])})
        rows = rows.rename(columns=dict.fromkeys(found[-1:], key))
    if "period" not in {*rows, *given}:
        raise ValueError(
            "No column or header line holds its years or reference dates. If it is not a GENESIS "
            "table, use read_table."
        )
    return table.with_rows(rows)


def _kind(labels: pd.Series, words: Words) -> str | None:
    distinct = [x for x in labels.unique() if x != "" and not is_total(x)]
    coded = any(len(str(x)) > 1 for x in distinct) and all(
        _CODE.fullmatch(str(x)) and (str(x).isdigit() or not kind_of(x)) for x in distinct
    )
    return key_of(labels, words) or (
        "region" if distinct and coded and labels.name != UNIT else None
    )


def _codes(labels: pd.Series) -> pd.Series:
    """The official codes, with the zero back that a spreadsheet took off those of nine states."""
    codes = each(labels, lambda x: match[1] if (match := _CODE.fullmatch(str(x))) else TOTAL)
    digits = [code for code in codes.unique() if code.isdigit()]
    if any(code[0] == "0" for code in digits) or not {4, 7} & set(map(len, digits)):
        return codes
    short = {x for x in digits if len(x) in (1, 4, 7, 11) or (len(x) == 2 and x > "16")}
    return each(codes, lambda code: "0" * (code in short) + code)


def _named_regions(table: Table, names: list[str]) -> list[str]:
    labels = {
        n: {plain(x) for x in table.rows[n].unique() if not is_total(x)} - {""} for n in names
    }
    unknown = [
        name
        for name, own in labels.items()
        if len(own) > 1 and name != UNIT and not any(_PARTS.match(x) or _measure(x) for x in own)
    ]
    states = [name for name in unknown if all(map(_STATES.fullmatch, labels[name]))]
    titled = len(unknown) == 1 and _REGIONAL_TITLE.search(plain(" ".join(table.titles)))
    return states or (unknown if titled else [])


def _measure(text: Any) -> list[str]:
    words = plain(text).replace("_", " ")
    if re.search(r"\bje \d|\bper \d|prozent|%|ziffer", words):
        return []
    found = [name for name, pattern in _MEASURES.items() if re.search(pattern, words)]
    return [name for name in found if name != "population" or len(found) == 1]


def _name_measures(table: Table, request: Request) -> Table:
    """What each cell counts: from a dimension that says so, from ``value`` or from the title."""
    rows, titles = table.rows, list(table.titles)
    for name in table.others:
        labels = rows[name].unique()
        if any(request.words.name(label) in {(ours, 0) for ours in VALUES} for label in labels):
            return table
        named = {label: found[0] for label in labels if (found := _measure(label))}
        if len(labels) == 1:
            titles += map(str, named)
        elif len(set(named.values())) == len(labels) and name not in request.select:
            units = each(rows[name], lambda label: split_unit(label)[1])
            rows = rows.assign(**{name: each(rows[name], named.get), UNIT: rows.get(UNIT, units)})
            return table.with_rows(rows)
    found = next(filter(None, map(_measure, titles[::-1])), [])
    if len(found := [request.value] if request.value else found) != 1:
        raise ValueError("Its title does not say what it counts. Say so, as in value='deaths'.")
    request.value = found[0]
    return replace(table, titles=titles)
