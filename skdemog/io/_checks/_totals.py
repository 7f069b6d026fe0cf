"""Compare the rows that were read with the totals that the file carries."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.frames import BOUNDS, COUNTS, KEYS, TOTAL, describe_row
from skdemog.io._layout import cell_numbers
from skdemog.io._messages import warn

_PLURALS = {"region": "regions", "sex": "sexes", "age": "ages", "period": "periods"}
_ENOUGH = 20  # distinct numbers, from which on a common divisor is no accident
_WHOLE_YEAR, _TELLING = 0.75, 300  # of its neighbours' events, if they have at least so many


def rounding(values: FloatArray) -> float:
    """The step to which counts were rounded; 0 if they are exact numbers of people."""
    distinct = np.unique(values[np.isfinite(values)])
    for step in (1000, 100, 10, 5, 3) if len(distinct) >= _ENOUGH else ():
        if not (distinct % step).any():
            return step
    fractional = (
        step for step in (1, 0.1) if np.allclose(distinct, (distinct / step).round() * step, 0)
    )
    return {1: 0, 0.1: 0.1}.get(next(fractional, 0), 0.01)


def check_totals(frame: pd.DataFrame, further: list[str], wholes: Collection[str]) -> None:
    """Warn of each key over which the parts miss their total.

    A total over periods has none; the age of people of unknown age is -1.
    """
    keys = [key for key in KEYS if key in frame]
    is_total = pd.DataFrame(
        {
            key: frame[key].isna() if key in ("age", "period") else frame[key] == TOTAL
            for key in keys
        }
    )
    split = [key for key in keys if is_total[key].any() and not is_total[key].all()]
    choices = [[key] for key in split]
    if len(split) > 1 and (is_total[split].sum(axis=1) == 1).sum() == 0:
        choices = [split]  # a single line of grand totals
    for over in choices:
        parts = ~is_total[over].any(axis=1)
        if "region" in over:
            parts &= ~frame["region"].isin(wholes)
        cell = [name for name in (*keys, *further) if name not in over]
        group = frame.groupby(cell or (lambda _: 0), dropna=False, sort=False).ngroup()
        for name in frame.columns.intersection(COUNTS):
            _compare(frame, name, over, group[parts], group[is_total[over].all(axis=1)])


def check_ends(frame: pd.DataFrame, further: list[str], spans: Collection[int]) -> None:
    """Warn where the first or last year has so few events that it may be part of a year."""
    years = np.unique(frame["period"])
    for name in frame.columns.intersection(list(BOUNDS)) if len(years) > 2 and not spans else ():
        cell = cell_numbers(frame, ["region", "sex", "age", *further])
        counts = frame[name].groupby([cell, frame["period"]]).sum(min_count=1).unstack()
        counts = counts.dropna(axis=1, how="all")
        for ends in (counts.columns[:5], counts.columns[:-6:-1]) if counts.shape[1] > 2 else ():
            own, *others = counts[ends].dropna().sum()
            is_yearly = abs(ends[2] - ends[0]) == 2
            if is_yearly and min(others) >= _TELLING and own < _WHOLE_YEAR * min(others):
                warn(
                    f"The {name} of {ends[0]} are {own / others[0]:.0%} of those of {ends[1]}. "
                    "If they cover part of a year, a model would take them for a whole one: leave "
                    f"them out with labels={{'period': {{{ends[0]}: None}}}}."
                )


def _compare(
    frame: pd.DataFrame, name: str, over: list[str], parts: pd.Series, totals: pd.Series
) -> None:
    cells = frame[name][parts.index].groupby(parts).agg(["sum", "count", "size"]).reindex(totals)
    stated = frame[name][totals.index].to_numpy()
    excess = cells["sum"].to_numpy() - stated
    allowed = rounding(frame[name].to_numpy()) * (cells["size"].to_numpy() + 1) / 2 + 1e-6
    # Where a part is empty, as one sex is in a table of women, only an excess is a fault.
    complete = (cells["count"] == cells["size"]).to_numpy()
    if over == ["sex"]:
        complete = complete & (cells["size"] > 1).to_numpy()
    signed = name == "net_migration" and (frame[name] < 0).any()
    differs = np.where(complete, np.abs(excess), 0 if signed else excess) > allowed
    if differs.any():
        worst = int(np.where(differs, np.abs(excess), 0).argmax())
        place = describe_row(frame.drop(columns=over).loc[totals.index], worst)
        warn(
            f"The {' and '.join(_PLURALS[key] for key in over)} do not add up to the file's total "
            f"in {differs.sum():,} of {len(differs):,} cells. The largest difference is "
            f"{excess[worst]:+,.10g}{' at ' * bool(place)}{place}: the parts sum to "
            f"{stated[worst] + excess[worst]:,.10g}, and the total is {stated[worst]:,.10g}. "
            "Check that no rows are absent or repeated."
        )
