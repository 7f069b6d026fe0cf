"""Scorers for scikit-learn's searches and cross-validation."""

import threading
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import pandas as pd

from skdemog._utils import check_option
from skdemog.metrics._evaluate import check_request
from skdemog.metrics._outcomes import METRICS, Model, Names, Outcomes, rows_to_score, unwrap

_NAMES = (
    *(f"neg_{metric}" for metric in METRICS if metric != "coverage"),
    "coverage",
    "neg_coverage_error",
)


def get_scorer_names() -> list[str]:
    """The names that :func:`get_scorer` accepts.

    Examples
    --------
    >>> get_scorer_names()[:3]
    ['neg_mae', 'neg_rmse', 'neg_mape']
    """
    return list(_NAMES)


def get_scorer(
    name: str, *, sum_over: Names = None, level: float = 0.95, interval: str = "central"
) -> "Scorer":
    """A scorer for ``scoring=`` in scikit-learn, where greater is better.

    Scorers in one ``scoring={...}`` dictionary share one simulation of each fold.

    Parameters
    ----------
    name : str
        ``"neg_"`` and a metric: ``mae``, ``rmse``, ``mape``, ``log_score``, ``rps``, ``crps``,
        ``dawid_sebastiani`` or ``interval_score``. ``"coverage"`` reports the share covered; to
        select on it use ``"neg_coverage_error"``, minus its distance from ``level``.
    sum_over : str or list of str, default=None
        Keys to add up before scoring, as in :func:`evaluate`.
    level : float, default=0.95
        Nominal level of intervals.
    interval : {"central", "shortest"}, default="central"
        See :func:`prediction_interval`.

    Returns
    -------
    callable
        ``scorer(model, X, y=None)``, the score over the rows with an observed target.

    Examples
    --------
    >>> get_scorer("neg_crps", sum_over="sex")
    Scorer(name='neg_crps', sum_over=('sex',), level=0.95, interval='central')
    """
    check_option("name", name, _NAMES)
    _, keys, _ = check_request(None, sum_over, None, level, interval)
    return Scorer(name, tuple(keys), level, interval)


@dataclass(frozen=True)
class Scorer:
    """What :func:`get_scorer` returns."""

    name: str
    sum_over: tuple[str, ...]
    level: float
    interval: str

    def __call__(self, estimator: Any, X: pd.DataFrame, y: Any = None) -> float:
        model = unwrap(estimator)
        rows = rows_to_score(model, X, y)
        outcomes = _latest.outcomes(model, rows, self).sum(self.sum_over)
        metric = self.name.removeprefix("neg_").removesuffix("_error")
        if metric == "log_score" and not self.sum_over:
            outcomes.use_likelihood(model, rows)
        value = outcomes.mean(metric, self.level, self.interval)
        if self.name == "neg_coverage_error":
            return -abs(value - self.level)
        return value if self.name == "coverage" else -value


@dataclass
class _Simulation:
    fitted: list[Any]
    rows: pd.DataFrame
    outcomes: Outcomes
    readers: set[Scorer] = field(default_factory=set)


class _Latest(threading.local):
    """The last simulation of this thread, kept for the other scorers of the same fold.

    scikit-learn calls each scorer in turn and shares only ``predict`` between them. A simulation
    is reused for the same model object with the same fitted attributes and equal rows, once by
    each scorer, and is dropped with the model.
    """

    def __init__(self) -> None:
        self._of_model: WeakKeyDictionary[Model, _Simulation] = WeakKeyDictionary()

    def outcomes(self, model: Model, rows: pd.DataFrame, reader: Scorer) -> Outcomes:
        fitted = [value for name, value in vars(model).items() if name.endswith("_")]
        last = self._of_model.get(model)
        if (
            last is None
            or reader in last.readers
            or list(map(id, fitted)) != list(map(id, last.fitted))
            or not rows.equals(last.rows)
        ):
            last = None  # free the old draws before making new ones
            self._of_model.clear()
            last = _Simulation(fitted, rows.copy(), Outcomes.simulate(model, rows))
            self._of_model[model] = last
        last.readers.add(reader)
        return last.outcomes


_latest = _Latest()
