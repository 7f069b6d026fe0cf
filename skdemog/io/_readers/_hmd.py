"""Read the period tables of the Human Mortality and Human Fertility Databases."""

import re

import pandas as pd

from skdemog.frames import RATES, plain
from skdemog.io._cells import Cube, File, Row, best_row, each, holds, is_number, read_cells
from skdemog.io._layout import Table
from skdemog.io._messages import file_name, naming
from skdemog.io._pipeline import tidy
from skdemog.io._request import Marks, Office, Request
from skdemog.io._words import Labels

# Patterns for a title or a file name; the first that matches decides.
_CONTENTS = {
    "mx": r"death rates|^(?:\w+\.)?mx_",
    "exposure": r"expos",
    "deaths": r"deaths",
    "population": r"population",
    "births": r"births",
    "e0": r"life expectancy|e0per",
}
_SEXES = ("female", "male", "total")
_OWN_NAMES = ("mx", "asfr", "tfr", "exposure", "births")
_KEYS = {"year": "period", "age": "age", "popname": "region", "code": "region", "cohort": "cohort"}
_HMD = Office(is_part=lambda cohort: True, stocks_open_the_year=True)


def read_hmd(
    path: File,
    *,
    value: str | None = None,
    region: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    labels: Labels | None = None,
    missing: Marks = (),
) -> pd.DataFrame:
    """Read a period table of the Human Mortality Database or the Human Fertility Database.

    Parameters
    ----------
    path : path or open file
        Deaths, exposures, population, death rates, life tables, life expectancy, births or
        fertility rates, with or without the title lines. Counts by Lexis triangle are summed.
    value : str, optional
        What the numbers are. Needed only where neither the title nor the file's name says.
    region : str, optional
        A label for the rows, to tell countries apart once they are combined.
    decimal, encoding, labels, missing : optional
        As in `read_table`.

    Returns
    -------
    DataFrame
        A tidy table with the sexes female, male and total. The population on 1 January is
        filed under the year before, as its stock at the end of that year.

    Examples
    --------
    >>> from io import StringIO
    >>> file = StringIO("Year  Age  Female  Male  Total\\n2020  110+  8.00  1.50  9.50\\n")
    >>> read_hmd(file, value="deaths")
          sex    age  period  deaths
    0  female  110.0    2020     8.0
    1    male  110.0    2020     1.5
    2   total  110.0    2020     9.5
    """
    request = Request(value=value, labels=labels, decimal=decimal, missing=missing, aggregates=True)
    with naming(path):
        sheets = read_cells(path, _score, encoding=encoding)
        if isinstance(sheets, Cube) or not any(sheet.score(_score) for sheet in sheets):
            raise ValueError(
                "It has no header such as 'Year Age Female Male Total'. Cohort tables are not "
                "supported; for other layouts use read_table."
            )
        sheet = max(sheets, key=lambda sheet: sheet.score(_score))
        head = sheet.head()
        at = best_row(head, _score)
        title = plain(" ".join(str(cell) for row in head[:at] for cell in row))
        body = sheet.cells.iloc[at + 1 :].set_axis([plain(cell) for cell in head[at]], axis=1)
        rows = _stack(_rows(body, sheet.delimiter == " "), value, (title, file_name(path).lower()))
        _check_lexis_shape(title, body.columns, rows.columns)
        request.decimal = decimal or ("." if sheet.delimiter in (" ", ",") else None)
        rows = rows if region is None else rows.assign(region=region)
        return tidy(Table(rows, delimiter=sheet.delimiter), request, _HMD)


def _score(row: Row) -> float:
    """A title may have the same words, but not at its start."""
    names = [plain(cell) for cell in row if cell != ""]
    if "year" not in names or not all(" " not in name for name in names[:3]):
        return 0
    before = set(names[: names.index("year")])
    known = {*_KEYS, "ardy", *_SEXES, *_OWN_NAMES}
    return len(known & set(names)) - 1 if len(before - known) <= 1 else 0


def _check_lexis_shape(title: str, headings: pd.Index, columns: pd.Index) -> None:
    squares = "Download the table by year and age (Lexis squares), whose name has RR or 1x1."
    if "(cohort" in title or "by cohort" in title:
        raise ValueError("It is a table by year of birth. Download the period table.")
    if "ardy" in headings:
        raise ValueError(f"It is by age reached during the year (ARDY), not completed. {squares}")
    if "cohort" in headings and "age" not in headings:
        raise ValueError(f"It is by year and cohort, with no age. {squares}")
    if "cohort" in headings and columns.isin(RATES).any():
        raise ValueError(f"It holds rates by Lexis triangle, which cannot be summed. {squares}")


def _rows(body: pd.DataFrame, spaced: bool) -> pd.DataFrame:
    """The lines of data. Where the territory changed, the stock on the old one is kept."""
    dated = holds(body["year"], lambda cell: re.match(r"\d{4}", str(cell)))
    last = body.loc[:, body.columns != ""].iloc[:, -1]
    body = body[(dated | holds(last, is_number)) & (body["year"] != "")]
    if spaced and (short := last[body.index] == "").any():
        raise ValueError(f"Line {short.idxmax()} is incomplete. Write '.' for a missing number.")
    if spaced and (long := (body.loc[:, body.columns == ""] != "").any(axis=1)).any():
        raise ValueError(f"Line {long.idxmax()} has more fields than the header.")
    return body[~holds(body["year"], lambda cell: str(cell).endswith("+"))]


def _stack(body: pd.DataFrame, value: str | None, sources: tuple[str, str]) -> pd.DataFrame:
    def without_dash(cell: object) -> object:  # "1990-" is the old territory, "12-" 12 or under
        return cell.removesuffix("-") if isinstance(cell, str) else cell

    keys = pd.DataFrame({_KEYS[c]: each(body[c], without_dash) for c in _KEYS if c in body})
    if own := next((name for name in _OWN_NAMES if name in body), None):
        sex = _life_table_sex(" ".join(sources)) if own == "mx" else "female"
        return keys.assign(sex=sex, **{value or own: body[own]})
    found = (n for text in sources for n, words in _CONTENTS.items() if re.search(words, text))
    if not (value := value or next(found, None)):
        raise ValueError(
            "Neither a title nor the file's name says what its numbers are. Pass value='deaths', "
            "'exposure', 'population', 'mx', 'births' or 'e0'."
        )
    sexes = {sex: sex for sex in _SEXES if sex in body}
    if not sexes:
        raise ValueError(f"It has no column Female, Male or Total, only {list(body.columns)}.")
    if value == "births" and list(sexes) == ["total"]:  # all birth orders, by the mother's age
        sexes = {"female": "total"}
    return pd.concat(keys.assign(sex=sex, **{value: body[column]}) for sex, column in sexes.items())


def _life_table_sex(text: str) -> str:
    if re.search(r"\bfemales\b|fltper", text):
        return "female"
    if re.search(r"\bmales\b|mltper", text):
        return "male"
    if re.search(r"\btotal\b|bltper", text):
        return "total"
    raise ValueError(
        "Neither a title nor the file's name says whose life table this is. Start its name with "
        "fltper, mltper or bltper, as the database does."
    )
