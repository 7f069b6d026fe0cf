"""Posterior predictive checks: do replicates of the data look like the data?"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, check_option
from skdemog.metrics import (
    KEYS,
    Names,
    Outcomes,
    check_names,
    prediction_interval,
    rows_to_score,
    unwrap,
)

_STATISTICS: dict[str, Callable[[FloatArray], FloatArray]] = {
    "zeros": lambda values: np.mean(values == 0, axis=0),
    "mean": lambda values: values.mean(axis=0),
    "std": lambda values: values.std(axis=0),
    "min": lambda values: values.min(axis=0),
    "max": lambda values: values.max(axis=0),
}


def posterior_predictive_check(
    model: Any,
    X: pd.DataFrame,
    statistic: str | Callable[[FloatArray], float] = "zeros",
    *,
    by: Names = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Compare a statistic of the data with the same statistic of each replicate.

    The share of zeros by age is the check for zero inflation of Goes (2024, section 1.6.1).

    Parameters
    ----------
    model : fitted estimator
    X : DataFrame
        Usually the frame the model was fitted on.
    statistic : {"zeros", "mean", "std", "min", "max"} or callable, default="zeros"
        ``"zeros"`` is the share of cells that are 0. A callable turns the values of one group,
        of shape ``(n_cells,)``, into a number.
    by : str or list of str, default=None
        Keys whose values each get a row.
    level : float, default=0.95
        Share of the replicates between ``lower`` and ``upper``.

    Returns
    -------
    DataFrame
        Indexed by ``by``: ``observed``; the ``mean``, ``lower`` and ``upper`` of the replicates;
        and ``p_value``, the share of replicates above the observed value, with ties counting
        half. A value near 0 or 1 marks a feature that the model does not reproduce.

    Examples
    --------
    >>> posterior_predictive_check(model.fit(frame), frame, "zeros", by="age")  # doctest: +SKIP
    """
    keys, model = check_names("by", by, KEYS), unwrap(model)
    if not callable(statistic):
        check_option("statistic", statistic, _STATISTICS)
    outcomes = Outcomes.simulate(model, rows_to_score(model, X))

    def compare(cells: pd.Series) -> pd.Series:
        data = np.column_stack([outcomes.y[cells], outcomes.draws[cells]])
        if callable(statistic):
            values = np.array([float(statistic(column)) for column in data.T])
        else:
            values = _STATISTICS[statistic](data)
        observed, replicates = values[0], values[1:]
        lower, upper = prediction_interval(replicates, level=level)
        p_value = np.mean(replicates > observed) + np.mean(replicates == observed) / 2
        return pd.Series(
            [observed, replicates.mean(), lower, upper, p_value],
            index=["observed", "mean", "lower", "upper", "p_value"],
        )

    cells = pd.Series(np.arange(len(outcomes.y)))
    if not keys:
        return compare(cells).to_frame().T
    groups = cells.groupby([outcomes.keys[key] for key in keys], dropna=False, observed=True)
    return pd.DataFrame([compare(group) for _, group in groups], index=groups.size().index)
