"""Net migration rates of all ages together, with each series' own volatility."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.base import errors
from skdemog.migration.cohorts import _settings as settings
from skdemog.migration.cohorts._settings import Swings

# The factors on the pooled standard deviations among which each series' errors choose.
SCALES = np.exp(np.linspace(-1.8, 2.1, 14))


class Filtered(NamedTuple):
    """The slow and the fast part after a year, for each ``(scale, series)``."""

    mean: FloatArray
    covariance: FloatArray
    density: FloatArray


def follow(
    rates: FloatArray, ends: BoolArray, size: FloatArray, chance: FloatArray, swings: Swings
) -> Iterator[Filtered]:
    """Filter ``(year, series)`` rates, of which only the sums up to each of the `ends` are known.

    A third state holds that running sum. Errors are Student's t, so that a year far out of line
    moves the states little.
    """
    scale = SCALES[:, None] * swings.by_size(size)
    keep = swings.slow_keep, swings.fast_keep
    move = np.array([[keep[0], 0, 0], [0, keep[1], 0], [*keep, 1]])
    shocks = np.array([[1, 0, 0], [0, 1, 0], [1, 1, 1]]) * swings.steps
    noise = scale[..., None, None] ** 2 * (shocks @ shocks.T)
    noise[..., 2, 2] += chance
    mean, covariance = np.zeros((*scale.shape, 3)), np.zeros(noise.shape)
    covariance[..., 0, 0], covariance[..., 1, 1] = swings.level**2, (scale * swings.fast) ** 2
    density, total, degrees = np.zeros(scale.shape), np.zeros(len(size)), settings.DEGREES
    for rate, end in zip(rates, ends, strict=True):
        mean, covariance = mean @ move.T, move @ covariance @ move.T + noise
        total, density = total + rate, settings.FADING * density
        if end:
            seen, variance = np.isfinite(total), covariance[..., 2, 2]
            surprise = np.where(seen, total - mean[..., 2], 0)
            squared = surprise**2 / variance
            density -= seen * (np.log(variance) + (degrees + 1) * np.log1p(squared / degrees)) / 2
            trust = seen * np.minimum((degrees + 1) / (degrees + squared), 1)
            gain = covariance[..., 2] * (trust / variance)[..., None]
            mean = mean + gain * surprise[..., None]
            covariance = covariance - gain[..., None] * covariance[..., None, 2, :]
            mean[..., 2] = covariance[..., 2, :] = covariance[..., 2] = 0
            total = np.zeros(len(size))
        yield Filtered(mean[..., :2], covariance[..., :2, :2], density)


def scale_weights(density: FloatArray) -> FloatArray:
    """The posterior of each series' scale, about a centre that all series share."""
    log_scales = np.log(SCALES)
    prior = np.exp(-(((log_scales[:, None] - log_scales) / settings.SCALE_SPREAD) ** 2) / 2)
    prior /= prior.sum(axis=1, keepdims=True)
    likelihood = np.exp(density - density.max(axis=0))
    evidence = prior @ likelihood + 1e-300
    centre = np.log(evidence).sum(axis=1) - (log_scales / settings.PANEL_SPREAD) ** 2 / 2
    centre = np.exp(centre - centre.max())
    return likelihood * (prior.T @ (centre[:, None] / centre.sum() / evidence))


@dataclass(frozen=True, eq=False)
class Totals:
    """Where each series' rate stands at the jump-off, and how it moves on.

    Attributes
    ----------
    weights, scale : ndarray of shape (scale, series)
        The probability of each factor on the standard deviations, and that factor.
    mean, root : ndarray of shape (scale, series, 2) and (scale, series, 2, 2)
        Of the slow and the fast part.
    chance : ndarray of shape (series,)
        The variance that a rate has from the chance of single moves.
    """

    swings: Swings
    weights: FloatArray
    scale: FloatArray
    mean: FloatArray
    root: FloatArray
    chance: FloatArray

    @classmethod
    def estimate(
        cls,
        rates: FloatArray,
        ends: BoolArray,
        size: FloatArray,
        chance: FloatArray,
        swings: Swings,
    ) -> "Totals":
        *_, last = follow(rates, ends, size, chance, swings)
        root = np.linalg.cholesky(last.covariance + 1e-14 * np.eye(2))
        scale = SCALES[:, None] * swings.by_size(size)
        return cls(swings, scale_weights(last.density), scale, last.mean, root, chance)

    def paths(self, rng: np.random.Generator, n_draws: int) -> Iterator[FloatArray]:
        """``(draw, series)`` rates for each year after the jump-off."""
        series, swings = np.arange(len(self.chance)), self.swings
        shape = n_draws, len(series)
        chosen = (rng.random(shape)[:, None] > self.weights.cumsum(axis=0)[:-1]).sum(axis=1)
        scale, root = self.scale[chosen, series], self.root[chosen, series]
        state = self.mean[chosen, series] + (root * errors(rng, (*shape, 1, 2))).sum(axis=-1)
        slow, fast = np.moveaxis(state, -1, 0)
        steps = swings.steps[:, None, None] * scale
        steps[2] = np.sqrt(steps[2] ** 2 + self.chance)
        while True:
            shocks = steps * errors(rng, steps.shape, settings.DEGREES)
            slow, fast = swings.slow_keep * slow + shocks[0], swings.fast_keep * fast + shocks[1]
            yield slow + fast + shocks[2]
