"""Noise that is as large, and as correlated, as a method's errors were in the past."""

from dataclasses import dataclass

import numpy as np

from skdemog._utils import FloatArray
from skdemog.demography import ratio

_POOLED_WEIGHT = 3  # a cell's own errors count against this many from the pool
_LEAST_DEGREES = 4


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """Errors over ``(region, sex, age)``: a part that all regions share, and a local one.

    ``shared`` and ``local`` are patterns over ``(sex, age)`` that get standard normal weights.
    """

    scale: FloatArray
    shared: FloatArray
    local: FloatArray
    degrees: float

    @classmethod
    def estimate(cls, errors: FloatArray, n_independent: float) -> "ErrorModel":
        """From errors ``(origin, region, sex, age)``, NaN where unknown.

        A cell has few errors of its own, so its variance is shrunk to the product of a factor for
        its region and one for its sex and age.
        """
        n_origins, n_regions, *cell = errors.shape
        own = mean_of_known(errors**2, axis=0)
        by_cell = np.nan_to_num(mean_of_known(own, axis=0), nan=float(np.nanmean(own)))
        by_region = mean_of_known(ratio(own, by_cell, np.nan), axis=(1, 2))
        pooled = np.nan_to_num(by_region, nan=1.0)[:, None, None] * by_cell
        trust = n_independent / (n_independent + _POOLED_WEIGHT)
        scale = np.sqrt(np.where(np.isnan(own), pooled, trust * own + (1 - trust) * pooled))

        standard = np.nan_to_num(ratio(errors, scale)).reshape(n_origins, n_regions, -1)
        shared = standard.mean(axis=1)
        deviations = (standard - shared[:, None]).reshape(n_origins * n_regions, -1)
        local = np.linalg.qr(deviations, mode="r") / np.sqrt(max(n_regions - 1, 1))
        size = np.sqrt(np.sum(shared**2, axis=0) + np.sum(deviations**2, axis=0) / n_regions)
        shared, local = (ratio(patterns, size).reshape(-1, *cell) for patterns in (shared, local))
        return cls(scale, shared, local, _LEAST_DEGREES + n_independent)

    @classmethod
    def assume(cls, scale: FloatArray) -> "ErrorModel":
        """Errors of a given size, a quarter of whose variance is common to all cells."""
        n_regions, *cell = scale.shape
        shared = np.full((1, *cell), 0.5)
        apart = np.sqrt(0.75) * np.eye(shared.size).reshape(-1, *cell)
        if n_regions == 1:
            return cls(scale, np.concatenate([shared, apart]), apart[:0], _LEAST_DEGREES)
        return cls(scale, shared, apart / np.sqrt(1 - 1 / n_regions), _LEAST_DEGREES)

    def draw(self, rng: np.random.Generator, n_draws: int) -> FloatArray:
        """Normal errors ``(draw, region, sex, age)`` whose mean over draws is exactly zero."""
        half = n_draws // 2
        shared = np.tensordot(rng.standard_normal((half, 1, len(self.shared))), self.shared, 1)
        weights = rng.standard_normal((half, len(self.scale), len(self.local)))
        local = np.tensordot(weights - weights.mean(axis=1, keepdims=True), self.local, 1)
        return _mirror(self.scale * (shared + local), n_draws, sign=-1)

    def inflation(self, rng: np.random.Generator, n_draws: int) -> FloatArray:
        """A factor per draw that makes normal errors Student's t, as their size is an estimate."""
        factor = np.sqrt(self.degrees / rng.chisquare(self.degrees, (n_draws // 2, 1, 1, 1)))
        return _mirror(factor, n_draws, sign=1)


def _mirror(half: FloatArray, n_draws: int, sign: int) -> FloatArray:
    return np.concatenate([half, sign * half, np.zeros((n_draws % 2, *half.shape[1:]))])


def mean_of_known(values: FloatArray, axis: int | tuple[int, ...]) -> FloatArray:
    """``numpy.nanmean``, without its warning where nothing is known."""
    return ratio(np.nansum(values, axis=axis), np.sum(~np.isnan(values), axis=axis), np.nan)
