"""One trend for all cells, where events are too few for a principal component to find it."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from skdemog._utils import FloatArray
from skdemog.families.principal._svd import decompose

# The first component's variance over the median one's. Chance alone gives about 2 to 4.
_DISTINCT = 5


@dataclass(frozen=True)
class Drift:
    """The change of every cell's value in a period, its standard error, and when it adds zero."""

    slope: float
    error: float
    pivot: float

    @classmethod
    def of_log_rates(
        cls, events: FloatArray, exposure: FloatArray, usual: float, doubt: float
    ) -> "Drift":
        """Poisson regression with a level for each ``(cell, period)`` row and a normal prior."""
        time, totals = np.arange(events.shape[1]), events.sum(axis=1)

        def moments(slope: float) -> tuple[float, float]:
            weights = exposure * np.exp(slope * (time - time.mean()))
            weights /= weights.sum(axis=1, keepdims=True) + 1e-300
            mean = weights @ time
            return totals @ mean, totals @ (weights @ time**2 - mean**2)

        observed = np.sum(events @ time)
        slope = brentq(lambda b: observed - moments(b)[0] - (b - usual) / doubt**2, -3, 3)
        return cls(slope, (moments(slope)[1] + doubt**-2) ** -0.5, observed / totals.sum())

    def at(self, time: FloatArray | int, errors: FloatArray | float = 0) -> FloatArray:
        """What the drift adds at a time, given standard normal errors of its slope."""
        return np.multiply(self.slope + self.error * errors, time - self.pivot)


def lost_in_chance(values: FloatArray, noise: FloatArray) -> bool:
    """Whether the first component of ``(..., period)`` values hardly stands out from the rest."""
    table, variances = (array.reshape(-1, values.shape[-1]).T for array in (values, noise))
    counted = variances.any(axis=0)  # given rates with no zero are taken as exact
    if counted.mean() < 0.5 or np.isfinite(table).any(axis=1).sum() < 2:
        return False
    found = decompose(table[:, counted], variances[:, counted], 1)
    spread = found.scores[found.observed].var(axis=0)
    return bool(len(spread) and spread[0] < _DISTINCT * np.median(spread))
