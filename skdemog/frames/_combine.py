"""Join tables into the one tidy frame."""

import pandas as pd

from skdemog.frames._check import complete, misplaced_fertility, parse_rows, parse_table
from skdemog.frames._collapse import Ages, collapse
from skdemog.frames._join import join
from skdemog.frames._labels import plain
from skdemog.frames._parse import known_columns, parse_keys
from skdemog.frames._schema import KEYS, VALUES, value_columns


def combine(*frames: pd.DataFrame, ages: Ages | None = None) -> pd.DataFrame:
    """Join tables on their keys into one frame, and derive exposures from stocks.

    Parameters
    ----------
    *frames : DataFrame
        Tidy tables. They may hold different columns, years and ages. A table with no ``age``
        holds totals over ages. Births with no sex go to women. Two tables may give the same
        cell only if they agree on it.
    ages : "common" or sequence of int, optional
        Merge age groups first: to the finest grouping that all tables share, or to these lower
        bounds. See `collapse_ages`. By default every table keeps its own groups.

    Returns
    -------
    DataFrame
        One row for each region, sex, age and period, sorted by them. An empty ``exposure`` is
        the logarithmic mean of the stocks at the end of that year and of the year before, or
        the year's own stock where there is no earlier one.

    Examples
    --------
    >>> import pandas as pd
    >>> stocks = pd.DataFrame({"period": [2020, 2021], "population": [1000, 1100]})
    >>> deaths = pd.DataFrame({"period": [2021], "deaths": [12]})
    >>> combine(stocks, deaths).round(1)
      region    sex  age  period  population  exposure  deaths
    0  total  total  NaN    2020      1000.0    1000.0     NaN
    1  total  total  NaN    2021      1100.0    1049.2    12.0
    """
    if not frames:
        raise ValueError("combine needs at least one table: combine(population, deaths, births).")
    parsed = [parse_table(X) if ages is None else parse_rows(known_columns(X)) for X in frames]
    tables = [table for table, _ in parsed]
    for number, (table, frame) in enumerate(zip(tables, frames, strict=True), start=1):
        if not value_columns(table):
            raise ValueError(
                f"Table {number} has no value column; its columns are {list(frame.columns)[:12]}. "
                f"Rename its values to one of: {', '.join(VALUES)}."
            )
    _check_spellings(tables)
    frame = join(tables if ages is None else collapse(parsed, ages))
    codes = parse_keys(frame)
    if names := misplaced_fertility(frame, codes):
        women = frame[[*KEYS, *names]].dropna(subset=names, how="all").assign(sex="female")
        rest = frame.drop(columns=names)
        emptied = rest.index.isin(women.index) & rest[value_columns(rest)].isna().all(axis=1)
        frame = join([rest[~emptied], women])
        codes = parse_keys(frame)
    return complete(frame, codes)


def _check_spellings(tables: list[pd.DataFrame]) -> None:
    """Refuse a region that one table writes as 09461 and another as 9461."""
    earlier: dict[str, set[str]] = {}
    for number, table in enumerate(tables, start=1):
        spellings: dict[str, set[str]] = {}
        for region in table["region"].unique():
            spellings.setdefault(plain(region).lstrip("0"), set()).add(region)
        for key, own in spellings.items():
            if own.isdisjoint(earlier.setdefault(key, own)):
                raise ValueError(
                    f"Table {number} has the region {min(own)!r} where an earlier one has "
                    f"{min(earlier[key])!r}. Write it in one way; skdemog.io.read_table keeps "
                    "leading zeros."
                )
