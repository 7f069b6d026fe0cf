"""A tidy frame of rates as a labelled array."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skdemog._utils import FloatArray
from skdemog.frames import KEYS, parse_age, parse_period, parse_region, parse_sex, refuse_rows
from skdemog.results._labels import listed

_PARSERS: dict[str, Callable[[Any], Any]] = {
    "region": parse_region,
    "sex": parse_sex,
    "age": parse_age,
    "period": parse_period,
}


def read_rates(frame: pd.DataFrame) -> tuple[xr.DataArray, FloatArray]:
    """The rates over the keys that the frame has, and the end of each age group where it is given.

    An age that a region, sex and year lacks has a rate of zero. If they lack every age, it is NaN.
    """
    frame = frame.reset_index([name for name in frame.index.names if name in KEYS])
    if "rate" not in frame or frame.empty or "year" in frame:
        raise ValueError(
            f"The rates need rows with a column 'rate' and any of {listed(KEYS)}, but have "
            f"{len(frame)} rows of {listed(frame.columns)}. Rename the columns, as in "
            "rates.rename(columns={'share': 'rate', 'year': 'period'})."
        )
    values = pd.to_numeric(frame["rate"], errors="coerce").to_numpy(float, na_value=np.nan)
    remedy = "Give a number of 0 or more, such as 0.85 for 85%, or leave the row out."
    refuse_rows(frame, ~(values >= 0) | np.isinf(values), "The rate is not usable", remedy)
    labels = {key: _parsed(frame[key], key) for key in KEYS if key in frame}
    ends: FloatArray = np.empty(0)
    if "age" in labels:
        groups = labels.pop("age")
        lower = np.array([group.lower for group in groups])
        if not np.isnan(lower).all():
            refuse_rows(frame, np.isnan(lower), "The rates lack an age", "Drop totals over ages.")
            labels["age"], ends = lower.tolist(), _ends(groups)
    keys = pd.DataFrame(labels, index=range(len(frame)))
    repeated = keys.duplicated().to_numpy() if labels else np.arange(len(frame)) > 0
    remedy = f"Give one row for each combination of those of {listed(KEYS)} that the rates have."
    refuse_rows(frame, repeated, "There is a second rate", remedy)
    if not labels:
        return xr.DataArray(values[0]), ends
    rates = pd.Series(values, pd.MultiIndex.from_frame(keys)).to_xarray()
    rates = rates.assign_coords({key: rates[key].values.tolist() for key in labels})
    rates = rates.sortby(list(labels))
    if "age" in labels:
        rates = rates.fillna(0).where(rates.notnull().any("age"))
    return rates, ends


def _parsed(column: pd.Series, key: str) -> list[Any]:
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    read = []
    for label in distinct:
        try:
            read.append(_PARSERS[key](label))
        except ValueError as error:
            raise ValueError(f"Cannot read {key}={label!r} in the rates. {error}") from None
    return [read[code] for code in codes]


def _ends(groups: list[Any]) -> FloatArray:
    """For each lower bound its end, or NaN. A bare age among labelled ones is a single year."""
    table = pd.DataFrame(groups).drop_duplicates().sort_values("lower")
    if np.isfinite(table["upper"]).any():
        table = table.fillna({"upper": table["lower"] + 1}).drop_duplicates()
    for (lower, upper), (after, _) in pairwise(table.itertuples(index=False)):
        if upper > after or lower == after:
            raise ValueError(
                f"The age groups of the rates that start at {lower:g} and {after:g} overlap. Use "
                "one grouping in all rows; a label includes both ends, as in '5-11' and '12-17'."
            )
    return table["upper"].to_numpy()
