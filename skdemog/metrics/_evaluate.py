"""All the metrics of a fitted model in one table."""

from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import check_option
from skdemog.metrics._intervals import INTERVALS
from skdemog.metrics._outcomes import (
    KEYS,
    METRICS,
    Names,
    Outcomes,
    check_names,
    rows_to_score,
    unwrap,
)
from skdemog.metrics._validation import check_level


def evaluate(
    model: Any,
    X: pd.DataFrame,
    by: Names = None,
    sum_over: Names = None,
    *,
    y: Any = None,
    metrics: Names = None,
    level: float = 0.95,
    interval: str = "central",
) -> pd.DataFrame:
    """Score a fitted model on the rows of ``X`` whose target is observed.

    All metrics read the same draws. The log score averages the model's own mass or density
    function; for a model without one, and for sums, it is a kernel estimate (:func:`log_score`).

    Parameters
    ----------
    model : fitted estimator, or a fitted search
    X : DataFrame
        A tidy frame, usually of years the model has not seen.
    by : str or list of str, default=None
        Keys (``region``, ``sex``, ``age``, ``period``) whose values each get a row.
    sum_over : str or list of str, default=None
        Keys to add up before scoring, draw by draw: ``"sex"`` scores both sexes together and
        ``["sex", "age"]`` the totals of regions. Only observed cells enter a sum, on both sides.
    y : array-like of shape (n_rows,), default=None
        Observations in place of the target column of ``X``.
    metrics : str or list of str, default=None
        The metrics to compute; None means all.
    level : float, default=0.95
        Nominal level for ``coverage`` and ``interval_score``.
    interval : {"central", "shortest"}, default="central"
        See :func:`prediction_interval`.

    Returns
    -------
    DataFrame
        One column per metric, each a mean over cells (``rmse`` is the root of one). It is indexed
        by ``by``, and has a single row without it.

    Examples
    --------
    >>> evaluate(model.fit(past), future, by="period", sum_over="sex")  # doctest: +SKIP
    """
    by, sum_over, metrics = check_request(by, sum_over, metrics, level, interval)
    model = unwrap(model)
    rows = rows_to_score(model, X, y)
    outcomes = Outcomes.simulate(model, rows).sum(sum_over)
    if "log_score" in metrics and not sum_over:
        outcomes.use_likelihood(model, rows)
    cells = pd.DataFrame({name: outcomes.pointwise(name, level, interval) for name in metrics})
    groups = [outcomes.keys[key] for key in by] or np.zeros(len(cells), dtype=int)
    table = cells.groupby(groups, dropna=False, observed=True).mean()
    if "rmse" in table:
        table["rmse"] = np.sqrt(table["rmse"])
    return table


def check_request(
    by: Names, sum_over: Names, metrics: Names, level: float, interval: str
) -> tuple[list[str], list[str], list[str]]:
    """Check the options of an evaluation; return ``by``, ``sum_over`` and ``metrics`` as lists."""
    by, sum_over = check_names("by", by, KEYS), check_names("sum_over", sum_over, KEYS)
    if both := [key for key in by if key in sum_over]:
        raise ValueError(
            f"{both[0]!r} is in both by={by} and sum_over={sum_over}, but a key that is added up "
            "has no groups left. Remove it from one of them."
        )
    check_level(level)
    check_option("interval", interval, INTERVALS)
    return by, sum_over, check_names("metrics", metrics, METRICS) or list(METRICS)
