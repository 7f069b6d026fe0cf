"""One fold of a search over priors: as few fits as the diagnostics allow."""

import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning

from skdemog._utils import IntArray
from skdemog.base import reusing_fits
from skdemog.model_selection._reweight import Priors, Reweighting, is_prior, reweight

Record = dict[str, Any]


def configure(estimator: Any, candidate: dict[str, Any]) -> Any:
    """An unfitted copy of the estimator with a candidate's parameters."""
    return clone(estimator).set_params(**clone(candidate, safe=False))


@dataclass(frozen=True)
class FoldSearch:
    """Scores the candidates of a fold, and fits no part of a forecaster twice."""

    estimator: Any
    scorer: Callable[..., Any] | dict[str, Callable[..., Any]]
    min_ess: float
    error_score: Any
    return_train_score: bool

    def __call__(
        self, families: Sequence[Sequence[dict[str, Any]]], *fold: Any
    ) -> list[list[Record]]:
        """The records of each family of candidates, whose members differ in their priors alone."""
        with reusing_fits():
            return [self._family(candidates, *fold) for candidates in families]

    def _family(
        self, candidates: Sequence[dict[str, Any]], X: Any, y: Any, train: IntArray, test: IntArray
    ) -> list[Record]:
        """Fit the widest candidate and reweight it; repeat for those that remain."""
        data = {
            name: [_take(part, rows) for part in (X, y) if part is not None]
            for name, rows in (("train", train), ("test", test))
        }
        models = [configure(self.estimator, candidate) for candidate in candidates]
        named = {name for c in candidates for name, value in c.items() if is_prior(name, value)}
        searched = {name.rpartition("_prior")[0] + "_prior" for name in named}
        priors = [{name: m.get_params().get(name) for name in sorted(searched)} for m in models]
        pending = sorted(range(len(models)), key=lambda i: _breadth(priors[i]), reverse=True)
        first_tries: dict[int, Reweighting] = {}
        records: dict[int, Record] = {}
        while pending:
            anchor, *others = pending
            started = time.perf_counter()
            fitted = self._fit(clone(models[anchor]), data["train"])
            tried = first_tries.get(anchor, Reweighting())
            records[anchor] = self._record(fitted, data, started, tried)
            records[anchor].update(fitted=True, refitted=anchor in first_tries)
            for i in others if fitted is not None else []:
                started = time.perf_counter()
                tried = reweight(fitted, priors[i], self.min_ess)
                if tried.model is None:
                    first_tries.setdefault(i, tried)
                else:
                    records[i] = self._record(tried.model, data, started, tried)
            pending = [i for i in others if i not in records]
        return [records[i] for i in range(len(models))]

    def _fit(self, model: Any, train: list[Any]) -> Any:
        try:
            return model.fit(*train)
        except Exception as error:
            return self._failed("fit", error, FitFailedWarning)

    def _record(
        self, model: Any, data: dict[str, list[Any]], started: float, tried: Reweighting
    ) -> Record:
        fitted_at = time.perf_counter()
        record = {"test_scores": self._score(model, data["test"])}
        record.update(fit_time=fitted_at - started, score_time=time.perf_counter() - fitted_at)
        if self.return_train_score:
            record["train_scores"] = self._score(model, data["train"])
        record.update(pareto_k=tried.pareto_k, ess=tried.ess, fitted=False, refitted=False)
        return record

    def _score(self, model: Any, data: list[Any]) -> Any:
        """The score or scores, or None after a failure."""
        if model is None:
            return None
        try:
            if isinstance(self.scorer, dict):
                scores = {name: scorer(model, *data) for name, scorer in self.scorer.items()}
            else:
                scores = self.scorer(model, *data)
            for score in scores.values() if isinstance(scores, dict) else [scores]:
                if not isinstance(score, Real):
                    raise ValueError(f"A scorer must return a number, but gave: {score}")
        except Exception as error:
            return self._failed("scoring", error, UserWarning)
        return scores

    def _failed(self, step: str, error: Exception, category: type[Warning]) -> Any:
        if self.error_score == "raise":
            raise error
        warnings.warn(
            f"A {step} failed, so its score is {self.error_score}. Pass error_score='raise' to "
            f"stop at it. {type(error).__name__}: {error}",
            category,
            stacklevel=2,
        )
        return None


def _take(values: Any, rows: IntArray) -> Any:
    by_label = isinstance(values, pd.DataFrame | pd.Series)
    return values.iloc[rows] if by_label else np.asarray(values)[rows]


def _breadth(priors: Priors) -> tuple[int, float]:
    """Orders candidates as proposals: default priors are weak, then the greater entropy wins."""
    given = [prior._distribution().entropy() for prior in priors.values() if prior is not None]
    return len(priors) - len(given), float(np.sum(given))
