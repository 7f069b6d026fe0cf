"""Departures from a fitted table of rates that wander over time, followed by a Kalman filter."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from skdemog._utils import FloatArray

# Priors on the logarithms of four quantities: the yearly step of a level, the step of its slope,
# the span of ages over which steps are correlated, and the noise that does not last. The slope's
# size and persistence follow total fertility in the low-fertility countries of WPP, 1985-2015.
_PRIOR_MEAN, _PRIOR_SD = np.log([0.015, 0.011, 15.0, 0.02]), np.array([1.0, 0.5, 1.0, 1.0])
_PERSISTENCE = 0.75
# A level returns to the table's course with a half-life of a generation, which bounds the long run.
_TRANSITION = np.array([[0.97, 1], [0, _PERSISTENCE]])
_MAX_SERIES = 32  # enough to estimate the four from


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
    start = step * np.repeat([n_periods / 3, 1 / (1 - _PERSISTENCE**2)], n)
    start[:n, :n] += step[n:, n:] * n_periods / 3 / (1 - _PERSISTENCE) ** 2 + diffuse * np.eye(n)
    covariance, mean = np.tile(start, (n_series, 1, 1)), np.zeros((n_series, 2 * n, 1))
    means, deviance = np.empty((n_series, 2 * n, n_periods)), 0.0
    for t in range(n_periods):
        mean, covariance = transition @ mean, transition @ covariance @ transition.T + step
        noise = np.eye(n) * (variance[:, :, t, None] + np.exp(2 * theta[3]))
        spread, surprise = covariance[:, :n, :n] + noise, ratio[:, :, t, None] - mean[:, :n]
        solved = np.linalg.solve(spread, np.concatenate([surprise, covariance[:, :n]], axis=2))
        deviance += np.linalg.slogdet(spread)[1].sum() + np.sum(surprise * solved[..., :1])
        mean = mean + covariance[..., :n] @ solved[..., :1]
        covariance = covariance - covariance[..., :n] @ solved[..., 1:]
        means[:, :, t] = mean[..., 0]
    return float(deviance), means, covariance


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
        size, lower = np.maximum(expected, 1e-9), np.array(ages, dtype=float)
        # The logarithm of a small count is biased, so those enter linearly.
        ratio = np.where(
            size > 10, np.log((events + 0.5) / size), np.where(expected > 0, events / size - 1, 0)
        )
        largest = np.argsort(-expected.sum(axis=(1, 2)), kind="stable")[:_MAX_SERIES]
        # Regions part from their common course more slowly than that moves, by an unknown amount.
        centre = _PRIOR_MEAN - regional * np.log([3, 3, 1, 1])
        width = np.ones(4) if regional else _PRIOR_SD

        def objective(theta: FloatArray) -> float:
            # A diffuse start keeps the levels that the table has fitted from biasing the variances.
            deviance = _filter(theta, lower, ratio[largest], 1 / size[largest], 1.0)[0]
            return deviance + float(np.sum(((theta - centre) / width) ** 2))

        bounds = np.column_stack([centre - 4, centre + 4])
        theta = optimize.minimize(objective, centre, bounds=bounds, tol=1e-6).x
        _, mean, covariance = _filter(theta, lower, ratio, 1 / size, 0.0)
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
