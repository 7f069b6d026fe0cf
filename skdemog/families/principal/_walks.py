"""The minor components as random walks, held by cell.

A linear map of a multivariate random walk is a random walk, so walking what the leading components
leave of each cell is the same as walking every minor score. By cell, gaps and sampling noise are
easy to allow for.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_softmax, logsumexp, softmax

from skdemog._utils import BoolArray, FloatArray, IntArray

# The candidates for the share of a cell's observed change that is not sampling noise.
_SHARES = np.array([*np.linspace(1, 0.1, 19), 0.05, 0.02, 0.01, 0.003, 0])[:, None]
_LEAST_SPARE = 6  # degrees of freedom; with fewer, Student's t has next to no variance to go by


@dataclass(frozen=True, eq=False)
class Walks:
    """Where each cell's walk stands, and two square roots of covariances between cells.

    ``z @ steps`` is one period's step, and ``z @ scatter`` a draw of the walks' past values, for
    standard normal ``z``. A row of ``steps`` belongs to one past period, from the second. If
    there is a ``passing`` root, each period also departs from the walk by ``z @ passing``.
    """

    level: FloatArray
    level_scale: FloatArray
    steps: FloatArray
    scatter: FloatArray
    passing: FloatArray | None = None


def fit_walks(
    remainder: FloatArray,
    noise: FloatArray,
    n_leading: int = 0,
    *,
    noisy: bool = False,
    thin: bool = False,
) -> Walks:
    """Fit walks to ``(period, cell)`` values, NaN where unobserved, with known noise variances.

    Each cell's step variance maximises the likelihood of a walk seen through that noise. Without
    noise it is the mean squared change, and the walk starts from the last value. In a
    ``noisy`` walk, the change that neither steps nor that noise explain passes within a period.
    The cells of a ``thin`` table learn the size of their steps from one another.
    """
    observed = np.isfinite(remainder)
    previous = last_observed(observed)[:-1]
    gaps = np.arange(1, len(remainder))[:, None] - previous
    changes = (remainder[1:] - np.take_along_axis(remainder, previous, 0)) / np.sqrt(gaps)
    variances = _SHARES * _mean(changes**2)
    passing = noisy * np.maximum((variances[0] - variances) / 2 - _mean(noise), 0)

    level, doubt = np.zeros_like(variances), np.zeros_like(variances)
    deviance, started = np.zeros_like(variances), np.zeros(remainder.shape[1], dtype=bool)
    for values, seen, chance in zip(np.nan_to_num(remainder), observed, noise, strict=True):
        sampling = chance + passing
        doubt += variances
        error, total = values - level, doubt + sampling + 1e-30
        deviance += (seen & started) * (np.log(total) + error**2 / total)
        gain = seen * np.where(started, doubt / total, 1)
        level += gain * error
        doubt = np.where(seen, gain * sampling, doubt)
        started |= seen
    best = deviance.argmin(axis=0), np.arange(remainder.shape[1])
    # Where a walk stands is averaged over the candidates, as a short series leaves several open.
    weights = softmax(_pooled(-deviance / 2, variances) if thin else -deviance / 2, axis=0)
    start = np.sum(weights * level, axis=0)
    # The leading components have used up some changes, and the rest leave each variance in doubt.
    spare = np.maximum(np.isfinite(changes).sum(axis=0) - n_leading, _LEAST_SPARE)
    widening = (spare + n_leading) / (spare - 2) if noisy else 1
    step = np.sum(weights * variances, axis=0) if noisy else variances[best]
    shocks = unit_columns(changes) * np.sqrt(widening)

    past = np.maximum(_mean(remainder**2 - noise), 0)
    return Walks(
        level=start,
        level_scale=np.sqrt(np.sum(weights * (doubt + (level - start) ** 2), axis=0)),
        steps=shocks * np.sqrt(step),
        scatter=unit_columns(remainder) * np.sqrt(past),
        passing=shocks * np.sqrt(np.sum(weights * passing, axis=0)) if noisy else None,
    )


def _pooled(likelihood: FloatArray, variances: FloatArray) -> FloatArray:
    """Add to ``(candidate, cell)`` log likelihoods the prior of step sizes that suits all cells.

    Alone, a thin cell cannot rule out steps far larger than any that the others take.
    """
    sizes = np.sqrt(variances / (variances.max() + 1e-300))
    joint = (likelihood + log_softmax(-sizes / mean, axis=0) for mean in np.geomspace(1e-3, 1, 13))
    return max(joint, key=lambda candidate: logsumexp(candidate, axis=0).sum())


def last_observed(observed: BoolArray) -> IntArray:
    """For each period and cell, the latest period up to it with an observation, or else 0."""
    return np.maximum.accumulate(observed * np.arange(len(observed))[:, None], axis=0)


def unit_columns(values: FloatArray) -> FloatArray:
    """Scale each column to length 1, reading NaN as zero; a column of zeros stays so."""
    filled = np.nan_to_num(values)
    length = np.linalg.norm(filled, axis=0)
    return filled / np.where(length > 0, length, 1)


def _mean(values: FloatArray) -> FloatArray:
    return np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1)
