"""The age pattern of migration at the jump-off, and how it moves on."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from skdemog._utils import FloatArray, IntArray
from skdemog.base import errors
from skdemog.families import Innovation
from skdemog.migration.cohorts._ages import filter_ages, pattern_basis
from skdemog.migration.cohorts._hyperparameters import (
    UnobservedComponents,
)
from skdemog.migration.cohorts._residuals import Residuals
from skdemog.migration.cohorts._scales import bands, scale_factors, squared_errors
from skdemog.migration.cohorts._series import AgeSeries, SharedInputs, all_series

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


def estimate_patterns(
    past: Residuals, shared: SharedInputs, ages: tuple[int, ...]
) -> list[Patterns]:
    """Those of the whole and, if there are several regions, of their departures from it."""
    by_level: dict[bool, list[AgeSeries]] = {}
    for series in all_series(past, shared):
        by_level.setdefault(series.whole, []).append(series)
    return [_estimate(classes, shared, ages) for classes in by_level.values()]


def _estimate(classes: list[AgeSeries], shared: SharedInputs, ages: tuple[int, ...]) -> Patterns:
    hyper, band = shared.hyper, bands(ages)
    n_series = max(series.positions.max() for series in classes) + 1
    basis = pattern_basis(shared)
    n, k = basis.shape
    states, roots = np.zeros((2, n_series, n + 2 * k)), list[FloatArray]()
    size_class, weights = np.zeros(n_series, int), np.zeros(2)
    squares, years = np.zeros((n_series, band.max() + 1)), np.zeros(n_series)
    for series in classes:
        own = series.positions
        for t, (state, innovation) in enumerate(filter_ages(shared, series)):
            states[int(series.between_sexes), own] = state.mean
            if innovation is not None and t > series.first and not series.between_sexes:
                counts = not shared.rebased[t]
                squares[own] = hyper.discount * squares[own] + counts * squared_errors(
                    innovation, band
                )
                years[own] = hyper.discount * years[own] + counts
        if innovation is not None and not series.between_sexes:
            size_class[own] = len(roots)
            unit = np.r_[shared.share[-1] + _LEAST_SHARE, np.ones(2 * k)]
            roots.append(_root(state.covariance, unit))
            weights += len(own) / n_series * _recurring(innovation, shared, series, basis)
    return Patterns(
        components=classes[0].components,
        basis=basis,
        cohorts=states[..., :n],
        long_term=states[..., n : n + k] @ basis.T,
        short_term=states[..., n + k :] @ basis.T,
        size_class=size_class,
        roots=roots,
        scale=scale_factors(squares, years, hyper)[:, band] @ shared.groups.T,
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
