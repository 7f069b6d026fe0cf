"""A model's draws beside the observations: one simulation that every metric reads."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skdemog._utils import FloatArray, check_option
from skdemog.metrics._intervals import coverage, interval_score
from skdemog.metrics._log_score import log_mean_exp, log_score
from skdemog.metrics._models import Model
from skdemog.metrics._point import mae, mape
from skdemog.metrics._proper import crps, dawid_sebastiani

KEYS = ("region", "sex", "age", "period")
METRICS = (
    "mae",
    "rmse",
    "mape",
    "coverage",
    "log_score",
    "rps",
    "crps",
    "dawid_sebastiani",
    "interval_score",
)
_RATES = ("mx", "asfr", "tfr", "e0", "net_migration_rate")
_OF_DRAWS: dict[str, Callable[..., Any]] = {
    "mae": mae,
    "mape": mape,
    "log_score": log_score,
    "dawid_sebastiani": dawid_sebastiani,
}
_OF_INTERVALS = {"coverage": coverage, "interval_score": interval_score}

Names = str | Sequence[str] | None


def check_names(argument: str, names: Names, options: Sequence[str]) -> list[str]:
    """Return one name or several as a list without repeats, refusing unknown ones."""
    listed = [] if names is None else [names] if isinstance(names, str) else list(names)
    for name in listed:
        check_option(argument, name, options)
    return list(dict.fromkeys(listed))


class Outcomes:
    """Observations and draws of some rows, or of their sums over some keys.

    It holds no reference to the model, so a cache of it does not keep the model alive.
    """

    def __init__(self, keys: pd.DataFrame, y: FloatArray, draws: FloatArray, target: str) -> None:
        self.keys, self.y, self.draws, self.target = keys, y, draws, target
        self._own_log_score: FloatArray | None = None

    @classmethod
    def simulate(cls, model: Model, rows: pd.DataFrame) -> "Outcomes":
        """Draw from the model for rows that came from ``rows_to_score``."""
        keys = rows[[key for key in KEYS if key in rows]].reset_index(drop=True)
        y = rows[model.target_].to_numpy(dtype=float)
        return cls(keys, y, model.predict_draws(rows), model.target_)

    def use_likelihood(self, model: Model, rows: pd.DataFrame) -> None:
        """Take the log score from the model's own mass or density function, if it has one."""
        if self._own_log_score is None and hasattr(model, "predict_log_likelihood"):
            self._own_log_score = -log_mean_exp(model.predict_log_likelihood(rows))

    def sum(self, over: Sequence[str]) -> "Outcomes":
        """Add observations and draws, draw by draw, over the same cells."""
        if not over:
            return self
        if self.target in _RATES:
            raise ValueError(
                f"sum_over={list(over)} adds cells, but {self.target} is not a count and does not "
                f"add up. Leave sum_over out, or pass by= to average the scores of groups."
            )
        kept = [key for key in self.keys if key not in over]
        if kept:
            groups = self.keys.groupby(kept, dropna=False, observed=True).ngroup().to_numpy()
        else:
            groups = np.zeros(len(self.y), dtype=int)
        adder = sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))
        keys = self.keys[kept].iloc[np.unique(groups, return_index=True)[1]]
        return Outcomes(
            keys.reset_index(drop=True), adder @ self.y, adder @ self.draws, self.target
        )

    @cached_property
    def _crps(self) -> FloatArray:
        return crps(self.y, self.draws, pointwise=True)

    def pointwise(self, metric: str, level: float = 0.95, interval: str = "central") -> FloatArray:
        """The score of each cell; for ``rmse``, its squared error."""
        if metric in ("crps", "rps"):
            return self._crps
        if metric == "rmse":
            return self.pointwise("mae") ** 2
        if metric == "log_score" and self._own_log_score is not None:
            return self._own_log_score
        if metric in _OF_INTERVALS:
            score = _OF_INTERVALS[metric]
            return score(self.y, self.draws, level=level, interval=interval, pointwise=True)
        return _OF_DRAWS[metric](self.y, self.draws, pointwise=True)
