"""The checks of a table that need no other table."""

import numpy as np
import pandas as pd

from skdemog.frames._align import read_dates, with_flow_years
from skdemog.frames._bands import AGE_END
from skdemog.frames._bounds import check_bounds, marked_bounds, set_bounds
from skdemog.frames._parse import Codes, Table, known_columns, parse_keys, parse_values
from skdemog.frames._schema import (
    BOUNDS,
    KEYS,
    MAX_SPAN,
    MAX_YEARS,
    SIGNED,
    SPAN,
    is_group,
    refuse_rows,
    value_columns,
)


def check_keys(X: pd.DataFrame, *, stocks: bool = False, bands: bool = False) -> pd.DataFrame:
    """Read the keys of rows to predict, and their ``exposure`` if there is such a column.

    No other value is read, and rows may repeat. With ``stocks``, the rows ask for a population, so
    that 1 January is the end of the year before. With ``bands``, a further column keeps where age
    bands such as "0-14" end.

    Examples
    --------
    >>> import pandas as pd
    >>> check_keys(pd.DataFrame({"region": [7], "age": ["85+"], "period": [2030]}))
      region    sex   age  period
    0      7  total  85.0    2030
    """
    raw = known_columns(X, (*KEYS, "exposure", SPAN, AGE_END))
    (dates,) = read_dates([raw])
    raw = raw.assign(period=dates.of("stock")) if stocks else with_flow_years(raw, dates)
    keys, codes = parse_rows(raw)
    return keys.assign(**{AGE_END: raw.get(AGE_END, codes.upper)}) if bands else keys


def parse_rows(raw: pd.DataFrame) -> Table:
    """Canonical keys and values, with every check that concerns a row on its own."""
    codes = parse_keys(raw)
    frame = codes.to_frame()
    frame.attrs = dict(raw.attrs)
    for name in value_columns(raw):
        frame[name] = values = parse_values(raw, name)
        remedy = "Correct the value, or leave it empty if it is unobserved."
        refuse_rows(frame, np.isinf(values), f"{name} is infinite", remedy)
        if name not in SIGNED and not is_group(name) and (negative := values < 0).any():
            refuse_rows(frame, negative, f"{name} is negative ({values[negative][0]:g})", remedy)
    for name in BOUNDS:
        _parse_bounds(raw, frame, name)
    if SPAN in raw:
        frame[SPAN] = span = parse_values(raw, SPAN)
        refuse_rows(
            frame,
            ~np.isnan(span) & ~np.isin(span, range(1, MAX_SPAN + 1)),
            f"span is no whole number from 1 to {MAX_SPAN}",
            "It is the number of years that a row's flows cover; leave it empty for one.",
        )
    return frame, codes


def _parse_bounds(raw: pd.DataFrame, frame: pd.DataFrame, name: str) -> None:
    """Read the bounds of a count from their own columns, or else from the marks in its cells."""
    given = [column for column in BOUNDS[name] if column in raw]
    if name not in raw:
        if given:
            raise ValueError(
                f"The frame has {given[0]} but no column {name}. Add that column, empty where the "
                f"count is suppressed, or drop {' and '.join(given)}."
            )
    elif given or raw[name].dtype.kind not in "iuf":
        bounds = marked_bounds(raw[name], frame[name].to_numpy())
        for bound, column in zip(bounds, BOUNDS[name], strict=True):
            if column in given:
                values = parse_values(raw, column)
                np.copyto(bound, values, where=~np.isnan(values))
        check_bounds(frame, name, *bounds)
        set_bounds(frame, name, *bounds)


def refuse_duplicates(frame: pd.DataFrame, codes: Codes) -> None:
    """Refuse two rows for one cell."""
    cells = pd.Index(codes.cells())
    if not cells.is_unique:
        refuse_rows(
            frame,
            cells.duplicated(),
            "Duplicate keys",
            "Keep one row for each region, sex, age and period: sum rows that split a cell, "
            "and join tables of different values with skdemog.frames.combine. For migration by a "
            "group such as nationality, see skdemog.frames.spread_groups.",
        )


def check_span(frame: pd.DataFrame) -> None:
    """Refuse a period so far from the others that it must be a typing error."""
    period = frame["period"].to_numpy()
    rows = np.bincount(period)
    years = np.flatnonzero(rows)
    if len(years) < 2:
        return
    ends = sorted([years[:2], years[:-3:-1]], key=lambda pair: -abs(pair[0] - pair[1]))
    if years[-1] - years[0] > MAX_YEARS:
        problem = f"Periods run from {years[0]} to {years[-1]}, over the limit of {MAX_YEARS} years"
        refuse_rows(frame, period == ends[0][0], f"{problem}; the outlier is", "Correct it.")
    for year, nearest in ends:
        if abs(year - nearest) >= 50 and 10 * rows[year] < rows[nearest]:
            problem = f"period={year} is far from all others (the nearest is {nearest})"
            refuse_rows(frame, period == year, problem, "Correct it, or drop those rows.")
