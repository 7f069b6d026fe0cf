"""Proper scores of the whole predictive distribution that need only its draws."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skdemog._utils import FloatArray
from skdemog.metrics._validation import are_counts, blockwise, check_draws, summarise


def crps(y: ArrayLike, draws: ArrayLike, *, pointwise: bool = False) -> Any:
    r"""Continuous ranked probability score, in the unit of ``y``; lower is better.

    .. math:: \frac1S \sum_s |x_s - y| - \frac1{2S^2} \sum_s \sum_t |x_s - x_t|

    for draws :math:`x_1, \dots, x_S` (Gneiting and Raftery 2007).

    Parameters
    ----------
    y : array-like of shape (n_cells,)
        Observations.
    draws : array-like of shape (n_cells, n_draws)
        Draws from the predictive distribution of each cell.
    pointwise : bool, default=False
        Return the score of each cell in place of their mean.

    Returns
    -------
    float or ndarray of shape (n_cells,)

    Examples
    --------
    >>> crps([1.0], [[0.0, 2.0]])
    0.5
    """
    observed, values = check_draws(y, draws)
    from properscoring import crps_ensemble  # compiles its kernels on import, for seconds

    return summarise(blockwise(crps_ensemble, observed, values), y, pointwise)


def rps(y: ArrayLike, draws: ArrayLike, *, pointwise: bool = False) -> Any:
    r"""Ranked probability score of counts; lower is better.

    .. math:: \sum_z \left(F(z) - 1\{y \le z\}\right)^2

    over the whole numbers :math:`z`, with :math:`F` the distribution function of the draws
    (Czado, Gneiting and Held 2009). The sum equals :func:`crps`, which also extends it to
    fractional counts.

    Parameters
    ----------
    y : array-like of shape (n_cells,)
    draws : array-like of shape (n_cells, n_draws)
    pointwise : bool, default=False
        Return the score of each cell in place of their mean.

    Returns
    -------
    float or ndarray of shape (n_cells,)

    Examples
    --------
    >>> rps([0], [[0, 1]])
    0.25
    """
    return crps(y, draws, pointwise=pointwise)


def dawid_sebastiani(y: ArrayLike, draws: ArrayLike, *, pointwise: bool = False) -> Any:
    r"""Dawid-Sebastiani score, from the predictive mean and variance; lower is better.

    .. math:: \left(\frac{y - \mu}{\sigma}\right)^2 + 2 \log \sigma

    (Czado, Gneiting and Held 2009). Counts whose draws are all alike get the variance they would
    have if one draw differed by one. Other forecasts without spread score infinity where they
    miss; where they hit, the score is NaN and stays out of the mean.

    Parameters
    ----------
    y : array-like of shape (n_cells,)
    draws : array-like of shape (n_cells, n_draws)
    pointwise : bool, default=False
        Return the score of each cell in place of their mean.

    Returns
    -------
    float or ndarray of shape (n_cells,)

    Examples
    --------
    >>> dawid_sebastiani([4], [[1, 2, 3]])
    4.0
    """
    return summarise(blockwise(_dawid_sebastiani, *check_draws(y, draws)), y, pointwise)


def _dawid_sebastiani(y: FloatArray, draws: FloatArray) -> FloatArray:
    n_draws = draws.shape[1]
    flat = np.ptp(draws, axis=1) == 0
    variance = np.where(flat, 1 / n_draws, draws.var(axis=1, ddof=min(1, n_draws - 1)))
    score = (y - draws.mean(axis=1)) ** 2 / variance + np.log(variance)
    return np.where(flat & ~are_counts(draws), certain_score(y, draws), score)


def certain_score(y: FloatArray, draws: FloatArray) -> FloatArray:
    """The score of a forecast without a density: infinite if wrong, undefined if right."""
    return np.where(np.isclose(y, draws[:, 0], rtol=1e-9, atol=0), np.nan, np.inf)
