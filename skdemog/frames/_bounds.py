"""Suppressed counts of births and deaths: the marks that stand for them, and their bounds."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.frames._labels import plain
from skdemog.frames._schema import BOUNDS, refuse_rows

_WITHHELD = re.compile(r"suppressed|withheld|confidential|\(d\)|\[c\]")
_BELOW = re.compile(r"(<=?|≤) ?([1-9]\d{0,2})")
_BETWEEN = re.compile(r"(\d{1,3}) ?(?:-|to) ?(\d{1,3})")


def read_mark(cell: object, prints_zeros: bool = False) -> tuple[float, float] | None:
    """The bounds that a mark such as ``<5`` gives a count; ``None`` if it gives none."""
    if not isinstance(cell, str):
        return None
    text = plain(cell)
    if _WITHHELD.fullmatch(text):
        return float(prints_zeros), np.nan
    if match := _BELOW.fullmatch(text):
        most = float(match[2]) - (match[1] == "<")
        return min(float(prints_zeros), most), most
    if (match := _BETWEEN.fullmatch(text)) and int(match[1]) < int(match[2]):
        return float(match[1]), float(match[2])
    return None


def marked_bounds(cells: pd.Series, counts: FloatArray) -> FloatArray:
    """The lower and upper bounds, as ``(2, row)``, of the cells that were read as ``counts``."""
    bounds, empty = np.full((2, len(cells)), np.nan), np.isnan(counts)
    if cells.dtype.kind not in "iuf" and empty.any():
        codes, marks = pd.factorize(cells.to_numpy(dtype=object)[empty], use_na_sentinel=False)
        prints_zeros = bool((counts == 0).any())
        read = [read_mark(mark, prints_zeros) or (np.nan, np.nan) for mark in marks]
        bounds[:, empty] = np.array(read)[codes].T
    return bounds


def check_bounds(frame: pd.DataFrame, name: str, low: FloatArray, high: FloatArray) -> None:
    """Refuse bounds that no count can meet, or that the count in their row does not."""
    lower, upper = BOUNDS[name]
    count = frame[name].to_numpy()
    remedy = f"{lower} and {upper} are the smallest and largest value of an empty count of {name}."
    for bad, problem in [
        ((low < 0) | (high < 0), f"A bound of {name} is negative"),
        (np.isinf(low) | np.isinf(high), f"A bound of {name} is infinite"),
        (np.isnan(low) & ~np.isnan(high), f"{upper} is given without {lower}"),
        (low > high, f"{lower} is above {upper}"),
        ((count < low) | (count > high), f"{name} lies outside its bounds"),
    ]:
        refuse_rows(frame, bad, problem, remedy)


def set_bounds(frame: pd.DataFrame, name: str, low: FloatArray, high: FloatArray) -> None:
    """Give the empty counts their bounds, in place. The columns are there only if one has any."""
    hidden = frame[name].isna().to_numpy() & ~np.isnan(low)
    for column, bound in zip(BOUNDS[name], (low, high), strict=True):
        if hidden.any():
            frame[column] = np.where(hidden, bound, np.nan)
        elif column in frame:
            del frame[column]


def count_bounds(frame: pd.DataFrame, name: str) -> tuple[FloatArray, FloatArray]:
    """The smallest and largest value of each row's count, in a form that can be added up.

    Both are the count where it is given, and NaN where it is unobserved. An empty upper bound is
    one below the smallest positive count in the column. If that leaves no possible value, the
    mark did not stand for a small count, and the cell is unobserved.
    """
    count = frame[name].to_numpy(dtype=float)
    if name not in BOUNDS or BOUNDS[name][0] not in frame:
        return count, count
    low, high = (frame[column].to_numpy(dtype=float) for column in BOUNDS[name])
    smallest = count[count > 0].min() if (count > 0).any() else np.nan
    high = np.where(np.isnan(high), np.ceil(smallest) - 1, high)
    hidden = np.isnan(count) & (low <= high)
    return np.where(hidden, low, count), np.where(hidden, high, count)


def sum_groups(frame: pd.DataFrame, names: Sequence[str], group: pd.Series) -> pd.DataFrame:
    """Add up the rows of each group. A sum is empty where a part is, with the bounds added."""

    def add(values: FloatArray) -> pd.Series:
        parts = pd.Series(values).groupby(group.to_numpy())
        return parts.sum().where(parts.count() == parts.size())

    sums = pd.DataFrame({name: add(frame[name].to_numpy(dtype=float)) for name in names})
    for name in BOUNDS.keys() & set(names):
        set_bounds(sums, name, *(add(bound).to_numpy() for bound in count_bounds(frame, name)))
    return sums
