"""Read the period tables of the Human Mortality and Human Fertility Databases."""

import re

import pandas as pd

from skdemog._utils import check_option
from skdemog.frames import KEYS, VALUES, plain
from skdemog.io._cells import File, Row, best_row, each, file_name, holds, naming, read_sheets
from skdemog.io._numbers import is_number, read_numbers
from skdemog.io._tidy import tidy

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


def read_hmd(
    path: File,
    *,
    value: str | None = None,
    region: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a period table of the Human Mortality Database or the Human Fertility Database.

    Parameters
    ----------
    path : path or open file
        Deaths, exposures, population, death rates, life tables, life expectancy, births or
        fertility rates, with or without the title lines. Lexis triangles are summed.
    value : str, optional
        What the numbers are. Needed only where neither the title nor the file's name says.
    region : str, optional
        A label for the rows, to tell countries apart once they are combined.
    decimal, encoding : str, optional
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
    check_option("value", value, (*VALUES, None))
    with naming(path):
        sheet = max(
            read_sheets(path, _score, encoding=encoding),
            key=lambda sheet: max(map(_score, sheet.head())),
        )
        head = sheet.head()
        at = best_row(head, _score)
        if not _score(head[at]):
            raise ValueError(
                "It has no header such as 'Year Age Female Male Total'. Cohort tables are not "
                "supported; for other layouts use read_table."
            )
        title = plain(" ".join(str(cell) for row in head[:at] for cell in row))
        if "(cohort" in title or "by cohort" in title:
            raise ValueError("It is a table by year of birth. Download the period table.")
        sources = (title, file_name(path).lower())
        body = sheet.cells.iloc[at + 1 :].set_axis([plain(cell) for cell in head[at]], axis=1)
        table = _stack(_rows(body, sheet.delimiter == " "), value, sources)
        (name,) = table.columns.difference(KEYS)
        decimal = decimal or ("." if sheet.delimiter in (" ", ",") else None)
        table = table.assign(**read_numbers(table[[name]], decimal, sheet.delimiter))
        if "cohort" in body:
            cells = table.groupby([key for key in KEYS if key in table], as_index=False)[name]
            table = cells.agg(lambda parts: parts.sum(skipna=False))
        frame = tidy(table if region is None else table.assign(region=region))
    if name == "population":
        frame["period"] -= 1
    return frame


def _score(row: Row) -> float:
    names = {plain(cell) for cell in row}
    return len(names & {"age", *_SEXES, *_OWN_NAMES}) if "year" in names else 0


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

    names = {"year": "period", "age": "age", "popname": "region", "code": "region"}
    keys = pd.DataFrame({names[c]: each(body[c], without_dash) for c in names if c in body})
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
