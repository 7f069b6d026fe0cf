"""All the metrics of a fitted model in one table."""

from typing import Any

import pandas as pd

from skdemog._utils import check_option
from skdemog.metrics._average import Average, check_weighting
from skdemog.metrics._intervals import INTERVALS
from skdemog.metrics._models import rows_to_score, through_steps, unwrap
from skdemog.metrics._outcomes import KEYS, METRICS, Names, Outcomes, check_names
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
    weights: str | None = None,
    relative: bool = False,
) -> pd.DataFrame:
    """Score a fitted model on the rows of ``X`` whose target is observed.

    All metrics read the same draws. The log score averages the model's own mass or density
    function; for a model without one, and for sums, it is a kernel estimate (:func:`log_score`).

    Parameters
    ----------
    model : fitted estimator, search or pipeline
    X : DataFrame
        A tidy frame, usually of years the model has not seen. For population and migration,
        its age groups may be wider than the fit's.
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
    weights : str, default=None
        A column of ``X`` that weights the cells, such as ``"exposure"`` or one of your own. The
        weight of a sum is the sum of its cells' weights.
    relative : bool, default=False
        Give ``mae``, ``rps``, ``crps`` and ``interval_score`` in percent of each region's
        population: add up the scores of a region's cells in a period, divide by the people in
        those cells, and average over regions and periods. ``rmse`` is put on the same scale. The
        other metrics have no unit, and stay means over cells.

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
    check_weighting(metrics, weights, relative)
    model, X = through_steps(unwrap(model), X)
    rows = rows_to_score(model, X, y)
    average = Average(rows, X, model.target_, sum_over, weights, relative)
    outcomes = Outcomes.simulate(model, rows).sum(sum_over)
    if "log_score" in metrics and not sum_over:
        outcomes.use_likelihood(model, rows)
    return pd.DataFrame({name: average.of(outcomes, name, by, level, interval) for name in metrics})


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
