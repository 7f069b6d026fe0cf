"""The AR(1) of a region that learns from the pooled parameters but does not inform them."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from skdemog._utils import FloatArray
from skdemog.priors import Prior

_NODES = 32


def draw_region(
    net: FloatArray,
    pooled: Mapping[str, FloatArray],
    persistence_prior: Prior,
    noise_floor: float,
    rng: np.random.Generator,
) -> dict[str, FloatArray]:
    """One ``level``, ``persistence`` and ``region_noise`` for each draw of the pooled parameters.

    The level is integrated out, and the other two are drawn from their posterior on a grid. Skewed
    errors enter through their mean and variance.
    """
    paired = np.isfinite(net[1:] + net[:-1])
    after, before, n = net[1:][paired], net[:-1][paired], int(paired.sum())
    centre, between, typical, variation = (
        pooled[name][:, None, None]
        for name in ("level_mean", "level_scale", "noise_scale", "noise_spread")
    )
    skew = pooled.get("skew", np.ones(1))[:, None, None]
    bias = np.sqrt(2 / np.pi) * (skew - 1 / skew)
    error_sd = np.sqrt(skew**2 + skew**-2 - 1 - bias**2)

    low, high = np.clip(persistence_prior.support, -1, 1)
    nodes = (np.arange(_NODES) + 0.5) / _NODES
    persistence = (low + (high - low) * nodes)[:, None]
    residuals = after - persistence * before
    mean = residuals.sum(axis=1, keepdims=True) / max(n, 1)
    squares = np.sum((residuals - mean) ** 2, axis=1, keepdims=True)

    # The grid of log spreads lies about the product of the prior and a normal likelihood.
    prior_mean, prior_variance = np.log(typical * error_sd), variation**2 + 1e-12
    own = np.log(squares / max(n - 1, 1) + noise_floor**2) / 2
    variance = 1 / (1 / prior_variance + 2 * max(n - 1, 0))
    middle = variance * (prior_mean / prior_variance + 2 * max(n - 1, 0) * own)
    log_spread = middle + 2 * np.sqrt(variance) * ndtri(nodes)
    spread = np.hypot(np.exp(log_spread), noise_floor)

    weight = persistence_prior.logpdf(persistence) + ndtri(nodes) ** 2 / 2 + np.log(variance) / 2
    weight = weight - (log_spread - prior_mean) ** 2 / (2 * prior_variance)
    surplus = mean - (1 - persistence) * centre - bias * spread / error_sd
    total = n * ((1 - persistence) * between) ** 2 + spread**2
    if n:
        weight -= (n - 1) * np.log(spread) + (squares / spread**2 + np.log(total)) / 2
        weight -= n * surplus**2 / (2 * total)
    cumulative = np.exp(weight - weight.max(axis=(1, 2), keepdims=True)).reshape(len(weight), -1)
    cumulative = cumulative.cumsum(axis=1)
    choice = np.sum(cumulative < rng.random((len(weight), 1)) * cumulative[:, -1:], axis=1)

    def chosen(values: FloatArray) -> FloatArray:
        cells = np.arange(len(weight)), *np.divmod(choice, _NODES)
        return np.broadcast_to(values, weight.shape)[cells]

    level = chosen(centre + n * (1 - persistence) * between**2 * surplus / total)
    level += chosen(between * spread / np.sqrt(total)) * rng.standard_normal(len(weight))
    return {
        "level": level,
        "persistence": chosen(persistence),
        "region_noise": chosen(spread / error_sd),
    }
