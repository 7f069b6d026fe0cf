"""Scorers for scikit-learn's searches and cross-validation."""

import threading
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import pandas as pd

from skdemog._utils import check_option
from skdemog.metrics._average import Average, check_weighting
from skdemog.metrics._evaluate import check_request
from skdemog.metrics._models import Model, rows_to_score, through_steps, unwrap
from skdemog.metrics._outcomes import METRICS, Names, Outcomes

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
    name: str,
    *,
    sum_over: Names = None,
    level: float = 0.95,
    interval: str = "central",
    weights: str | None = None,
    relative: bool = False,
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
    weights : str, default=None
        A column of ``X`` that weights the cells, as in :func:`evaluate`.
    relative : bool, default=False
        Score in percent of each region's population, as in :func:`evaluate`.

    Returns
    -------
    callable
        ``scorer(model, X, y=None)``, the score over the rows with an observed target. The model
        may be a fitted search or a ``Pipeline``.

    Examples
    --------
    >>> get_scorer("neg_crps", sum_over="sex", relative=True)  # doctest: +ELLIPSIS
    Scorer(name='neg_crps', sum_over=('sex',), level=0.95, ..., relative=True)
    """
    check_option("name", name, _NAMES)
    _, keys, _ = check_request(None, sum_over, None, level, interval)
    check_weighting([_metric(name)], weights, relative)
    return Scorer(name, tuple(keys), level, interval, weights, bool(relative))


def _metric(name: str) -> str:
    return name.removeprefix("neg_").removesuffix("_error")


@dataclass(frozen=True)
class Scorer:
    """What :func:`get_scorer` returns."""

    name: str
    sum_over: tuple[str, ...]
    level: float
    interval: str
    weights: str | None = None
    relative: bool = False

    def __call__(self, estimator: Any, X: pd.DataFrame, y: Any = None) -> float:
        model, X = through_steps(unwrap(estimator), X)
        rows = rows_to_score(model, X, y)
        average = Average(rows, X, model.target_, self.sum_over, self.weights, self.relative)
        outcomes = _latest.outcomes(model, rows, self).sum(self.sum_over)
        metric = _metric(self.name)
        if metric == "log_score" and not self.sum_over:
            outcomes.use_likelihood(model, rows)
        value = float(average.of(outcomes, metric, [], self.level, self.interval).item())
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
