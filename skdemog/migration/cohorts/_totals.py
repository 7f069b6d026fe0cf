"""Net migration rates of all ages together, with each series' own volatility."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.accounts import median
from skdemog.base import errors
from skdemog.families import State, innovate, predict, update
from skdemog.migration.cohorts._hyperparameters import (
    MigrationHyperparameters,
    UnobservedComponents,
    size_factor,
)

# The grid of factors on the pooled standard deviations, over which each series' scale is averaged.
_SCALES = np.exp(np.linspace(-1.8, 2.1, 14))
_STEADY_YEARS = 10  # whose median is a series' usual migration and natural change


def _filter(
    rates: FloatArray,
    variances: FloatArray,
    ends: BoolArray,
    scale: FloatArray,
    demographic_variance: FloatArray,
    components: UnobservedComponents,
    hyper: MigrationHyperparameters,
) -> Iterator[tuple[State, FloatArray]]:
    """Each year's state and discounted log likelihood, for every ``(scale, series)``.

    Of the ``(year, series)`` rates only the sums up to each of the `ends` are observed, so the
    state holds that running sum after the long-term and the short-term component. Innovations are
    Student's t: a year far out of line gets a small weight, and moves the states little.
    """
    long_term, short_term = components.coefficients
    transition = np.array([[long_term, 0, 0], [0, short_term, 0], [long_term, short_term, 1]])
    loading = np.array([[1, 0, 0], [0, 1, 0], [1, 1, 1]]) * components.innovation_sd
    noise = scale[..., None, None] ** 2 * (loading @ loading.T)
    noise[..., 2, 2] += demographic_variance
    state = State(np.zeros((*scale.shape, 1, 3)), np.zeros(noise.shape))
    state.covariance[..., 0, 0] = components.initial_sd**2
    state.covariance[..., 1, 1] = (scale * components.short_term_sd) ** 2
    density, total, degrees = (
        np.zeros(scale.shape),
        np.zeros(rates.shape[1]),
        hyper.degrees_of_freedom,
    )
    for rate, variance, end in zip(rates, variances, ends, strict=True):
        state, total, density = (
            predict(state, transition, noise),
            total + rate,
            hyper.discount * density,
        )
        if end:
            innovation = innovate(
                state, np.eye(3)[2:], total[:, None, None], variance[:, None, None]
            )
            seen, squared = np.isfinite(total), innovation.distance[..., 0]
            log_variance = np.log(innovation.covariance[..., 0, 0])
            density -= seen * (log_variance + (degrees + 1) * np.log1p(squared / degrees)) / 2
            weight = seen * np.minimum((degrees + 1) / (degrees + squared), 1)
            state = update(state, innovation, weight[..., None, None])
            state.mean[..., 2] = state.covariance[..., 2, :] = state.covariance[..., 2] = 0
            total = np.zeros(len(total))
        yield State(state.mean[..., :2], state.covariance[..., :2, :2]), density


def steady_rates(rates: FloatArray, natural: FloatArray) -> FloatArray:
    """The part of each series' usual migration that only offsets its `natural` change.

    The homes that deaths leave empty are filled again, so a place that has kept its size in this
    way is expected to go on doing so.
    """
    usual, offset = (np.nan_to_num(median(x[-_STEADY_YEARS:])) for x in (rates, -natural))
    return np.clip(usual, np.minimum(offset, 0), np.maximum(offset, 0))


def _scale_posterior(density: FloatArray, hyper: MigrationHyperparameters) -> FloatArray:
    """The posterior of each series' scale, about a centre that all series share."""
    log_scales = np.log(_SCALES)
    prior = np.exp(-(((log_scales[:, None] - log_scales) / hyper.region_scale_sd) ** 2) / 2)
    prior /= prior.sum(axis=1, keepdims=True)
    likelihood = np.exp(density - density.max(axis=0))
    evidence = prior @ likelihood + 1e-300
    centre = np.log(evidence).sum(axis=1) - (log_scales / hyper.panel_scale_sd) ** 2 / 2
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
        The mean of the long-term and the short-term component, and their Cholesky factor.
    demographic_variance : ndarray of shape (series,)
        The variance that a rate has because single moves happen at random.
    steady : ndarray of shape (series,)
        The part of the rate that does not fade; see `steady_rates`.
    """

    components: UnobservedComponents
    weights: FloatArray
    scale: FloatArray
    mean: FloatArray
    root: FloatArray
    demographic_variance: FloatArray
    steady: FloatArray | float = 0.0

    @classmethod
    def estimate(
        cls,
        rates: FloatArray,
        natural: FloatArray,
        variances: FloatArray,
        ends: BoolArray,
        size: FloatArray,
        demographic_variance: FloatArray,
        components: UnobservedComponents,
        hyper: MigrationHyperparameters,
    ) -> "Totals":
        scale = _SCALES[:, None] * size_factor(size, components.size_exponent)
        steady = steady_rates(rates, natural)
        *_, (state, density) = _filter(
            rates - steady, variances, ends, scale, demographic_variance, components, hyper
        )
        root = np.linalg.cholesky(state.covariance + 1e-14 * np.eye(2))
        weights = _scale_posterior(density, hyper)
        return cls(
            components, weights, scale, state.mean[..., 0, :], root, demographic_variance, steady
        )

    def paths(
        self, rng: np.random.Generator, n_draws: int, degrees: float, volatility: float
    ) -> Iterator[FloatArray]:
        """``(draw, series)`` rates for each year after the jump-off."""
        series, coefficients = np.arange(self.scale.shape[1]), self.components.coefficients
        shape = n_draws, len(series)
        chosen = (rng.random(shape)[:, None] > self.weights.cumsum(axis=0)[:-1]).sum(axis=1)
        scale, root = self.scale[chosen, series], self.root[chosen, series]
        state = self.mean[chosen, series] + (root * errors(rng, (*shape, 1, 2))).sum(axis=-1)
        long_term, short_term = np.moveaxis(state, -1, 0)
        steps = volatility * self.components.innovation_sd[:, None, None] * scale
        steps[2] = np.sqrt(steps[2] ** 2 + self.demographic_variance)
        while True:
            shocks = steps * errors(rng, steps.shape, degrees)
            long_term = coefficients[0] * long_term + shocks[0]
            short_term = coefficients[1] * short_term + shocks[1]
            yield self.steady + long_term + short_term + shocks[2]
