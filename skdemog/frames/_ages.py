"""Find the age groups of a column, and the gaps and overlaps among them."""

from collections.abc import Collection
from itertools import pairwise

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray, FloatArray
from skdemog.frames._labels import AgeGroup
from skdemog.frames._parse import Codes
from skdemog.frames._schema import INSIDE, refuse_rows, stated, value_columns, warn

COLLAPSE = "Bring the rows to one age grouping with skdemog.frames.collapse_ages."


def distinct_ages(age: FloatArray) -> list[int]:
    """The ages that occur, ascending."""
    return np.flatnonzero(np.bincount(age[~np.isnan(age)].astype(np.intp))).tolist()


def skipped_ages(ages: list[int], inside: Collection[int] = ()) -> list[int]:
    """The lower bounds that an otherwise regular run of 1-, 5- or 10-year groups leaves out."""
    widths = np.diff(ages)
    step = next((w for w in (1, 5, 10) if 2 * np.sum(widths == w) > len(widths)), None)
    if step is None:
        return []
    end = int(np.flatnonzero(widths == step)[-1]) + 1
    if end == len(ages) - 2 and widths[-1] == 2 * step:
        end += 1
    if any(age >= 5 and (ages[end] - age) % step for age in ages[1:end]):
        return []
    # A first group such as 0-14 is wide on purpose.
    start = ages[0] if widths[0] <= 2 * step and widths[0] != 1.5 * step else ages[1]
    return sorted(set(range(ages[end], start, -step)) - set(ages) - set(inside))


def column_ages(frame: pd.DataFrame, name: str) -> list[int]:
    """The lower bounds of a column's age groups, with any group that is empty throughout."""
    ages = distinct_ages(frame["age"].to_numpy()[stated(frame, name)])
    return sorted(ages + skipped_ages(ages, frame.attrs.get(INSIDE, ())))


def check_gaps(frame: pd.DataFrame, codes: Codes, name: str, refuse: bool) -> None:
    """Refuse a gap in the ages of a column, or warn of it if models may do without the column."""
    seen = stated(frame, name) & ~np.isnan(codes.age)
    ages = distinct_ages(codes.age[seen])
    for age in skipped_ages(ages, frame.attrs.get(INSIDE, ())):
        if not (codes.age == age).any():
            before, after = max(a for a in ages if a < age), min(a for a in ages if a > age)
            gap = (
                f"The ages of {name} have a gap: no row has age {age}, so {after} follows {before}"
            )
            remedy = (
                f"Add rows for age {age}, empty if unobserved. If the group is that wide, label it "
                f"'{before}-{after - 1}'. If rows of zeros are left out, use "
                "combine(..., absent='zero')."
            )
            refuse_rows(frame, seen & (codes.age == after) & refuse, gap, remedy)
            warn(f"{gap}, and it is taken as unobserved. {remedy}")
            return


def check_labels(frame: pd.DataFrame, codes: Codes) -> None:
    """Check the groups whose labels state both bounds, and note the wide ones in ``attrs``."""
    for name in value_columns(frame):
        seen = stated(frame, name) & ~np.isnan(codes.age)
        pairs = pd.DataFrame({"lower": codes.age[seen], "upper": codes.upper[seen]})
        pairs = pairs.drop_duplicates()
        pairs = pairs[pairs["upper"].notna() | ~pairs["lower"].duplicated(keep=False)]
        groups = sorted(AgeGroup(*pair) for pair in pairs.to_numpy().tolist())
        _check_neighbours(frame, codes, seen, groups, name)
        skipped = skipped_ages(distinct_ages(codes.age[seen]))
        if inside := [age for age in skipped if any(a < age < b < np.inf for a, b in groups)]:
            frame.attrs[INSIDE] = sorted({*frame.attrs.get(INSIDE, ()), *inside})


def _check_neighbours(
    frame: pd.DataFrame, codes: Codes, seen: BoolArray, groups: list[AgeGroup], name: str
) -> None:
    for first, second in pairwise(groups):
        if np.isnan(first.upper) or first.upper == second.lower:
            continue
        rows = seen & (codes.age == second.lower)
        both = f"{_label(*first)} and {_label(*second)}"
        if first.upper > second.lower:
            refuse_rows(frame, rows, f"The age groups {both} of {name} overlap", COLLAPSE)
        if not (codes.age == first.upper).any():
            remedy = "Add rows for the ages between them, empty if unobserved."
            refuse_rows(frame, rows, f"The age groups {both} of {name} leave a gap", remedy)


def _label(lower: float, upper: float) -> str:
    if np.isfinite(upper):
        return f"{lower:g}-{upper - 1:g}"
    return f"{lower:g}+" if upper > 0 else f"{lower:g}"
