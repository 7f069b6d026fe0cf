"""The minor components as random walks, held by cell.

A linear map of a multivariate random walk is a random walk, so walking what the leading components
leave of each cell is the same as walking every minor score. By cell, gaps and sampling noise are
easy to allow for.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from skdemog._utils import BoolArray, FloatArray, IntArray

# The candidates for the share of a cell's observed change that is not sampling noise.
_SHARES = np.array([*np.linspace(1, 0.1, 19), 0.05, 0.02, 0.01, 0.003, 0])[:, None]


@dataclass(frozen=True, eq=False)
class Walks:
    """Where each cell's walk stands, and two square roots of covariances between cells.

    ``z @ steps`` is one period's step, and ``z @ scatter`` a draw of the walks' past values, for
    standard normal ``z``. A row of ``steps`` belongs to one past period, from the second.
    """

    level: FloatArray
    level_scale: FloatArray
    steps: FloatArray
    scatter: FloatArray


def fit_walks(remainder: FloatArray, noise: FloatArray) -> Walks:
    """Fit walks to ``(period, cell)`` values, NaN where unobserved, with known noise variances.

    Each cell's step variance maximises the likelihood of a walk seen through that noise. Without
    noise it is the mean squared change, and the walk starts from the last value.
    """
    observed = np.isfinite(remainder)
    previous = last_observed(observed)[:-1]
    gaps = np.arange(1, len(remainder))[:, None] - previous
    changes = (remainder[1:] - np.take_along_axis(remainder, previous, 0)) / np.sqrt(gaps)
    variances = _SHARES * _mean(changes**2)

    level, doubt = np.zeros_like(variances), np.zeros_like(variances)
    deviance, started = np.zeros_like(variances), np.zeros(remainder.shape[1], dtype=bool)
    for values, seen, sampling in zip(np.nan_to_num(remainder), observed, noise, strict=True):
        doubt += variances
        error, total = values - level, doubt + sampling + 1e-30
        deviance += (seen & started) * (np.log(total) + error**2 / total)
        gain = seen * np.where(started, doubt / total, 1)
        level += gain * error
        doubt = np.where(seen, gain * sampling, doubt)
        started |= seen
    best = deviance.argmin(axis=0), np.arange(remainder.shape[1])
    # Where a walk stands is averaged over the candidates, as a short series leaves several open.
    weights = softmax(-deviance / 2, axis=0)
    start = np.sum(weights * level, axis=0)

    past = np.maximum(_mean(remainder**2 - noise), 0)
    return Walks(
        level=start,
        level_scale=np.sqrt(np.sum(weights * (doubt + (level - start) ** 2), axis=0)),
        steps=unit_columns(changes) * np.sqrt(variances[best]),
        scatter=unit_columns(remainder) * np.sqrt(past),
    )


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
