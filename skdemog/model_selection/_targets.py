"""Point a splitter at the column that the models will score."""

from collections.abc import Collection
from copy import copy
from typing import Any

import pandas as pd
from sklearn.model_selection import check_cv

from skdemog.frames import check_frame, spread_groups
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


def splitter_for(cv: Any, models: Collection[Any], X: pd.DataFrame, y: Any = None) -> Any:
    """The splitter to use; a ``RollingOrigin`` with no target follows that of the models."""
    if isinstance(cv, int):
        raise ValueError(
            f"cv={cv} would cut the rows into blocks and train on the future. "
            f"Pass cv=RollingOrigin(n_splits={cv})."
        )
    cv = RollingOrigin() if cv is None else check_cv(cv)
    if isinstance(cv, RollingOrigin) and cv.target is None and y is None:
        frame = check_for(models, X)
        targets = {m._choose_target(frame) for m in models if hasattr(m, "_choose_target")}
        if len(targets) == 1 and (target := targets.pop()) in frame:
            cv = copy(cv)
            cv.target = target
    return cv
