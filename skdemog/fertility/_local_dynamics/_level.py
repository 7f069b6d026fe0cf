"""The level of fertility over time, apart from its timing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from skdemog._utils import FloatArray
from skdemog.fertility._local_dynamics._trend import (
    LEVEL_STEP,
    MAX_SERIES,
    PASSING_NOISE,
    PERSISTENCE,
    REGIONAL_PACE,
    RETENTION,
    SLOPE_STEP,
    log_ratio,
)

# A lasting yearly change: next to none in low fertility, and about 2% in a fertility transition.
_DRIFT = 0.01
# How far the first year lies from the standard level, and a region from the level of all.
_START, _REGIONAL_START = 0.4, 0.1


def _loadings(theta: FloatArray, years: Sequence[int], drift: float) -> FloatArray:
    """The levels of ``years``, then the last slope and the drift, as sums of standard normals."""
    step, slope_step, start = np.exp(theta[:3])
    normals = iter(np.eye(3 + 2 * (years[-1] - years[0])))
    level, trend = start * next(normals), drift * next(normals)
    slope = slope_step / np.sqrt(1 - PERSISTENCE**2) * next(normals)
    levels = [level]
    for _ in range(years[0], years[-1]):
        levels.append(levels[-1] + trend + slope + step * next(normals))
        slope = PERSISTENCE * slope + slope_step * next(normals)
    return np.array([*(levels[year - years[0]] for year in years), slope, trend])


@dataclass(frozen=True)
class Level:
    """Log ratios of observed to expected births, as walks with a drift and a passing slope.

    Attributes
    ----------
    mean, spread : ndarray of shape (series, period)
        The levels' means and standard deviations, given all data.
    last_mean, last_root : ndarray of shape (series, 3) and (series, 3, 3)
        The last level, slope and drift, and a square root of their covariance.
    steps : ndarray of shape (2,)
        The standard deviations of the yearly steps of level and slope ahead.
    """

    years: tuple[int, ...]
    mean: FloatArray
    spread: FloatArray
    last_mean: FloatArray
    last_root: FloatArray
    steps: FloatArray

    @classmethod
    def estimate(
        cls, births: FloatArray, expected: FloatArray, years: tuple[int, ...], regional: bool
    ) -> "Level":
        """Fit ``(series, period)`` counts, with the variances at their marginal mode."""
        # Small counts enter linearly, so they are taken about their own series' mean.
        overall = (births.sum(1, keepdims=True) + 5) / (expected.sum(1, keepdims=True) + 5)
        ratio, variance = log_ratio(births, expected * overall)
        ratio, n = ratio + np.log(overall), len(years)
        pace, start, drift = (
            (REGIONAL_PACE, _REGIONAL_START, 0) if regional else (1, _START, _DRIFT)
        )
        centre = np.log([pace * LEVEL_STEP, pace * SLOPE_STEP, start, PASSING_NOISE])
        width = np.array([1, 1 if regional else 0.5, 0.5, 1])
        largest = np.argsort(-expected.sum(axis=1), kind="stable")[:MAX_SERIES]

        def covariances(theta: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
            loadings = _loadings(theta, years, drift)
            prior = loadings @ loadings.T
            return prior, prior[:n, :n] + np.eye(n) * (variance[..., None] + np.exp(2 * theta[3]))

        def objective(theta: FloatArray) -> float:
            seen, values = covariances(theta, variance[largest])[1], ratio[largest, :, None]
            deviance = np.linalg.slogdet(seen)[1].sum()
            deviance += np.sum(values * np.linalg.solve(seen, values))
            return float(deviance + np.sum(((theta - centre) / width) ** 2))

        bounds = np.column_stack([centre - 4, centre + 4])
        theta = optimize.minimize(objective, centre, bounds=bounds, tol=1e-6).x
        prior, seen = covariances(theta, variance)
        gain = np.linalg.solve(seen, prior[None, :n])
        mean, covariance = np.einsum("st,stk->sk", ratio, gain), prior - prior[:, :n] @ gain
        spread = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)[:, :n])
        root = np.linalg.cholesky(covariance[:, -3:, -3:] + 1e-12 * np.eye(3))
        # A calm past does not rule out the changes of course that other countries have had.
        steps = np.maximum(np.exp(theta[:2]), [0, 0 if regional else SLOPE_STEP])
        return cls(years, mean[:, :n], spread, mean[:, -3:], root, steps)

    def simulate(
        self,
        years: Sequence[int],
        damping: float,
        n_draws: int,
        rng: Callable[[int], np.random.Generator],
    ) -> Iterator[tuple[FloatArray, FloatArray]]:
        """For each year, ``(draw, series)`` levels up to the last of the data, and changes since.

        The course ahead follows the damped drift from the last level; departures from it fade.
        """
        last = reached = self.years[-1]
        normal = rng(last).standard_normal((3, n_draws, len(self.mean)))
        _, slope, drift = self.last_mean.T[:, None] + np.einsum(
            "sij,jds->ids", self.last_root, normal
        )
        course = departure = np.zeros_like(slope)
        for year in years:
            while reached < year:
                reached += 1
                steps = self.steps[:, None, None] * rng(reached).standard_normal((2, *slope.shape))
                course = course + drift * damping ** (reached - last)
                departure = RETENTION * departure + slope + steps[0]
                slope = PERSISTENCE * slope + steps[1]
            at = self.years.index(min(year, last))
            yield self.mean[:, at] + self.spread[:, at] * normal[0], course + departure
