"""The age pattern of migration at the jump-off, and how it moves on."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from skdemog._utils import FloatArray, IntArray
from skdemog.base import errors
from skdemog.families import Innovation
from skdemog.migration.cohorts._ages import Filtered, pattern_basis
from skdemog.migration.cohorts._hyperparameters import (
    UnobservedComponents,
)
from skdemog.migration.cohorts._scales import scale_factors
from skdemog.migration.cohorts._series import AgeSeries, SharedInputs

_DIRECTIONS = 64  # principal directions of the state's error; the others hold next to none of it
_LEAST_SHARE = 1e-4  # of the population, as the unit of an age that has almost nobody


@dataclass(frozen=True, eq=False)
class Patterns:
    """The filtered states of the whole, or of all regions' departures from it.

    Attributes
    ----------
    cohorts, long_term, short_term : ndarray of shape (2, series, age)
        For the sexes' sum and their contrast: what the single ages hold beyond the graduated stock,
        per inhabitant, and the two patterns' rates.
    size_class : ndarray of shape (series,)
        For each series, which of the `roots` is the root of the covariance of the sum's state.
    scale : ndarray of shape (series, age)
        The factor on all errors that the series' own past errors call for.
    weights : ndarray of shape (2,)
        The shares of a year's innovation that are expected again next year, and in the long term.
    """

    components: UnobservedComponents
    basis: FloatArray
    cohorts: FloatArray
    long_term: FloatArray
    short_term: FloatArray
    size_class: IntArray
    roots: list[FloatArray]
    scale: FloatArray
    weights: FloatArray

    def expected(self, ahead: int) -> FloatArray:
        """The ``(2, series, age)`` mean rates, that many years after the jump-off."""
        long_term, short_term = self.components.coefficients
        return self.long_term * long_term**ahead + self.short_term * short_term**ahead

    def paths(
        self, rng: np.random.Generator, n_draws: int, sex_contrast: float, volatility: float
    ) -> Iterator[Any]:
        """The ``(draw, series, age)`` errors of the cohorts, then of each year's rates.

        The rates' errors are a pair, for the sum and the contrast.
        """
        components, (n, k) = self.components, self.basis.shape
        shape, basis = (n_draws, len(self.size_class)), self.basis.T.astype(np.float32)
        state = self._state_errors(rng, n_draws)
        yield state[..., :n]
        long_term, short_term = state[..., n : n + k].copy(), state[..., n + k :].copy()
        steps = (volatility * components.innovation_sd).astype(np.float32).reshape(3, 1, 1, 1)
        # The error of the sexes' contrast is drawn like the sum's, but smaller, and only once.
        weights = self._state_errors(rng, n_draws)[..., n : n + k].reshape(-1, k)
        contrast = (sex_contrast * weights @ basis).reshape(*shape, n)
        while True:
            shocks = errors(rng, (3, *shape, k))
            shocks *= steps
            long_term *= components.long_term_persistence
            long_term += shocks[0]
            short_term *= components.short_term_persistence
            short_term += shocks[1]
            shocks[2] += long_term
            shocks[2] += short_term
            yield (shocks[2].reshape(-1, k) @ basis).reshape(*shape, n), contrast

    def _state_errors(self, rng: np.random.Generator, n_draws: int) -> FloatArray:
        state = np.empty((n_draws, len(self.size_class), self.roots[0].shape[1]), np.float32)
        for size_class, root in enumerate(self.roots):
            own = np.flatnonzero(self.size_class == size_class)
            drawn = errors(rng, (n_draws * len(own), len(root))) @ root
            state[:, own] = drawn.reshape(n_draws, len(own), -1)
        return state


def patterns_of(classes: list[tuple[AgeSeries, Filtered]], shared: SharedInputs) -> Patterns:
    """Put together the filtered series of the whole, or of all regions' departures from it."""
    n_series = max(series.positions.max() for series, _ in classes) + 1
    basis = pattern_basis(shared)
    n, k = basis.shape
    states, roots = np.zeros((2, n_series, n + 2 * k)), list[FloatArray]()
    size_class, weights = np.zeros(n_series, int), np.zeros(2)
    squares, years = np.zeros((n_series, shared.bands.shape[1])), np.zeros(n_series)
    for series, filtered in classes:
        own = series.positions
        states[int(series.between_sexes), own] = filtered.state.mean
        if not series.between_sexes:
            size_class[own], squares[own], years[own] = len(roots), filtered.squares, filtered.years
            unit = np.r_[shared.share[-1] + _LEAST_SHARE, np.ones(2 * k)]
            roots.append(_root(filtered.state.covariance, unit))
            weights += len(own) / n_series * _recurring(filtered.innovation, shared, series, basis)
    return Patterns(
        components=classes[0][0].components,
        basis=basis,
        cohorts=states[..., :n],
        long_term=states[..., n : n + k] @ basis.T,
        short_term=states[..., n + k :] @ basis.T,
        size_class=size_class,
        roots=roots,
        scale=scale_factors(squares, years, shared.hyper) @ (shared.groups @ shared.bands).T,
        weights=weights,
    )


def _root(covariance: FloatArray, unit: FloatArray) -> FloatArray:
    """The leading ``(direction, state)`` rows of a root, with each state in its own `unit`."""
    values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
    root = vectors[:, -_DIRECTIONS:] * np.sqrt(np.maximum(values[-_DIRECTIONS:], 0))
    return (root.T * unit).astype(np.float32)


def _recurring(
    innovation: Innovation, shared: SharedInputs, series: AgeSeries, basis: FloatArray
) -> FloatArray:
    """How much of a smooth innovation in the last year's stocks goes into the two patterns."""
    n, k = basis.shape
    curves = (shared.share[-1][:, None] * basis).T @ shared.groups
    long_term, short_term = (
        np.sum((curves @ innovation.gain[:, start : start + k] @ curves) * curves)
        / np.sum(curves**2)
        for start in (n, n + k)
    )
    return np.array([long_term + series.components.short_term_persistence * short_term, long_term])
