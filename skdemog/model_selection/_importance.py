"""Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry 2024)."""

import numpy as np
from scipy.special import softmax

from skdemog._utils import FloatArray, IntArray

_FEWEST_DRAWS = 25  # a tail of five
_FLAT = 1e-3


def pareto_limit(n_draws: int) -> float:
    """The highest Pareto k at which this many draws give a reliable estimate."""
    return float(min(1 - 1 / np.log10(max(n_draws, 10)), 0.7))


def smooth_weights(log_ratios: FloatArray) -> tuple[FloatArray, float]:
    """Importance weights that sum to one, and the Pareto k of their tail."""
    from arviz_stats.base import array_stats

    possible = np.isfinite(log_ratios)
    ratios = log_ratios[possible].astype(float)
    if ratios.size < _FEWEST_DRAWS or not np.all(log_ratios < np.inf):
        return np.full(len(log_ratios), 1 / len(log_ratios)), np.inf
    tail = np.sort(ratios)[-int(min(ratios.size / 5, 3 * ratios.size**0.5)) :]
    if tail[-1] - tail[0] < _FLAT:  # the largest weights are all alike: there is no tail to fit
        pareto_k = -np.inf
    else:
        with np.errstate(all="ignore"):
            # psislw is written for leave-one-out: it takes minus the log ratios.
            ratios, pareto_k = array_stats.psislw(-ratios)
    weights = np.zeros(len(log_ratios))
    weights[possible] = softmax(ratios)
    return weights, np.inf if np.isnan(pareto_k) else float(pareto_k)


def resample(weights: FloatArray, size: int) -> IntArray:
    """Systematic resampling: each index ``size * weight`` times, rounded up or down."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, (np.arange(size) + 0.5) / size * cumulative[-1])
