"""Scores of probabilistic forecasts: on arrays, as scikit-learn scorers, and as a table."""

from skdemog.metrics._average import check_weighting as check_weighting, weights_of as weights_of
from skdemog.metrics._evaluate import check_request as check_request, evaluate
from skdemog.metrics._intervals import coverage, interval_score, prediction_interval
from skdemog.metrics._log_score import log_mean_exp as log_mean_exp, log_score
from skdemog.metrics._models import rows_to_score as rows_to_score, unwrap as unwrap
from skdemog.metrics._outcomes import (
    KEYS as KEYS,
    Names as Names,
    Outcomes as Outcomes,
    check_names as check_names,
)
from skdemog.metrics._point import mae, mape, rmse
from skdemog.metrics._proper import crps, dawid_sebastiani, rps
from skdemog.metrics._scorer import get_scorer, get_scorer_names
from skdemog.metrics._validation import check_draws as check_draws, check_finite as check_finite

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
