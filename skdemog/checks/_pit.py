"""The probability integral transform, which shows whether forecasts are calibrated."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skdemog._utils import check_integer
from skdemog.metrics import KEYS, Names, Outcomes, check_draws, check_names, rows_to_score, unwrap


def pit(y: ArrayLike, draws: ArrayLike, *, bins: int = 10) -> pd.DataFrame:
    """Histogram of the non-randomised probability integral transform.

    Each observation spreads its weight evenly over the ranks it could take among its draws, so
    ties, which counts always have, need no random numbers (Czado, Gneiting and Held 2009). A flat
    histogram means calibration, a U intervals that are too narrow, and a slope bias.

    Parameters
    ----------
    y : array-like of shape (n_cells,)
    draws : array-like of shape (n_cells, n_draws)
    bins : int, default=10

    Returns
    -------
    DataFrame
        One row per bin: ``lower``, ``upper`` and ``density``, which is 1 under calibration.

    Examples
    --------
    >>> pit([9.0], [[1.0, 2.0, 3.0]], bins=2)
       lower  upper  density
    0    0.0    0.5      0.0
    1    0.5    1.0      2.0
    """
    edges = np.linspace(0, 1, check_integer("bins", bins) + 1)
    observed, values = check_draws(y, draws)
    ranks = values.shape[1] + 1
    lowest = (values < observed[:, None]).sum(axis=1, keepdims=True) / ranks
    highest = ((values <= observed[:, None]).sum(axis=1, keepdims=True) + 1) / ranks
    below = np.clip((edges - lowest) / (highest - lowest), 0, 1).mean(axis=0)
    return pd.DataFrame({"lower": edges[:-1], "upper": edges[1:], "density": np.diff(below) * bins})


def pit_histogram(
    model: Any, X: pd.DataFrame, *, bins: int = 10, sum_over: Names = None
) -> pd.DataFrame:
    """:func:`pit` of a fitted model on the rows of ``X`` whose target is observed.

    Parameters
    ----------
    model : fitted estimator
    X : DataFrame
        Years the model has not seen; on its training years the histogram is too humped.
    bins : int, default=10
    sum_over : str or list of str, default=None
        Keys to add up first, as in :func:`skdemog.metrics.evaluate`.

    Returns
    -------
    DataFrame
        One row per bin: ``lower``, ``upper`` and ``density``.

    Examples
    --------
    >>> pit_histogram(model.fit(past), future)  # doctest: +SKIP
    """
    over, model = check_names("sum_over", sum_over, KEYS), unwrap(model)
    outcomes = Outcomes.simulate(model, rows_to_score(model, X)).sum(over)
    return pit(outcomes.y, outcomes.draws, bins=bins)
