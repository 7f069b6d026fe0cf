"""Point a splitter at the column that the models will score."""

from collections.abc import Collection
from contextlib import suppress
from copy import copy
from typing import Any

import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import check_cv
from sklearn.pipeline import Pipeline

from skdemog.frames import check_frame, known_columns, spread_groups
from skdemog.model_selection._rolling_origin import RollingOrigin


def check_for(models: Collection[Any], X: pd.DataFrame) -> pd.DataFrame:
    """The checked frame, with the groups that any of the models names folded into columns."""
    columns = {
        column
        for model in models
        for name, column in model.get_params().items()
        if name.rpartition("__")[2] == "group" and column is not None
    }
    for column in sorted(columns):
        X = spread_groups(X, column)
    return check_frame(X)


def is_pipeline(model: Any) -> bool:
    """Whether the model is a pipeline or a search over one, and so reads a table in its own way."""
    return isinstance(_searched(model), Pipeline)


def _searched(model: Any) -> Any:
    is_search = hasattr(model, "estimator") and hasattr(model, "refit")
    return _searched(model.estimator) if is_search else model


def _target(model: Any, X: pd.DataFrame) -> str | None:
    """The column that a model would score; ``X`` is checked, unless the model is a pipeline."""
    model = _searched(model)
    if not isinstance(model, Pipeline):
        return model._choose_target(X)
    X, last = clone(model[:-1]).fit_transform(X) if len(model) > 1 else X, model[-1]
    return _target(last, X if is_pipeline(last) else check_for([last], X))


def splitter_for(cv: Any, models: Collection[Any], X: pd.DataFrame, y: Any = None) -> Any:
    """The splitter to use; a ``RollingOrigin`` with no target follows that of the models."""
    if isinstance(cv, int):
        raise ValueError(
            f"cv={cv} would cut the rows into blocks and train on the future. "
            f"Pass cv=RollingOrigin(n_splits={cv})."
        )
    cv = RollingOrigin() if cv is None else check_cv(cv)
    if isinstance(cv, RollingOrigin) and cv.target is None and y is None:
        plain = [model for model in models if not is_pipeline(model)]
        frame, targets = check_for(plain, X) if plain else known_columns(X), set()
        for model in models:
            with suppress(Exception):  # a model that cannot read X says so when it is fitted
                targets.add(_target(model, X if is_pipeline(model) else frame))
        if len(targets) == 1 and (target := targets.pop()) in frame:
            cv = copy(cv)
            cv.target = target
    return cv
