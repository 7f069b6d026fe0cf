"""Several models over several origins, in one table."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.pipeline import Pipeline

from skdemog._utils import check_option
from skdemog.frames import as_pandas
from skdemog.metrics import Names, check_request, check_weighting, evaluate, unwrap, weights_of
from skdemog.model_selection._folds import Fold, fold_frames, forward_folds
from skdemog.model_selection._parallel import run_all
from skdemog.model_selection._targets import check_for, is_pipeline, splitter_for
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
    weights: str | None = None,
    relative: bool = False,
    on_error: str = "raise",
    warm_start: bool = True,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Fit each model at each origin and score the years that follow.

    Parameters
    ----------
    models : mapping of str to estimator
        They are cloned, and stay as they are. A ``Pipeline`` gets the rows of ``X`` as given.
    X : DataFrame
        A tidy frame.
    cv : splitter, default=None
        None means ``RollingOrigin()``. Without a ``target`` of its own, a ``RollingOrigin``
        follows the years in which the models' target is observed.
    by : str or list of str, default=None
        Keys whose values each get a row, such as ``"age"`` or ``"region"``.
    sum_over, metrics, level, interval, weights, relative
        As for :func:`skdemog.metrics.evaluate`.
    on_error : {"raise", "skip"}, default="raise"
        What to do when a model fails to fit or to forecast: stop, or warn and leave out its rows
        for that origin. Either message names the model and the origin.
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
    check_weighting(metrics, weights, relative)
    check_option("on_error", on_error, ("raise", "skip"))
    options = {"sum_over": sum_over, "metrics": metrics, "level": level, "interval": interval}
    options |= {"weights": weights, "relative": relative}
    for name, model in models.items():
        if isinstance(model, type) or not hasattr(model, "get_params"):
            raise TypeError(f"The model {name!r} is {model!r}, which is not an estimator object.")
    X = as_pandas(X)
    piped = {name for name, model in models.items() if is_pipeline(model)}
    plain = [model for name, model in models.items() if name not in piped]
    frame = check_for(plain, X) if plain else X  # once, so a fold's first year keeps its exposure
    cv = splitter_for(cv, models.values(), X if piped else frame)
    folds = forward_folds(cv, frame)
    folds_as_given = forward_folds(cv, X) if piped and plain else folds

    runs = []
    for name, model in models.items():
        table, own = (X, folds_as_given) if name in piped else (frame, folds)
        weighted = X if weights and name not in piped else None
        run = partial(_run, name, table, weighted, by, options, on_error)
        model = last = clone(model)
        while isinstance(last, Pipeline):
            last = last[-1]
        if warm_start and hasattr(last, "warm_start"):
            last.set_params(warm_start=True)
            runs.append(partial(run, model, own))
        else:
            runs += [partial(run, clone(model), [fold]) for fold in own]
    results = [result for run in run_all(runs, n_jobs) for result in run]
    failures = [result for result in results if isinstance(result, str)]
    if len(failures) == len(results):
        raise ValueError("Every model failed at every origin.\n" + "\n".join(failures))
    for failure in failures:  # here, since a worker's warnings do not reach the caller
        message = f"{failure}\nThe table has no rows for this model and origin."
        warnings.warn(message, FitFailedWarning, stacklevel=2)
    return pd.concat([r for r in results if not isinstance(r, str)], ignore_index=True)


def _run(
    name: str,
    frame: pd.DataFrame,
    weighted: pd.DataFrame | None,
    by: list[str],
    options: dict[str, Any],
    on_error: str,
    model: Any,
    folds: list[Fold],
) -> list[pd.DataFrame | str]:
    """For each fold its scores, or why it failed. ``weighted`` is the table before its check."""
    results: list[pd.DataFrame | str] = []
    time = Timeline.of(frame)
    ends = time.years.groupby(time.period).max()
    for origin, train, test in fold_frames(frame, folds):
        try:
            target = unwrap(model.fit(train)).target_
            if weighted is not None:
                column = options["weights"]
                test = test.assign(**{column: weights_of(test, weighted, column, target)})
            table = evaluate(model, test, by=["period", *by], **options).reset_index()
        except Exception as error:
            where = f"In the backtest of {name!r} from origin {origin}"
            if on_error == "skip":
                results.append(f"{where}: {type(error).__name__}: {error}")
                continue
            if error.args == (str(error),):  # the error keeps its class, for those who catch it
                error.args = (f"{where}: {error}",)
            else:
                error.add_note(f"{where}.")
            error.add_note("Pass on_error='skip' to go on without it.")
            raise
        period = table["period"] if "period" in by else table.pop("period")
        horizon = period.map(ends.get(target, {})).fillna(period).astype(int) - origin
        labels = pd.DataFrame({"model": name, "origin": origin, "horizon": horizon})
        results.append(labels.join(table))
    return results
