"""The Kalman filter and smoother of every linear state-space model in the library.

Arrays may have leading axes, over which models are filtered side by side. Within one model,
several series may share their covariances, and then cost little more than one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skdemog._utils import FloatArray


class State(NamedTuple):
    """The ``(..., series, state)`` means and their ``(..., state, state)`` covariance."""

    mean: FloatArray
    covariance: FloatArray


class Innovation(NamedTuple):
    """The errors of the predicted observations.

    Attributes
    ----------
    value : ndarray of shape (..., series, observation)
        Zero where nothing was observed.
    covariance : ndarray of shape (..., observation, observation)
    cross, gain : ndarray of shape (..., observation, state)
        Its covariance with the state, and the transposed Kalman gain.
    """

    value: FloatArray
    covariance: FloatArray
    cross: FloatArray
    gain: FloatArray

    @property
    def distance(self) -> FloatArray:
        """Each series' squared Mahalanobis distance."""
        return np.sum(_solve(self.covariance, self.value.mT).mT * self.value, axis=-1)

    @property
    def deviance(self) -> FloatArray:
        """Minus twice each series' normal log density, without its constant."""
        single = self.covariance.shape[-1] == 1
        size = (
            np.log(self.covariance[..., 0, 0]) if single else np.linalg.slogdet(self.covariance)[1]
        )
        return size[..., None] + self.distance


def predict(
    state: State, transition: FloatArray, noise: FloatArray, shift: FloatArray | float = 0.0
) -> State:
    """The state after the step ``transition @ state + shift``, whose covariance is `noise`."""
    covariance = _product(_product(transition, state.covariance), transition.mT) + noise
    return State(_product(state.mean, transition.mT) + shift, covariance)


def innovate(
    state: State, design: FloatArray, observed: FloatArray | float, error: FloatArray
) -> Innovation:
    """Compare the `observed` values with ``design @ state``; `error` is their own covariance."""
    value = observed - _product(state.mean, design.mT)
    cross = _product(design, state.covariance)
    covariance = _product(cross, design.mT) + error
    return Innovation(
        np.where(np.isnan(value), 0, value), covariance, cross, _solve(covariance, cross)
    )


def update(state: State, innovation: Innovation, weight: FloatArray | float = 1.0) -> State:
    """The state given the observations. A `weight` below one scales the gain of an outlier."""
    gain = innovation.gain * weight
    covariance = state.covariance - _product(innovation.cross.mT, gain)
    return State(state.mean + _product(innovation.value, gain), (covariance + covariance.mT) / 2)


def smooth(filtered: Sequence[State], transition: FloatArray, noise: FloatArray) -> FloatArray:
    """Each period's means given all the data (Rauch, Tung and Striebel 1965), period first."""
    means = [filtered[-1].mean]
    for state in reversed(filtered[:-1]):
        ahead = predict(state, transition, noise)
        gain = _solve(ahead.covariance, _product(transition, state.covariance))
        means.append(state.mean + _product(means[-1] - ahead.mean, gain))
    return np.array(means[::-1])


def _product(left: FloatArray, right: FloatArray) -> FloatArray:
    """The matrix product; over an axis of one, broadcasting is many times as fast."""
    return left * right if left.shape[-1] == 1 else left @ right


def _solve(matrix: FloatArray, right: FloatArray) -> FloatArray:
    return right / matrix if matrix.shape[-1] == 1 else np.linalg.solve(matrix, right)
