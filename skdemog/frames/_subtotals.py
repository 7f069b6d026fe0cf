"""Tell the age groups of a published table from its subtotals and "of which" rows."""

from itertools import pairwise

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray
from skdemog.frames._parse import Codes
from skdemog.frames._schema import stated

Group = tuple[float, float]


def finest_rows(frame: pd.DataFrame, codes: Codes) -> BoolArray | None:
    """The rows that give each series its finest complete grouping; ``None`` if all labels do.

    A group such as 15-64 gives way to groups that fill it, if any of them is observed in that
    series. Otherwise the groups inside it give way. A group such as 16-64 gives way to a complete
    run of narrower ones that it cuts across. This completes ``codes.upper``.
    """
    aged = ~np.isnan(codes.age)
    starts = np.append(np.unique(codes.age[aged]), np.inf)
    following = starts[np.minimum(np.searchsorted(starts, codes.age, "right"), len(starts) - 1)]
    # "0" beside "0-4" is a single year; otherwise a bare number reaches to the next group.
    single = np.isin(codes.age, codes.age[codes.upper == following])
    upper = np.where(np.isnan(codes.upper), np.where(single, codes.age + 1, following), codes.upper)
    spans = pd.DataFrame({"lower": codes.age, "upper": upper}).dropna().drop_duplicates()
    if not (codes.upper > following).any() and spans["lower"].is_unique:
        return None
    codes.upper = np.where(aged, upper, np.nan)
    label, spans = pd.MultiIndex.from_arrays([codes.age[aged], codes.upper[aged]]).factorize()
    groups: list[Group] = list(spans)
    series = pd.factorize(codes.series()[aged])[0]
    seen = np.zeros((series.max() + 1, len(groups)), dtype=bool)
    seen[series, label] = stated(frame)[aged]
    rows = np.ones(len(frame), dtype=bool)
    rows[aged] = finest_groups(groups, seen)[series, label]
    return rows


def finest_groups(groups: list[Group], seen: BoolArray) -> BoolArray:
    """Which groups each series keeps, given those that it has; both are ``(series, group)``."""
    keep, seen = np.ones_like(seen), seen.copy()
    crossing = _crossing(groups)
    for i, run in crossing.items():
        seen[:, i] &= ~seen[:, run].any(axis=1)
        keep[:, i] = seen[:, i]
    for i in sorted(range(len(groups)), key=lambda i: (groups[i][0], -groups[i][1])):
        start, end = groups[i]
        parts = [j for j, (a, b) in enumerate(groups) if j != i and start <= a and b <= end]
        parts = [j for j in parts if j not in crossing or seen[:, j].any()]
        if parts:
            detailed = seen[:, parts].any(axis=1)
            filled = _fills([groups[j] for j in parts], start, end)
            whole = keep[:, i] & seen[:, i] & ~(detailed & filled)
            keep[:, i] &= whole | (~detailed & (not filled))
            keep[np.ix_(keep[:, i], np.array(parts))] = False
    return keep


def _crossing(groups: list[Group]) -> dict[int, list[int]]:
    """The groups that cut across the longest complete run, with those of it that they overlap."""
    runs = {min(groups)[0]: [min(groups)[0]]}
    for start, end in sorted(groups):  # the run of the most groups that reaches each age
        if start in runs and len(runs[start]) >= len(runs.get(end, ())):
            runs[end] = [*runs[start], end]
    bounds = set(runs.get(max(end for _, end in groups), ()))
    return {
        i: [j for j, (a, b) in enumerate(groups) if {a, b} <= bounds and a < end and start < b]
        for i, (start, end) in enumerate(groups)
        if not {start, end} <= bounds and any(start < bound < end for bound in bounds)
    }


def _fills(parts: list[Group], lower: float, upper: float) -> bool:
    reached = {lower}
    for start, end in sorted(parts):
        if start in reached:
            reached.add(end)
    return upper in reached


def overlapping_rows(frame: pd.DataFrame, codes: Codes) -> BoolArray:
    """The observed rows whose age group starts inside another of the same series."""
    seen = np.flatnonzero(stated(frame) & ~np.isnan(codes.age))
    series = codes.series()
    rows = seen[np.lexsort((codes.age[seen], series[seen]))]
    before, after = rows[:-1], rows[1:]
    overlaps = np.zeros(len(frame), dtype=bool)
    overlaps[after] = (series[before] == series[after]) & (codes.upper[before] > codes.age[after])
    return overlaps


def groupings_differ(frame: pd.DataFrame, codes: Codes) -> bool:
    """Whether observed age groups overlap across series, but in no single one."""
    seen = stated(frame) & ~np.isnan(codes.age)
    groups = sorted(pd.MultiIndex.from_arrays([codes.age[seen], codes.upper[seen]]).unique())
    overlap = any(first[1] > second[0] for first, second in pairwise(groups))
    return overlap and not overlapping_rows(frame, codes).any()
