"""Several models over several origins, in one table."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd
from sklearn.base import clone

from skdemog.metrics import Names, check_request, evaluate
from skdemog.model_selection._folds import Fold, fold_frames, forward_folds
from skdemog.model_selection._parallel import run_all
from skdemog.model_selection._targets import check_for, splitter_for
from skdemog.model_selection._timeline import Timeline


def backtest(
    models: Mapping[str, Any],
    X: pd.DataFrame,
    cv: Any = None,
    *,
    by: Names = None,
    sum_over: Names = None,
    metrics: Names = None,
    level: float = 0.95,
    interval: str = "central",
    warm_start: bool = True,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Fit each model at each origin and score the years that follow.

    Parameters
    ----------
    models : mapping of str to estimator
        They are cloned, and stay as they are.
    X : DataFrame
        A tidy frame.
    cv : splitter, default=None
        None means ``RollingOrigin()``. Without a ``target`` of its own, a ``RollingOrigin``
        follows the years in which the models' target is observed.
    by : str or list of str, default=None
        Keys whose values each get a row, such as ``"age"`` or ``"region"``.
    sum_over, metrics, level, interval
        As for :func:`skdemog.metrics.evaluate`.
    warm_start : bool, default=True
        Start the sampler of each origin from the fit of the origin before it.
    n_jobs : int, default=None
        Models run in parallel, and so do the origins of a model that is not warm-started. The
        scores do not depend on it.

    Returns
    -------
    DataFrame
        ``model``, ``origin``, ``horizon`` (years after the origin), the keys in ``by``, and one
        column per metric, each a mean over cells.

    Examples
    --------
    >>> from skdemog.baselines import HamiltonPerry
    >>> from skdemog.datasets import make_population
    >>> from skdemog.model_selection import RollingOrigin
    >>> frame = make_population(n_regions=3, random_state=0).frame
    >>> cv = RollingOrigin(n_splits=2, horizon=[5])
    >>> backtest({"simple": HamiltonPerry(n_draws=50)}, frame, cv, metrics="mae").iloc[:, :3]
        model  origin  horizon
    0  simple    2018        5
    1  simple    2019        5
    """
    if not isinstance(models, Mapping) or not models:
        raise ValueError(f"models={models!r} must name each model: backtest({{'a': model}}, X).")
    by, sum_over, metrics = check_request(by, sum_over, metrics, level, interval)
    if "period" in sum_over:
        raise ValueError("A backtest scores each horizon apart. Remove 'period' from sum_over.")
    options = {"sum_over": sum_over, "metrics": metrics, "level": level, "interval": interval}
    frame = check_for(models.values(), X)  # once, so that a fold's first year keeps its exposure
    folds = forward_folds(splitter_for(cv, models.values(), frame), frame)

    runs = []
    for name, model in models.items():
        if warm_start and "warm_start" in model.get_params(deep=False):
            runs.append((name, clone(model).set_params(warm_start=True), folds))
        else:
            runs += [(name, clone(model), [fold]) for fold in folds]
    tables = run_all((partial(_run, *run, frame, by, options) for run in runs), n_jobs)
    return pd.concat(tables, ignore_index=True)


def _run(
    name: str,
    model: Any,
    folds: list[Fold],
    frame: pd.DataFrame,
    by: list[str],
    options: dict[str, Any],
) -> pd.DataFrame:
    tables, ends = [], Timeline.of(frame).years.groupby(frame["period"]).max()
    for origin, train, test in fold_frames(frame, folds):
        try:
            model.fit(train)
            table = evaluate(model, test, by=["period", *by], **options).reset_index()
        except Exception as error:
            error.add_note(f"In the backtest of {name!r} from origin {origin}.")
            raise
        period = table["period"] if "period" in by else table.pop("period")
        end = period.map(ends.get(getattr(model, "target_", None), {}))
        horizon = end.fillna(period).astype(int) - origin
        labels = pd.DataFrame({"model": name, "origin": origin, "horizon": horizon})
        tables.append(labels.join(table))
    return pd.concat(tables)
