"""Tell the empty counts that an office has suppressed from those that its table does not cover."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray
from skdemog.frames._ages import distinct_ages
from skdemog.frames._bounds import set_bounds
from skdemog.frames._parse import Codes
from skdemog.frames._schema import BOUNDS, EVENTS, listed, stated, value_columns, warn

Range = tuple[float, float]

_MOTHERS = (15, 49)  # the ages at which every table of births has a count, unless it is hidden
_FEW = 3  # printed counts a year; with fewer, a year may have none by chance


def check_range(suppressed: Any) -> Range | None:
    """The argument ``suppressed`` as two numbers."""
    if suppressed is None:
        return None
    bounds = list(suppressed) if isinstance(suppressed, tuple | list | np.ndarray) else []
    if len(bounds) != 2 or not all(isinstance(bound, Real) for bound in bounds):
        bounds = [np.nan, np.nan]
    if not 0 <= bounds[0] <= bounds[1] < np.inf:
        raise ValueError(
            f"suppressed={suppressed!r} must be the smallest and the largest count that the "
            "office hides, as in suppressed=(1, 9)."
        )
    return float(bounds[0]), float(bounds[1])


def mark_suppressed(frame: pd.DataFrame, codes: Codes, bounds: Range) -> None:
    """Give bounds to the empty births and deaths that one table covers, in place."""
    only_events = set(value_columns(frame)) <= set(EVENTS)
    for name in (name for name in EVENTS if name in frame):
        low, high = frame.reindex(columns=list(BOUNDS[name])).to_numpy().T
        known, covered = stated(frame, name), np.zeros(len(frame), dtype=bool)
        kinds = codes.kinds()
        for kind in np.unique(kinds[known]):
            rows = (kinds == kind) & np.isin(codes.sex, codes.sex[known & (kinds == kind)])
            rows[rows] = _in_years(codes.take(rows), known[rows])
            covered[rows] = _in_ages(codes.take(rows), known[rows], name, only_events)
        filled = np.where(np.isnan(low), covered, np.isnan(high))
        set_bounds(frame, name, np.where(filled, bounds[0], low), np.where(filled, bounds[1], high))
        if only_events and (bare := np.setdiff1d(codes.region, codes.region[known])).size:
            warn(
                f"The table has no count of {name} for {listed([*map(repr, codes.regions[bare])])}"
                f", so they stay unobserved there. If all of them are suppressed, give their "
                f"bounds in the columns {' and '.join(BOUNDS[name])}."
            )


def _in_years(codes: Codes, known: BoolArray) -> BoolArray:
    """The rows of the regions and years that have counts, or may lack them all by chance."""
    cells = pd.DataFrame({"region": codes.region, "period": codes.period, "known": known})
    printed = cells.groupby(["region", "period"])["known"].transform("sum")
    usual = printed.where(printed > 0).groupby(codes.region).transform("median")
    years, counts = np.unique(codes.period[known], return_counts=True)
    step = 5 if len(years) > 1 and not (np.diff(years) % 5).any() else 1
    between = np.isin(codes.period, range(years[0], years[-1], step)) & (np.median(counts) < _FEW)
    in_table = between | np.isin(codes.period, years)
    return in_table & ((printed > 0) | (usual < _FEW)).to_numpy()


def _in_ages(codes: Codes, known: BoolArray, name: str, only_events: bool) -> BoolArray:
    """The rows at which one of the column's age groups starts.

    Beside the stocks, a row with no count may lie inside a wider group or beyond the column's ages.
    The column goes on beyond its first or last count only if that age is mostly hidden itself.
    """
    if not (ages := distinct_ages(codes.age[known])):
        return np.ones(len(known), dtype=bool)
    step = 5 if len(ages) > 2 and all(age % 5 == 0 or age == 1 for age in ages) else 1
    starts = (codes.age % step == 0) | ((codes.age == 1) & (2 not in codes.age))
    first, last = _MOTHERS if name == "births" else (0, np.inf)
    below, above = (only_events or known[codes.age == ages[i]].mean() < 0.5 for i in (0, -1))
    first = min(first, ages[0]) if below else ages[0]
    last = max(last, ages[-1]) if above else ages[-1]
    return np.isin(codes.age, ages) | (starts & (first <= codes.age) & (codes.age <= last))
