"""Errors of the predictive mean."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skdemog.metrics._validation import check_draws, summarise


def mae(y: ArrayLike, draws: ArrayLike, *, pointwise: bool = False) -> Any:
    r"""Mean absolute error of the predictive mean, :math:`|y - \bar x|`.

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
    >>> mae([1, 5], [[1, 3], [2, 2]])
    2.0
    """
    observed, values = check_draws(y, draws)
    return summarise(np.abs(observed - values.mean(axis=1, dtype=float)), y, pointwise)


def rmse(y: ArrayLike, draws: ArrayLike) -> float:
    r"""Root mean squared error of the predictive mean, :math:`\sqrt{\sum (y - \bar x)^2 / n}`.

    Parameters
    ----------
    y : array-like of shape (n_cells,)
    draws : array-like of shape (n_cells, n_draws)

    Returns
    -------
    float

    Examples
    --------
    >>> rmse([1, 9], [[1, 3], [2, 2]])
    5.0
    """
    return float(np.sqrt(np.mean(mae(y, draws, pointwise=True) ** 2)))


def mape(y: ArrayLike, draws: ArrayLike, *, pointwise: bool = False) -> Any:
    r"""Mean absolute percentage error, :math:`100 \, |y - \bar x| / |y|`, in percent.

    It is undefined where ``y`` is 0. Those cells are NaN and stay out of the mean, so prefer
    :func:`mae` for small counts.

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
    >>> mape([100, 200], [[100, 120], [200, 200]])
    5.0
    """
    errors = np.ravel(mae(y, draws, pointwise=True))
    size = np.abs(np.asarray(y, dtype=float)).ravel()
    return summarise(100 * errors / np.where(size > 0, size, np.nan), y, pointwise)
