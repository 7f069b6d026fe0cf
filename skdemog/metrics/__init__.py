"""Scores of probabilistic forecasts: on arrays, as scikit-learn scorers, and as a table."""

from skdemog.metrics._evaluate import evaluate
from skdemog.metrics._intervals import coverage, interval_score, prediction_interval
from skdemog.metrics._log_score import log_score
from skdemog.metrics._point import mae, mape, rmse
from skdemog.metrics._proper import crps, dawid_sebastiani, rps
from skdemog.metrics._scorer import get_scorer, get_scorer_names

__all__ = [
    "coverage",
    "crps",
    "dawid_sebastiani",
    "evaluate",
    "get_scorer",
    "get_scorer_names",
    "interval_score",
    "log_score",
    "mae",
    "mape",
    "prediction_interval",
    "rmse",
    "rps",
]
