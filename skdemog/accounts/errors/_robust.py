"""Medians and scales that a few wrong values do not move."""

import numpy as np

from skdemog._utils import FloatArray

_NEIGHBOURS = 4  # two wrong years in a row leave the median of four others near the truth
_NORMAL_MAD = 1.4826  # the standard deviation of a normal over its median absolute deviation


def median(values: FloatArray, axis: int = 0) -> FloatArray:
    """The median of the values that are not NaN; many times as fast as NumPy's on short axes."""
    ordered = np.sort(values, axis=axis)
    if not ordered.shape[axis]:
        return np.full(ordered.sum(axis=axis).shape, np.nan)
    count = np.count_nonzero(~np.isnan(ordered), axis=axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, i // 2, axis) for i in ((count - 1).clip(0), count))
    return np.squeeze((low + high) / 2, axis)


def local_median(
    values: FloatArray, neighbours: int = _NEIGHBOURS, fewest: int = 2, itself: bool = False
) -> FloatArray:
    """For each year on the first axis, the median of the nearest other years that have values.

    It is NaN where a series has a value in fewer than `fewest` of them. With `itself`, the year's
    own value counts too, so that in a short series one wrong year does not discredit the others.
    """
    held = np.flatnonzero(np.isfinite(values).reshape(len(values), -1).any(axis=1))
    centre = np.full(values.shape, np.nan)
    for t in range(len(values)):
        others = held[held != t]
        near = values[others[np.argsort(np.abs(others - t), kind="stable")[:neighbours]]]
        enough = np.isfinite(near).sum(axis=0) >= fewest
        near = np.concatenate([near, values[t : t + 1]]) if itself else near
        centre[t] = np.where(enough, median(near), np.nan)
    return centre


def robust_sd(deviations: FloatArray, axis: int = 0) -> FloatArray:
    """The standard deviation about zero that the median absolute deviation implies."""
    return _NORMAL_MAD * median(np.abs(deviations), axis)


def poisson_score(
    counts: FloatArray | float, expected: FloatArray | float, relative_sd: FloatArray | float
) -> FloatArray:
    """The signed root of the Poisson deviance, allowing for a relative error besides."""
    expected = np.maximum(expected, 1e-9)
    deviance = 2 * (counts * np.log(np.maximum(counts, 1e-9) / expected) - counts + expected)
    return np.sign(counts - expected) * np.sqrt(np.abs(deviance) / (1 + relative_sd**2 * expected))
