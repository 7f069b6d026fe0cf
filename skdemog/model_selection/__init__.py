"""Choosing between models and priors by how well they forecast later years."""

from skdemog.model_selection._backtest import backtest
from skdemog.model_selection._folds import (
    fold_frames as fold_frames,
    forward_folds as forward_folds,
)
from skdemog.model_selection._importance import (
    pareto_limit as pareto_limit,
    resample as resample,
    smooth_weights as smooth_weights,
)
from skdemog.model_selection._parallel import on_dask, run_all as run_all
from skdemog.model_selection._prior_search import PriorSearchCV
from skdemog.model_selection._rolling_origin import RollingOrigin
from skdemog.model_selection._targets import splitter_for as splitter_for

__all__ = ["PriorSearchCV", "RollingOrigin", "backtest", "on_dask"]
