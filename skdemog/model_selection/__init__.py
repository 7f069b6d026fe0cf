"""Choosing between models and priors by how well they forecast later years."""

from skdemog.model_selection._backtest import backtest
from skdemog.model_selection._parallel import on_dask
from skdemog.model_selection._prior_search import PriorSearchCV
from skdemog.model_selection._rolling_origin import RollingOrigin

__all__ = ["PriorSearchCV", "RollingOrigin", "backtest", "on_dask"]
