"""Departures from a fitted table of rates that wander over time, followed by a Kalman filter."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from skdemog._utils import FloatArray
from skdemog.families import State, innovate, predict, update

# Prior medians of the yearly step of a level and of its slope. The slope's size and persistence
# follow total fertility in the low-fertility countries of WPP, 1985-2015.
LEVEL_STEP, SLOPE_STEP, PERSISTENCE = 0.015, 0.011, 0.75
PASSING_NOISE = 0.02  # that of the noise that does not last
_REACH = 15.0  # that of the span of ages over which steps are correlated
# Regions part from their common course more slowly than that moves, by an unknown amount.
REGIONAL_PACE = 1 / 3
# A level returns to its course with a half-life of a generation, which bounds the long run.
RETENTION = 0.97
MAX_SERIES = 32  # enough to estimate the variances from
_TRANSITION = np.array([[RETENTION, 1], [0, PERSISTENCE]])


def log_ratio(events: FloatArray, expected: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The log ratio and its variance. Small counts enter linearly, as their log is biased."""
    size = np.maximum(expected, 1e-9)
    linear = np.where(expected > 0, events / size - 1, 0)
    return np.where(size > 10, np.log((events + 0.5) / size), linear), 1 / size


def _system(theta: FloatArray, ages: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The transition and the step covariance of a state of levels by age, then slopes by age."""
    level, slope, reach = np.exp(theta[:3])
    correlation = np.exp(-np.abs(ages[:, None] - ages) / reach)
    transition = np.kron(_TRANSITION, np.eye(len(ages)))
    return transition, np.kron(np.diag([level**2, slope**2]), correlation)


def _filter(
    theta: FloatArray, ages: FloatArray, ratio: FloatArray, variance: FloatArray, diffuse: float
) -> tuple[float, FloatArray, FloatArray]:
    """The deviance, the filtered states ``(series, state, period)`` and the last covariances."""
    (transition, step), (n_series, n, n_periods) = _system(theta, ages), ratio.shape
    # The table was fitted through the middle of the walk, which therefore starts off centre.
    start = step * np.repeat([n_periods / 3, 1 / (1 - PERSISTENCE**2)], n)
    start[:n, :n] += step[n:, n:] * n_periods / 3 / (1 - PERSISTENCE) ** 2 + diffuse * np.eye(n)
    state = State(np.zeros((n_series, 1, 2 * n)), np.tile(start, (n_series, 1, 1)))
    means, deviance = np.empty((n_series, 2 * n, n_periods)), 0.0
    for t in range(n_periods):
        state = predict(state, transition, step)
        error = np.eye(n) * (variance[:, :, t, None] + np.exp(2 * theta[3]))
        innovation = innovate(state, np.eye(n, 2 * n), ratio[:, None, :, t], error)
        state, deviance = update(state, innovation), deviance + innovation.deviance.sum()
        means[:, :, t] = state.mean[:, 0]
    return float(deviance), means, state.covariance


@dataclass(frozen=True)
class LocalTrend:
    """Log ratios of observed to fitted rates, as slowly fading levels with slopes of their own.

    Attributes
    ----------
    mean : ndarray of shape (series, 2 * age, period)
        The levels and slopes in each period, given the data up to it.
    last_root, step_root : ndarray
        Square roots of the covariances of each series' last state and of a step.
    """

    mean: FloatArray
    last_root: FloatArray
    step_root: FloatArray

    @classmethod
    def estimate(
        cls, events: FloatArray, expected: FloatArray, ages: Sequence[int], regional: bool
    ) -> "LocalTrend":
        """Fit ``(series, age, period)`` counts, with the variances at their marginal mode."""
        (ratio, variance), lower = log_ratio(events, expected), np.array(ages, dtype=float)
        largest = np.argsort(-expected.sum(axis=(1, 2)), kind="stable")[:MAX_SERIES]
        pace = REGIONAL_PACE if regional else 1
        centre = np.log([pace * LEVEL_STEP, pace * SLOPE_STEP, _REACH, PASSING_NOISE])
        width = np.array([1, 1 if regional else 0.5, 1, 1])

        def objective(theta: FloatArray) -> float:
            # A diffuse start keeps the levels that the table has fitted from biasing the variances.
            deviance = _filter(theta, lower, ratio[largest], variance[largest], 1.0)[0]
            return deviance + float(np.sum(((theta - centre) / width) ** 2))

        bounds = np.column_stack([centre - 4, centre + 4])
        theta = optimize.minimize(objective, centre, bounds=bounds, tol=1e-6).x
        _, mean, covariance = _filter(theta, lower, ratio, variance, 0.0)
        return cls(
            mean, np.linalg.cholesky(covariance), np.linalg.cholesky(_system(theta, lower)[1])
        )

    def simulate(
        self, positions: Sequence[int], n_draws: int, rng: Callable[[int], np.random.Generator]
    ) -> Iterator[FloatArray]:
        """``(draw, series, age)`` levels at ascending positions, counted from the first period."""
        n, last = self.mean.shape[1] // 2, self.mean.shape[2] - 1
        size, reached = (n_draws, *self.mean.shape[:2]), last
        spread = rng(last).standard_normal(size).swapaxes(0, 1) @ self.last_root.swapaxes(1, 2)
        state = self.mean[..., -1] + spread.swapaxes(0, 1)
        for position in positions:
            while reached < position:
                reached += 1
                state = (_TRANSITION @ state.reshape(*size[:2], 2, n)).reshape(size)
                state += rng(reached).standard_normal(size) @ self.step_root.T
            yield state[..., :n] if position > last else self.mean[None, :, :n, position]
