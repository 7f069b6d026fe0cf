"""Tables of events and rates, as sums over single ages of a rate times its exposure."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import pdtr

from skdemog._utils import BoolArray, FloatArray
from skdemog.demography import ratio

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
    """

    events: FloatArray
    exposure: FloatArray
    members: FloatArray
    error: float = 0.0
    bounds: FloatArray | None = None
    exceptional: BoolArray | bool = False

    def mean(self, rates: FloatArray) -> FloatArray:
        """The mean of every sum."""
        return (self.exposure * rates) @ self.members

    def expected(self, rates: FloatArray) -> FloatArray:
        """The mean of each observed sum, and zero for the others."""
        return np.where(np.isnan(self.events), 0, self.mean(rates))

    def without(self, unobserved: BoolArray) -> "Sums":
        """The same, with those sums unobserved."""
        bounds = None if self.bounds is None else np.where(unobserved, np.nan, self.bounds)
        return replace(self, events=np.where(unobserved, np.nan, self.events), bounds=bounds)

    def given(self, mean: FloatArray) -> "Sums":
        """Each suppressed count as its expectation within its bounds, if it has that `mean`.

        This is the expectation step that maximises the likelihood of the intervals.
        """
        if self.bounds is None:
            return self
        hidden, events = self.bounds[0] < self.bounds[1], self.events.copy()
        (low, high), mean = self.bounds[:, hidden], np.maximum(mean[hidden], 1e-9)
        within, below = (
            _at_most(np.ceil(high) - less, mean) - _at_most(np.floor(low) - 1 - less, mean)
            for less in (0, 1)
        )
        inside = np.where(within > _LEAST_PROBABILITY, mean * ratio(below, within), mean)
        events[hidden] = np.clip(inside, low, high)
        return replace(self, events=events)


def _at_most(count: FloatArray, mean: FloatArray) -> FloatArray:
    return np.where(count < 0, 0, pdtr(np.maximum(count, 0), mean))
