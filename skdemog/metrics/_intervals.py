"""Prediction intervals from draws, and the scores of intervals."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skdemog._utils import FloatArray, check_option
from skdemog.metrics._validation import blocks, check_draws, check_level, summarise

INTERVALS = ("central", "shortest")


def prediction_interval(
    draws: ArrayLike, *, level: float = 0.95, interval: str = "central"
) -> FloatArray:
    """Bounds that hold a share ``level`` of each cell's draws.

    Parameters
    ----------
    draws : array-like of shape (n_cells, n_draws)
    level : float, default=0.95
    interval : {"central", "shortest"}, default="central"
        ``"central"`` leaves equal tails. ``"shortest"`` is the narrowest interval between two
        draws that holds at least ``level`` of them, and of several such the one that holds most.
        For counts that is the coherent interval of Goes (2024, appendix A.3), which overshoots
        the level less than equal tails do.

    Returns
    -------
    ndarray of shape (n_cells, 2)

    Examples
    --------
    >>> prediction_interval([[0, 0, 0, 1, 9]], level=0.8, interval="shortest")
    array([[0., 1.]])
    """
    level = check_level(level)
    check_option("interval", interval, INTERVALS)
    shape = np.shape(draws)[:-1]
    _, values = check_draws(np.zeros(shape), np.asarray(draws))
    bounds = np.empty((len(values), 2))
    for cells, block in blocks(values):
        if interval == "central":
            bounds[cells] = np.quantile(block, [(1 - level) / 2, (1 + level) / 2], axis=1).T
        else:
            bounds[cells] = [_shortest(row, level) for row in np.sort(block, axis=1)]
    return bounds.reshape(*shape, 2)


def _shortest(ordered: FloatArray, level: float) -> tuple[float, float]:
    inside = max(1, math.ceil(level * len(ordered) - 1e-9))
    lower, upper = ordered[: len(ordered) - inside + 1], ordered[inside - 1 :]
    narrowest = upper - lower == np.min(upper - lower)
    lower, upper = lower[narrowest], upper[narrowest]
    best = np.argmax(ordered.searchsorted(upper, "right") - ordered.searchsorted(lower, "left"))
    return lower[best], upper[best]


def coverage(
    y: ArrayLike,
    draws: ArrayLike,
    *,
    level: float = 0.95,
    interval: str = "central",
    pointwise: bool = False,
) -> Any:
    """Share of the observations inside their prediction intervals, bounds included.

    Parameters
    ----------
    y : array-like of shape (n_cells,)
    draws : array-like of shape (n_cells, n_draws)
    level : float, default=0.95
        Nominal coverage.
    interval : {"central", "shortest"}, default="central"
        See :func:`prediction_interval`.
    pointwise : bool, default=False
        Return 1 or 0 for each cell in place of their mean.

    Returns
    -------
    float or ndarray of shape (n_cells,)

    Examples
    --------
    >>> coverage([2, 9], [[1, 2, 3], [1, 2, 3]], level=0.8)
    0.5
    """
    observed, values = check_draws(y, draws)
    lower, upper = prediction_interval(values, level=level, interval=interval).T
    return summarise(((lower <= observed) & (observed <= upper)).astype(float), y, pointwise)


def interval_score(
    y: ArrayLike,
    draws: ArrayLike,
    *,
    level: float = 0.95,
    interval: str = "central",
    pointwise: bool = False,
) -> Any:
    r"""Width of the prediction interval plus a penalty for missing; lower is better.

    .. math:: (u - l) + \frac{2}{\alpha} (l - y)_+ + \frac{2}{\alpha} (y - u)_+

    with :math:`\alpha` one minus the level (Gneiting and Raftery 2007).

    Parameters
    ----------
    y : array-like of shape (n_cells,)
    draws : array-like of shape (n_cells, n_draws)
    level : float, default=0.95
    interval : {"central", "shortest"}, default="central"
        See :func:`prediction_interval`. The score is proper for central intervals.
    pointwise : bool, default=False
        Return the score of each cell in place of their mean.

    Returns
    -------
    float or ndarray of shape (n_cells,)

    Examples
    --------
    >>> interval_score([4], [[0, 1, 2, 3, 4]], level=0.5)
    6.0
    """
    observed, values = check_draws(y, draws)
    lower, upper = prediction_interval(values, level=level, interval=interval).T
    miss = np.abs(observed - np.clip(observed, lower, upper))
    return summarise(upper - lower + 2 / (1 - level) * miss, y, pointwise)
