"""The skewed normal distribution of Fernández and Steel (1998).

It is a standard normal stretched by ``skew`` above zero and compressed by it below; a skew above
one gives a long right tail.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from skdemog._utils import FloatArray


def logpdf(x: ArrayLike, skew: ArrayLike) -> FloatArray:
    """The log density."""
    x, skew = np.asarray(x), np.asarray(skew)
    z = np.where(x < 0, x * skew, x / skew)
    return np.asarray(np.log(2 / (skew + 1 / skew)) - (z**2 + np.log(2 * np.pi)) / 2)


def cdf(x: ArrayLike, skew: ArrayLike) -> FloatArray:
    """The distribution function."""
    x, skew = np.asarray(x), np.asarray(skew)
    below = 1 / (1 + skew**2)
    return np.where(
        x < 0, 2 * below * special.ndtr(x * skew), 1 - 2 * (1 - below) * special.ndtr(-x / skew)
    )


def quantile(probability: ArrayLike, skew: ArrayLike) -> FloatArray:
    """The inverse of `cdf`."""
    probability, skew = np.asarray(probability), np.asarray(skew)
    below = 1 / (1 + skew**2)
    left = probability < below
    tail = np.where(left, probability / below, (1 - probability) / (1 - below)) / 2
    return np.asarray(special.ndtri(tail) * np.where(left, 1 / skew, -skew))
