"""The age pattern of migration at the jump-off, and how it moves on."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from skdemog._utils import FloatArray, IntArray
from skdemog.base import errors
from skdemog.migration.cohorts import _settings as settings
from skdemog.migration.cohorts._ages import AgeSeries, Filtered, Setting, follow, pattern_basis
from skdemog.migration.cohorts._history import History
from skdemog.migration.cohorts._series import all_series
from skdemog.migration.cohorts._settings import Swings
from skdemog.migration.cohorts._spread import bands, spread, squared_errors

_DIRECTIONS = 64  # of the state's error that are drawn; the others hold next to none of it


@dataclass(frozen=True, eq=False)
class Patterns:
    """The filtered states of the whole, or of all regions' departures from it.

    Attributes
    ----------
    cohorts, slow, fast : ndarray of shape (2, series, age)
        For the sexes' sum and their contrast: what the single ages hold beyond the graduated stock,
        per inhabitant, and the two patterns' rates.
    kind : ndarray of shape (series,)
        The series' class, by which `roots` holds the errors of the sum's state.
    spread : ndarray of shape (series, age)
        The factor on all errors that the series' own past errors call for.
    weights : ndarray of shape (2,)
        The shares of a year's surprise that are expected again next year, and for good.
    """

    swings: Swings
    basis: FloatArray
    cohorts: FloatArray
    slow: FloatArray
    fast: FloatArray
    kind: IntArray
    roots: list[FloatArray]
    spread: FloatArray
    weights: FloatArray

    def paths(self, rng: np.random.Generator, n_draws: int) -> Iterator[Any]:
        """The ``(draw, series, age)`` errors of the cohorts, then of each year's rates.

        The rates' errors are a pair, for the sum and the contrast.
        """
        swings, (n, k) = self.swings, self.basis.shape
        shape, basis = (n_draws, len(self.kind)), self.basis.T.astype(np.float32)
        state = self._state_errors(rng, n_draws)
        yield state[..., :n]
        slow, fast = state[..., n : n + k].copy(), state[..., n + k :].copy()
        steps = swings.steps.astype(np.float32).reshape(3, 1, 1, 1)
        # The sexes' contrast errs as the sum does at the jump-off, but less and for good.
        weights = self._state_errors(rng, n_draws)[..., n : n + k].reshape(-1, k)
        contrast = (settings.SEX_GAP * weights @ basis).reshape(*shape, n)
        while True:
            shocks = errors(rng, (3, *shape, k))
            shocks *= steps
            slow *= swings.slow_keep
            slow += shocks[0]
            fast *= swings.fast_keep
            fast += shocks[1]
            shocks[2] += slow
            shocks[2] += fast
            yield (shocks[2].reshape(-1, k) @ basis).reshape(*shape, n), contrast

    def _state_errors(self, rng: np.random.Generator, n_draws: int) -> FloatArray:
        state = np.empty((n_draws, len(self.kind), self.roots[0].shape[1]), np.float32)
        for kind, root in enumerate(self.roots):
            own = np.flatnonzero(self.kind == kind)
            drawn = errors(rng, (n_draws * len(own), len(root))) @ root
            state[:, own] = drawn.reshape(n_draws, len(own), -1)
        return state


def estimate_patterns(history: History, setting: Setting, ages: tuple[int, ...]) -> list[Patterns]:
    """Those of the whole and, if there are several regions, of their departures from it."""
    by_level: dict[bool, list[tuple[IntArray, AgeSeries]]] = {}
    for own, series in all_series(history, setting):
        by_level.setdefault(series.whole, []).append(
            (np.arange(1) if series.whole else own, series)
        )
    return [_estimate(classes, setting, ages) for classes in by_level.values()]


def _estimate(
    classes: list[tuple[IntArray, AgeSeries]], setting: Setting, ages: tuple[int, ...]
) -> Patterns:
    n_series, band = max(own.max() for own, _ in classes) + 1, bands(ages)
    basis = pattern_basis(setting.share.shape[1])
    n, k = basis.shape
    states, roots = np.zeros((2, n_series, n + 2 * k)), list[FloatArray]()
    kind, weights = np.zeros(n_series, int), np.zeros(2)
    squares, years = np.zeros((n_series, band.max() + 1)), np.zeros(n_series)
    for own, series in classes:
        for t, year in enumerate(follow(setting, series)):
            if year.surprise is not None and t > series.first and not series.between_sexes:
                counts = not setting.rebased[t]
                squares[own] = settings.FADING * squares[own] + counts * squared_errors(year, band)
                years[own] = settings.FADING * years[own] + counts
        states[int(series.between_sexes), own] = year.mean
        if not series.between_sexes:
            kind[own] = len(roots)
            roots.append(_root(year.covariance, np.r_[setting.share[-1] + 1e-4, np.ones(2 * k)]))
            weights += len(own) / n_series * _carried(year, setting, series, basis)
    by_age = spread(squares, years)[:, band] @ setting.groups.T
    slow, fast = (states[..., start : start + k] @ basis.T for start in (n, n + k))
    swings = classes[0][1].swings
    return Patterns(swings, basis, states[..., :n], slow, fast, kind, roots, by_age, weights)


def _root(covariance: FloatArray, unit: FloatArray) -> FloatArray:
    """The leading ``(direction, state)`` rows of a root, with each state in its own `unit`."""
    values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
    root = vectors[:, -_DIRECTIONS:] * np.sqrt(np.maximum(values[-_DIRECTIONS:], 0))
    return (root.T * unit).astype(np.float32)


def _carried(year: Filtered, setting: Setting, series: AgeSeries, basis: FloatArray) -> FloatArray:
    """How much of a smooth surprise in the last year's stocks goes into the two patterns."""
    assert year.gain is not None
    n, k = basis.shape
    curves = (setting.share[-1][:, None] * basis).T @ setting.groups
    slow, fast = (
        np.sum((curves @ year.gain[:, start : start + k] @ curves) * curves) / np.sum(curves**2)
        for start in (n, n + k)
    )
    return np.array([slow + series.swings.fast_keep * fast, slow])
