"""The logarithmic score, from a model's own mass function or from its draws alone."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, logsumexp, ndtr, xlogy

from skdemog._utils import FloatArray, check_option
from skdemog.metrics._proper import certain_score
from skdemog.metrics._validation import are_counts, blocks, blockwise, check_draws, summarise


def log_score(
    y: ArrayLike, draws: ArrayLike, *, family: str | None = None, pointwise: bool = False
) -> Any:
    r"""Minus the log of the predictive mass or density at the observation; lower is better.

    .. math:: -\log \frac1S \sum_s p(y \mid \theta_s)

    (Czado, Gneiting and Held 2009). :func:`evaluate` and the scorers take :math:`p` from the
    model where it has one. On arrays, ``family`` says what it is.

    Parameters
    ----------
    y : array-like of shape (n_cells,)
    draws : array-like of shape (n_cells, n_draws)
    family : {"poisson"} or None, default=None
        With ``"poisson"``, ``draws`` are expected counts (rate times exposure) and :math:`p` is
        the Poisson mass function. With None they are draws of the outcome and :math:`p` is a
        Gaussian kernel with Scott's bandwidth. For whole-numbered draws the kernel is integrated
        over each count, and the weight of one more draw is spread with Cauchy tails, so that a
        count no draw reached has a finite score.
    pointwise : bool, default=False
        Return the score of each cell in place of their mean.

    Returns
    -------
    float or ndarray of shape (n_cells,)

    Examples
    --------
    >>> log_score([0], [[2.0, 2.0]], family="poisson")
    2.0
    """
    check_option("family", family, (None, "poisson"))
    observed, values = check_draws(y, draws)
    if family is None:
        return summarise(blockwise(_kernel_score, observed, values), y, pointwise)
    if observed.min() < 0 or values.min() < 0:
        raise ValueError(
            f"family='poisson' needs counts and expected counts of at least 0, but y goes down to "
            f"{observed.min():g} and draws to {values.min():g}. Pass family=None for net flows."
        )
    return summarise(blockwise(_poisson_score, observed, values), y, pointwise)


def log_mean_exp(log_values: FloatArray) -> FloatArray:
    """The log of each row's mean, given and computed on the log scale."""
    sums = [logsumexp(block, axis=1) for _, block in blocks(log_values)]
    return np.concatenate(sums) - np.log(log_values.shape[1])


def _poisson_score(y: FloatArray, means: FloatArray) -> FloatArray:
    return gammaln(y + 1) - log_mean_exp(xlogy(y[:, None], means) - means)


def _kernel_score(y: FloatArray, draws: FloatArray) -> FloatArray:
    n_draws = draws.shape[1]
    lower, median, upper = np.quantile(draws, [0.25, 0.5, 0.75], axis=1)
    deviation = draws.std(axis=1, ddof=min(1, n_draws - 1))
    spread = np.where(upper > lower, np.minimum(deviation, (upper - lower) / 1.34), deviation)
    width = 1.06 * spread * n_draws**-0.2
    distance = np.abs(y[:, None] - draws)
    score = certain_score(y, draws)

    counts = are_counts(draws)
    if counts.any():
        gap, scale = distance[counts], np.maximum(width[counts, None], 1e-3)
        mass = (ndtr((0.5 - gap) / scale) - ndtr((-0.5 - gap) / scale)).sum(axis=1)
        gap, scale = (y - median)[counts], np.maximum(deviation[counts], 0.5)
        tail = np.arctan2(scale, scale**2 + gap**2 - 0.25) / np.pi
        score[counts] = -np.log((mass + tail) / (n_draws + 1))

    smooth = ~counts & (np.ptp(draws, axis=1) > 0)
    if smooth.any():
        z = distance[smooth] / width[smooth, None]
        score[smooth] = np.log(width[smooth] * np.sqrt(2 * np.pi)) - log_mean_exp(-0.5 * z**2)
    return score
