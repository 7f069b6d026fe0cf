"""Join tables into the one tidy frame."""

import numpy as np
import pandas as pd

from skdemog.frames._ages import INSIDE
from skdemog.frames._check import check_span, complete, misplaced_fertility, parse_table
from skdemog.frames._parse import parse_keys
from skdemog.frames._schema import KEYS, VALUES, refuse_rows, value_columns


def combine(*frames: pd.DataFrame) -> pd.DataFrame:
    """Join tables on their keys into one frame, and derive exposures from stocks.

    Parameters
    ----------
    *frames : DataFrame
        Tidy tables. They may hold different columns, years and ages. A table with no ``age``
        holds totals over ages. Births with no sex go to women. Two tables may give the same
        cell only if they agree on it.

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
    tables = [parse_table(frame)[0] for frame in frames]
    for number, (table, frame) in enumerate(zip(tables, frames, strict=True), start=1):
        if not value_columns(table):
            raise ValueError(
                f"Table {number} has no value column; its columns are {list(frame.columns)[:12]}. "
                f"Rename its values to one of: {', '.join(VALUES)}."
            )
    frame = join(tables)
    codes = parse_keys(frame)
    if names := misplaced_fertility(frame, codes):
        women = frame[[*KEYS, *names]].dropna(subset=names, how="all").assign(sex="female")
        rest = frame.drop(columns=names)
        emptied = rest.index.isin(women.index) & rest[value_columns(rest)].isna().all(axis=1)
        frame = join([rest[~emptied], women])
        codes = parse_keys(frame)
    return complete(frame, codes)


def join(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The sorted outer join of canonical tables, refusing cells on which they disagree."""
    stacked = pd.concat(tables, ignore_index=True)
    check_span(stacked)
    _, first, row = np.unique(parse_keys(stacked).cells(), return_index=True, return_inverse=True)
    frame = stacked[list(KEYS)].take(first).reset_index(drop=True)
    for name in value_columns(stacked):
        given = stacked[name].to_numpy()
        seen = ~np.isnan(given)
        values = np.full(len(frame), np.nan)
        values[row[seen]] = given[seen]
        if (clash := seen & ~np.isclose(given, values[row], rtol=1e-9, atol=0)).any():
            both = f"{given[clash][0]:.10g} against {values[row][clash][0]:.10g}"
            remedy = f"Drop {name} from one table for those rows."
            refuse_rows(stacked, clash, f"The tables disagree on {name} ({both})", remedy)
        frame[name] = values
    if inside := {age for table in tables for age in table.attrs.get(INSIDE, ())}:
        frame.attrs[INSIDE] = sorted(inside)
    return frame
