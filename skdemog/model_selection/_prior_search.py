"""A grid search that reweights draws where ``GridSearchCV`` would sample again."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from itertools import chain, product
from numbers import Real
from typing import Any, Self

import joblib
import numpy as np
import pandas as pd
from sklearn.metrics import check_scoring
from sklearn.model_selection import GridSearchCV, ParameterGrid

from skdemog._utils import check_integer
from skdemog.base import resolve_seed
from skdemog.frames import as_pandas
from skdemog.model_selection._parallel import run_all
from skdemog.model_selection._prior_fold import FoldSearch, configure
from skdemog.model_selection._reweight import is_prior
from skdemog.model_selection._search_results import tabulate
from skdemog.model_selection._targets import splitter_for


class PriorSearchCV(GridSearchCV):
    """``GridSearchCV`` for priors, with one fit per fold where that is enough.

    In each fold it fits the candidate with the widest priors, and reaches the others by
    Pareto-smoothed importance sampling of that fit's draws. A candidate whose weights cannot be
    trusted is refitted, and then serves the remaining ones too. Every setting of the parameters
    that are not priors needs a fit of its own, but of a forecaster only the part whose argument
    changes is fitted again. ``best_estimator_`` is always a real fit.

    Parameters
    ----------
    estimator : estimator
    param_grid : dict or list of dict
        As for ``GridSearchCV``. Names may be nested (``mortality__drift_prior``, or
        ``mortality__drift_prior__loc``), and None among the priors is the default prior.
    cv : splitter, default=None
        None means ``RollingOrigin()`` on the estimator's target.
    scoring : callable or dict, default=None
        From :func:`skdemog.metrics.get_scorer`. None is the estimator's ``score``.
    min_ess : int, default=200
        Refit where the effective sample size of the weights is below this, or below half the
        draws if that is less. A Pareto k above 0.7 (less for few draws) also forces a refit.
    n_jobs : int, default=None
        Folds, and settings of the other parameters, run in parallel.
    refit, verbose, pre_dispatch, error_score, return_train_score
        As for ``GridSearchCV``.

    Attributes
    ----------
    cv_results_ : dict
        That of ``GridSearchCV``, and for each candidate ``refitted`` (in any fold),
        ``split<i>_refitted``, and the ``max_pareto_k`` and ``min_ess`` of its weights over the
        folds (NaN where none were computed).
    refitted_ : list of dict
        The candidates that were refitted.
    n_fits_ : int
        Fits made for the search, without the final one.
    best_estimator_, best_params_, best_score_, best_index_, n_splits_, scorer_, refit_time_
        As for ``GridSearchCV``.

    Examples
    --------
    >>> grid = {"drift_prior": [Normal(0, 0.05), Normal(0, 2)]}  # doctest: +SKIP
    >>> PriorSearchCV(DirectFertility(), grid).fit(frame).best_params_  # doctest: +SKIP
    """

    def __init__(
        self,
        estimator: Any,
        param_grid: Any,
        *,
        cv: Any = None,
        scoring: Any = None,
        min_ess: int = 200,
        n_jobs: int | None = None,
        refit: bool | str | Callable[..., int] = True,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        error_score: float | str = np.nan,
        return_train_score: bool = False,
    ) -> None:
        super().__init__(
            estimator,
            param_grid,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.min_ess = min_ess

    def fit(self, X: pd.DataFrame, y: Any = None, *, groups: Any = None) -> Self:
        """Score every candidate on every fold, then fit the best on all of ``X``."""
        if not (isinstance(self.error_score, Real) or self.error_score == "raise"):
            raise ValueError(f"error_score={self.error_score!r} must be a number or 'raise'.")
        min_ess = check_integer("min_ess", self.min_ess)
        scorer = _scorers(self.estimator, self.scoring)
        if isinstance(scorer, dict):
            self._check_refit(scorer)
        X = as_pandas(X)
        cv = splitter_for(self.cv, [self.estimator], X, y)
        splits, candidates = list(cv.split(X, y, groups)), list(ParameterGrid(self.param_grid))
        if not splits or not candidates:
            raise ValueError(f"There are {len(candidates)} candidates and {len(splits)} folds.")
        estimator = self.estimator
        if getattr(estimator, "random_state", 0) is None:  # so that candidates can share parts
            estimator = configure(estimator, {"random_state": resolve_seed(None)})
        search = FoldSearch(estimator, scorer, min_ess, self.error_score, self.return_train_score)
        families = _families(candidates)
        size = math.ceil(
            len(families) / math.ceil(joblib.effective_n_jobs(self.n_jobs) / len(splits))
        )
        batches = [families[i : i + size] for i in range(0, len(families), size)]
        tasks = list(product(batches, range(len(splits))))
        calls = (
            partial(
                search, [[candidates[i] for i in family] for family in batch], X, y, *splits[fold]
            )
            for batch, fold in tasks
        )
        done = run_all(calls, self.n_jobs, pre_dispatch=self.pre_dispatch, verbose=self.verbose)
        placed = {
            (i, fold): record
            for (batch, fold), records in zip(tasks, done, strict=True)
            for i, record in zip(chain(*batch), chain(*records), strict=True)
        }
        records = [placed[key] for key in sorted(placed)]
        self.cv_results_ = tabulate(candidates, records, self.error_score)
        several = next((s for r in records if isinstance(s := r["test_scores"], dict)), None)
        self.n_splits_, self.multimetric_, self.scorer_ = len(splits), several is not None, scorer
        if several is not None:
            self._check_refit(several)
        self.refitted_ = [candidates[i] for i in np.flatnonzero(self.cv_results_["refitted"])]
        self.n_fits_ = sum(record["fitted"] for record in records)
        self._choose(self.refit if self.multimetric_ else "score", X, y)
        return self

    def _check_refit(self, metrics: Collection[str]) -> None:
        if self.refit is not False and not callable(self.refit) and self.refit not in metrics:
            raise ValueError(
                f"With several metrics, refit={self.refit!r} does not say which one chooses. Pass "
                f"refit= one of {list(metrics)}, a function of cv_results_, or False."
            )

    def _choose(self, metric: Any, X: pd.DataFrame, y: Any) -> None:
        results = self.cv_results_
        if callable(self.refit):
            self.best_index_ = check_integer("refit(cv_results_)", self.refit(results), 0)
        elif self.refit or not self.multimetric_:
            self.best_index_ = int(results[f"rank_test_{metric}"].argmin())
            self.best_score_ = results[f"mean_test_{metric}"][self.best_index_]
        else:
            return
        self.best_params_ = results["params"][self.best_index_]
        if self.refit:
            started = time.perf_counter()
            self.best_estimator_ = configure(self.estimator, self.best_params_).fit(X, y)
            self.refit_time_ = time.perf_counter() - started


def _families(candidates: list[dict[str, Any]]) -> list[list[int]]:
    """The positions of the candidates, grouped by everything but their priors."""
    families = defaultdict(list)
    for i, candidate in enumerate(candidates):
        others = {name: value for name, value in candidate.items() if not is_prior(name, value)}
        families[joblib.hash(others)].append(i)
    return list(families.values())


@dataclass(frozen=True)
class OwnScore:
    """The scorer of ``scoring=None``."""

    def __call__(self, model: Any, *data: Any) -> float:
        return float(model.score(*data))


def _scorers(estimator: Any, scoring: Any) -> Any:
    """One scorer, or several by name."""
    if isinstance(scoring, list | tuple | set):
        scoring = {name: name for name in scoring}
    if isinstance(scoring, dict):
        return {name: _scorers(estimator, each) for name, each in scoring.items()}
    checked = check_scoring(estimator, scoring)
    return OwnScore() if scoring is None else checked
