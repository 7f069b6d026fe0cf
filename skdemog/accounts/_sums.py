"""Tables of events and rates, as sums over single ages of a rate times its exposure."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import pdtr

from skdemog._utils import BoolArray, FloatArray
from skdemog.demography import ratio

_LEAST_WEIGHT = 0.01
_LEAST_PROBABILITY = 1e-10  # of a count's bounds; below it the nearer bound is the count


@dataclass(frozen=True, eq=False)
class Sums:
    """Events that are Poisson about ``(exposure * rates) @ members``.

    Attributes
    ----------
    events : ndarray of shape (year, region, k)
        NaN where unobserved.
    exposure, members : ndarray of shape (year, region, cell) and (cell, k)
        The cells are the sexes by the single ages.
    error : float
        The relative error that the events have besides.
    bounds : ndarray of shape (2, year, region, k) or None
        The smallest and the largest possible count, if some are suppressed.
    exceptional : ndarray of shape (year, region), or False
        Where the events did happen, but say nothing of other years.
    weight : ndarray of shape (year, region, k), or 1
        The share of a count's information that each sum holds; see `linearised`.
    """

    events: FloatArray
    exposure: FloatArray
    members: FloatArray
    error: float = 0.0
    bounds: FloatArray | None = None
    exceptional: BoolArray | bool = False
    weight: FloatArray | float = 1.0

    def mean(self, rates: FloatArray) -> FloatArray:
        """The mean of every sum."""
        return (self.exposure * rates) @ self.members

    def expected(self, rates: FloatArray) -> FloatArray:
        """The mean of each observed sum times its weight, and zero for the others."""
        return np.where(np.isnan(self.events), 0, self.weight * self.mean(rates))

    def without(self, unobserved: BoolArray) -> "Sums":
        """The same, with those sums unobserved."""
        bounds = None if self.bounds is None else np.where(unobserved, np.nan, self.bounds)
        return replace(self, events=np.where(unobserved, np.nan, self.events), bounds=bounds)

    def given(self, mean: FloatArray) -> "Sums":
        """Each suppressed count as its expectation within its bounds, if it has that `mean`."""
        return replace(self, events=self._moments(mean)[0], weight=1.0)

    def linearised(self, mean: FloatArray) -> "Sums":
        """Weighted counts with the score and the information that the intervals have at `mean`.

        A Poisson fit to them is a step of Fisher scoring on the likelihood of the intervals.
        """
        if self.bounds is None:
            return self
        expectation, variance = self._moments(mean)
        weight = np.clip(1 - ratio(variance, mean), _LEAST_WEIGHT, 1)
        return replace(self, events=expectation - (1 - weight) * mean, weight=weight)

    def _moments(self, mean: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mean and the variance of each count, given what is known of it."""
        expectation, variance = self.events.copy(), np.zeros(self.events.shape)
        if self.bounds is not None:
            hidden = self.bounds[0] < self.bounds[1]
            (low, high), mean = self.bounds[:, hidden], np.maximum(mean[hidden], 1e-9)
            within, first, second = (
                _at_most(np.ceil(high) - k, mean) - _at_most(np.floor(low) - 1 - k, mean)
                for k in range(3)
            )
            possible = within > _LEAST_PROBABILITY
            inside = np.clip(mean * np.where(possible, ratio(first, within), 1), low, high)
            expectation[hidden] = inside
            variance[hidden] = possible * (mean**2 * ratio(second, within) + inside - inside**2)
        return expectation, variance


def _at_most(count: FloatArray, mean: FloatArray) -> FloatArray:
    return np.where(count < 0, 0, pdtr(np.maximum(count, 0), mean))
