"""The one validation that every model applies to its frame."""

import numpy as np
import pandas as pd

from skdemog.frames._ages import check_ages, check_labels
from skdemog.frames._exposure import check_exposure, derive_exposure
from skdemog.frames._parse import Codes, known_columns, parse_keys, parse_values
from skdemog.frames._schema import (
    FERTILITY,
    KEYS,
    MAX_YEARS,
    SEXES,
    SIGNED,
    TOTAL,
    is_group,
    refuse_rows,
    value_columns,
)

_FEMALE, _TOTAL = SEXES.index("female"), SEXES.index(TOTAL)


def check_frame(X: pd.DataFrame) -> pd.DataFrame:
    """Validate a tidy frame and return it in canonical form.

    Parameters
    ----------
    X : DataFrame
        Keys ``region``, ``sex``, ``age`` and ``period``, of which only ``period`` is required,
        and any value columns. It is left unchanged.

    Returns
    -------
    DataFrame
        The same rows in the same order, with a ``RangeIndex``: ``region`` as text, ``sex`` as
        female, male or total, ``age`` as a float (NaN for a total over ages), ``period`` as an
        integer and values as floats. Empty exposures are derived from the stocks. Other columns
        are dropped.

    Raises
    ------
    ValueError
        For unreadable labels, duplicate keys, negative or infinite values, gaps or overlaps in
        ages, and events without exposure. The message shows the first offending row.

    Examples
    --------
    >>> import pandas as pd
    >>> X = pd.DataFrame({"sex": "F", "age": ["0-4", "5+"], "period": "2020", "population": 50})
    >>> check_frame(X)
      region     sex  age  period  population  exposure
    0  total  female  0.0    2020        50.0      50.0
    1  total  female  5.0    2020        50.0      50.0
    """
    frame, codes = parse_table(X)
    frame = complete(frame, codes)
    check_exposure(frame, codes)
    return frame


def check_keys(X: pd.DataFrame) -> pd.DataFrame:
    """Read the keys of rows to predict, and their ``exposure`` if there is such a column.

    No other value is read, rows may repeat, and no row's result depends on another row.

    Examples
    --------
    >>> import pandas as pd
    >>> check_keys(pd.DataFrame({"region": [7], "age": ["85+"], "period": [2030]}))
      region    sex   age  period
    0      7  total  85.0    2030
    """
    return parse_rows(known_columns(X, (*KEYS, "exposure")))[0]


def parse_rows(raw: pd.DataFrame) -> tuple[pd.DataFrame, Codes]:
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
    return frame, codes


def parse_table(X: pd.DataFrame) -> tuple[pd.DataFrame, Codes]:
    """Canonical keys and values, with every check that needs no other table."""
    frame, codes = parse_rows(known_columns(X))
    check_span(frame)
    if not np.isnan(codes.upper).all():  # "85+" beside "85-89" is better named an overlap
        check_labels(frame, codes)
    refuse_duplicates(frame, codes)
    for name in value_columns(frame):
        check_ages(frame, codes, name)
    return frame, codes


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


def complete(frame: pd.DataFrame, codes: Codes) -> pd.DataFrame:
    """Give fertility to women and derive exposures."""
    _give_to_women(frame, codes)
    derive_exposure(frame, codes)
    return frame[[*KEYS, *value_columns(frame)]]


def misplaced_fertility(frame: pd.DataFrame, codes: Codes) -> list[str]:
    """The fertility columns that have no sex, in a frame that knows its women."""
    women = codes.sex == _FEMALE
    stocks = [name for name in ("population", "exposure") if name in frame]
    counted = any(frame[name].notna().to_numpy()[women].any() for name in stocks)
    return [
        name
        for name in FERTILITY
        if name in frame
        and (counted if name == "births" else women.any())
        and set(np.unique(codes.sex[frame[name].notna().to_numpy()])) == {_TOTAL}
    ]


def _give_to_women(frame: pd.DataFrame, codes: Codes) -> None:
    names = misplaced_fertility(frame, codes)
    if not names:
        return
    rows = np.flatnonzero(frame[names].notna().any(axis=1))
    twins = pd.Index(codes.cells()).get_indexer(codes.with_sex("female").cells()[rows])
    for name in names:
        values = frame[name].to_numpy(copy=True)
        values[twins[twins >= 0]] = values[rows[twins >= 0]]
        values[rows[twins >= 0]] = np.nan
        frame[name] = values
    # A row with no twin is relabelled, unless it also holds values of both sexes.
    others = frame[[name for name in value_columns(frame) if name not in names]].notna()
    alone = rows[twins < 0]
    codes.sex[alone[~others.to_numpy()[alone].any(axis=1)]] = _FEMALE
    frame["sex"] = pd.Index(SEXES).take(codes.sex)
