"""The regions of a tidy table that contain others."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skdemog.frames._breakdown import Breakdown, is_exact
from skdemog.frames._nesting import nest_regions
from skdemog.frames._parse import Codes, known_columns
from skdemog.frames._rows import parse_rows
from skdemog.frames._schema import COUNTS, SIGNED, TOTAL

_NEARLY = 0.97  # of a nation that its regions hold, if some people have no region
_FEWEST_NESTED = 7  # a nation, two states and two counties in each


def wholes(table: pd.DataFrame) -> dict[str, list[str]]:
    """The regions that are sums of other regions of a table, such as the nation or its states.

    A whole has two or more parts, which add up to it in the sexes, ages and periods of the table.
    The parts may exist in some periods only. Where the cells are fewer than the regions, or the
    regions more than 400, a whole is found only if it holds all the others, or if its code starts
    theirs or sorts next to them. Two parts in a fixed proportion are no evidence, and do not count.

    Parameters
    ----------
    table : DataFrame
        A tidy table. Its first column of counts is used.

    Returns
    -------
    dict
        For each whole, the regions that make it up and are no wholes themselves.

    Examples
    --------
    >>> X = pd.DataFrame({"region": ["Isle", "North", "South"] * 2, "period": [1] * 3 + [2] * 3})
    >>> wholes(X.assign(population=[1250, 712, 538, 1262, 731, 531]))
    {'Isle': ['North', 'South']}
    """
    regions = nested_regions(*parse_rows(known_columns(table)))
    divided = set(regions.wholes)
    for part, whole in regions.inside.items():
        if whole not in divided:
            regions.wholes.setdefault(whole, []).append(part)
    return {whole: sorted(regions.leaves([whole])) for whole in regions.wholes}


def nested_regions(frame: pd.DataFrame, codes: Codes) -> Breakdown:
    """The first column of counts by region, with the regions that overlap others."""
    named = (codes.regions != TOTAL)[codes.region]
    for name in (name for name in COUNTS if name in frame and name not in SIGNED):
        if (seen := np.flatnonzero(frame[name].notna().to_numpy() & named)).size:
            rows = seen[np.argsort(codes.region[seen], kind="stable")]
            cells, values = codes.with_region(0).cells()[rows], frame[name].to_numpy()[rows]
            found = Breakdown.from_rows(codes.region[rows], cells, values)
            regions = Breakdown(list(codes.regions[found.names]), found.values, exact=True)
            if len(regions.names) > 2:
                nest_regions(regions)
            return regions
    return Breakdown([], np.empty((0, 0)))


def repeated_whole(regions: Breakdown) -> str | None:
    """The largest region, if the others hold each of its people several times over."""
    sizes = np.nansum(regions.values, axis=1)
    if len(sizes) < _FEWEST_NESTED or len(np.unique(sizes)) < len(sizes) / 2:
        return None
    top = int(sizes.argmax())
    levels, rest = round(sizes.sum() / max(sizes[top], 1) - 1), np.delete(regions.values, top, 0)
    return (
        regions.names[top] if levels > 1 and is_exact(levels * regions.values[top], rest) else None
    )


def near_whole(regions: Breakdown) -> str | None:
    """The largest region, if the others make it but for some unallocated people."""
    if len(regions.names) < 3:
        return None
    *rest, top = sorted(regions.names, key=regions.size)
    total, split = regions.compared(top, rest)
    is_short = min(len(rest), len(total)) > 2 and (total > np.nansum(split, axis=0)).mean() > 0.8
    is_near = is_short and regions.share(top, rest) > _NEARLY
    return top if is_near or replace(regions, exact=False).is_sum(top, rest, of_all=True) else None
