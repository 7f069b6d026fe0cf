"""Each region's level of a rate against that of all regions, as it moves from year to year."""

from dataclasses import dataclass

import numpy as np

from skdemog._utils import FloatArray
from skdemog.families.history import _settings as settings

_MOST_REGIONS = 400  # from which the three are estimated


@dataclass(frozen=True, eq=False)
class Levels:
    """Log levels that follow a slowly reverting walk, filtered from counts of events.

    Attributes
    ----------
    mean : ndarray of shape (year, region)
    error : ndarray of shape (region,)
        The standard deviation of the last year's level.
    step, noise : float
    """

    mean: FloatArray
    error: FloatArray
    step: float
    noise: float

    @classmethod
    def estimate(cls, events: FloatArray, expected: FloatArray) -> "Levels":
        """From ``(year, region)`` counts, where none are expected if none are observed."""
        if events.shape[1] == 1:
            return cls(np.zeros(events.shape), np.zeros(1), 0.0, 0.0)
        # The Poisson likelihood is expanded about each region's mean level, as counts may be zero.
        usual = (events.sum(axis=0) + 10) / (expected.sum(axis=0) + 10)
        information = expected * usual + 1e-12
        seen = np.log(usual) + (events - expected * usual) / information
        nodes = np.stack(np.meshgrid(*3 * [np.linspace(-3, 3, 7)]), axis=-1).reshape(-1, 3)
        some = slice(None, None, -(-events.shape[1] // _MOST_REGIONS))
        scales = settings.LEVEL_MEDIANS * np.exp(settings.LEVEL_LOG_SD * nodes)
        density = _filter(seen[:, some], information[:, some], *scales.T[..., None])[2].sum(axis=1)
        density -= (nodes**2).sum(axis=1) / 2
        weights = np.exp(density - density.max())
        spread, step, noise = np.sqrt(weights @ scales**2 / weights.sum())
        mean, variance, _ = _filter(seen, information, spread, step, noise)
        for t in range(len(mean) - 2, -1, -1):  # the smoother of Rauch, Tung and Striebel
            gain = (
                settings.PERSISTENCE
                * variance[t]
                / (settings.PERSISTENCE**2 * variance[t] + step**2)
            )
            mean[t] += gain * (mean[t + 1] - settings.PERSISTENCE * mean[t])
        # The rates of all regions together are the mean of their own.
        mean -= np.log(np.average(np.exp(mean), 1, expected.sum(axis=0) + 1e-9))[:, None]
        return cls(mean, np.sqrt(variance[-1]), float(step), float(noise))


def _filter(
    seen: FloatArray,
    information: FloatArray,
    spread: FloatArray,
    step: FloatArray,
    noise: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Kalman's means and variances by year, and the log likelihood."""
    means, variances = [], []
    mean, variance, density = 0 * spread * seen[0], spread**2, 0 * spread
    for value, known in zip(seen, information, strict=True):
        total, surprise = variance + noise**2 + 1 / known, value - mean
        density = density - (np.log(total * known) + surprise**2 / total) / 2
        means.append(mean + variance / total * surprise)
        variances.append(variance * (1 - variance / total))
        mean, variance = (
            settings.PERSISTENCE * means[-1],
            settings.PERSISTENCE**2 * variances[-1] + step**2,
        )
    return np.array(means), np.array(variances), density
