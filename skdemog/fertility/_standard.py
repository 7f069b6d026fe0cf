"""What fertility looks like where the data do not say."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from skdemog._utils import FloatArray
from skdemog.frames import Grid

MEAN_AGE, TOTAL_FERTILITY = 29.0, 1.8  # round figures for the low-fertility countries
_YOUNGEST, _OLDEST, _SPREAD = 13, 51, 5.6  # the range and the standard deviation of the curve
_RAREST = 1e-4  # births a woman and year, at the ages that the curve hardly reaches
_WEIGHT = 6  # births that the standard level counts for, which leaves it uncertain by 40%


def smooth_shares(mean_age: float, ages: Sequence[int]) -> FloatArray:
    """The shares of a smooth pattern; the outer groups take its tails."""
    span = _OLDEST - _YOUNGEST
    mean = (mean_age - _YOUNGEST) / span
    size = mean * (1 - mean) * (span / _SPREAD) ** 2 - 1
    inner = stats.beta.cdf(ages[1:], mean * size, (1 - mean) * size, _YOUNGEST, span)
    return np.diff(inner, prepend=0, append=1)


def standard_rates(grid: Grid, births: FloatArray, exposure: FloatArray) -> FloatArray:
    """The smooth pattern by age, at the level that ``(region, age, period)`` counts support."""
    rates = TOTAL_FERTILITY * smooth_shares(MEAN_AGE, grid.ages or ()) / grid.widths + _RAREST
    return rates * (births.sum() + _WEIGHT) / (exposure.sum(axis=(0, 2)) @ rates + _WEIGHT)
