"""The regions of a tidy table that contain others."""

import numpy as np
import pandas as pd

from skdemog.frames._breakdown import Breakdown
from skdemog.frames._nesting import nest_regions
from skdemog.frames._parse import Codes, known_columns
from skdemog.frames._rows import parse_rows
from skdemog.frames._schema import COUNTS, SIGNED, TOTAL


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
