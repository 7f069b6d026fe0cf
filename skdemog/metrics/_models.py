"""The model inside a search or a pipeline, and the rows on which it is scored."""

from typing import Any, Protocol

import pandas as pd
from sklearn.pipeline import Pipeline

from skdemog._utils import FloatArray
from skdemog.frames import with_age_ends


class Model(Protocol):
    """What scoring needs of a fitted model; ``predict_log_likelihood`` is used where present."""

    target_: str

    def scored_rows(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame: ...

    def predict_draws(self, X: pd.DataFrame) -> FloatArray: ...


class _Piped:
    """Stands for the last step of a pipeline, and keeps the steps that lead to it."""

    def __init__(self, transformers: list[Any], last_step: Model) -> None:
        self.transformers, self.last_step = transformers, last_step

    def __getattr__(self, name: str) -> Any:
        return getattr(self.last_step, name)


def unwrap(model: Any) -> Model:
    """The model itself, the best model of a fitted search, or the last step of a pipeline."""
    transformers = []
    while isinstance(model, Pipeline) or hasattr(model, "best_estimator_"):
        if isinstance(model, Pipeline):
            *before, model = (step for _, step in model.steps)
            transformers += [step for step in before if step not in (None, "passthrough")]
        else:
            model = model.best_estimator_
    if not hasattr(model, "predict_draws"):
        raise TypeError(
            f"{type(model).__name__} has no predict_draws. Pass a fitted skdemog model, or score "
            "arrays with the functions of skdemog.metrics."
        )
    return _Piped(transformers, model) if transformers else model


def through_steps(model: Model, X: pd.DataFrame) -> tuple[Model, pd.DataFrame]:
    """For the result of `unwrap`, the model proper and the table that reaches it."""
    if not isinstance(model, _Piped):
        return model, X
    for step in model.transformers:
        X = step.transform(X)
    return model.last_step, X


def rows_to_score(model: Model, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
    """The rows of ``X`` with an observed target; it is an error if there are none."""
    model, X = through_steps(model, X)
    rows = model.scored_rows(X, y)
    if rows.empty:
        raise ValueError(
            f"There is nothing to score: {model.target_} is empty in all {len(X)} rows. "
            "Pass rows of years in which it is observed."
        )
    grid = getattr(model, "grid_", None)
    return rows if grid is None else with_age_ends(rows, X, model.target_, grid)
