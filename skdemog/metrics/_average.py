"""The mean of a score over cells: plain, weighted, or relative to the size of each region."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.frames import RATES, as_pandas, check_keys, refuse_rows
from skdemog.metrics._outcomes import KEYS, Outcomes

# The power of the data's unit in each cell's score. The other metrics have no unit.
POWERS = {"mae": 1, "rmse": 2, "rps": 1, "crps": 1, "interval_score": 1}


def check_weighting(metrics: Sequence[str], weights: Any, relative: Any) -> None:
    """Refuse options that cannot be read, or that would have no effect on these metrics."""
    if not isinstance(weights, str | None):
        raise ValueError(
            f"weights must name a column of X, but is a {type(weights).__name__}. Add the weights "
            "with X.assign(weight=...), and pass weights='weight'."
        )
    if not isinstance(relative, bool | np.bool_):
        raise ValueError(f"relative={relative!r} must be True or False.")
    if relative and POWERS.keys().isdisjoint(metrics):
        raise ValueError(
            f"relative=True has no effect on {', '.join(metrics)}. It applies to {list(POWERS)}, "
            "which are in the unit of the data. Leave it out."
        )


def weights_of(rows: pd.DataFrame, X: pd.DataFrame, name: str, target: str) -> FloatArray:
    """A column of the table ``X`` for each of its checked ``rows``; NaN where it has no value."""
    if name in rows:
        return pd.to_numeric(rows[name], errors="coerce").to_numpy(dtype=float)
    X = as_pandas(X)
    if name not in X:
        raise ValueError(f"weights={name!r} is no column of X, which has {list(X.columns)[:12]}.")
    given = check_keys(X, stocks=target == "population")[list(KEYS)]
    given["weight"] = pd.to_numeric(X[name], errors="coerce").to_numpy(dtype=float)
    given = given.groupby(list(KEYS), dropna=False, as_index=False).sum(min_count=1)
    return rows[list(KEYS)].merge(given, how="left")["weight"].to_numpy()


class Average:
    """The weight of each scored cell and, for relative scores, the size of its population.

    Both are added up with the cells, so they line up with ``Outcomes.sum(sum_over)``.
    """

    def __init__(
        self,
        rows: pd.DataFrame,
        X: pd.DataFrame,
        target: str,
        sum_over: Sequence[str],
        weights: str | None,
        relative: bool,
    ) -> None:
        cells = rows.filter(KEYS).reset_index(drop=True)
        kept = [key for key in cells if key not in sum_over]
        cells["weight"] = 1.0 if weights is None else weights_of(rows, X, weights, target)
        refuse_rows(
            rows,
            ~(np.isfinite(cells["weight"]) & (cells["weight"] >= 0)).to_numpy(),
            f"The weight in {weights!r} is missing, negative or not a finite number",
            "Give every scored cell a weight; 0 leaves it out.",
        )
        if not cells["weight"].any():
            raise ValueError(f"There is nothing to score: every weight in {weights!r} is 0.")
        if relative:
            cells["size"] = _sizes(rows, target)
        if sum_over:
            sums = _grouped(cells.filter(["weight", "size"]), cells, kept).sum()
            cells = sums.reset_index(drop=not kept)
        if weights is None:
            cells["weight"] = 1.0
        self._cells = cells
        self._place = [key for key in ("region", "period") if key in kept]
        if relative:
            cells["size"] = _grouped(cells["size"], cells, self._place).transform("sum")
            refuse_rows(
                cells,
                (~(cells["size"] > 0) & (cells["weight"] > 0)).to_numpy(),
                "relative=True divides by the region's population, which is 0 or unknown",
                "Add its population, leave the region out, or give it a weight of 0.",
            )

    def of(
        self, outcomes: Outcomes, metric: str, by: Sequence[str], level: float, interval: str
    ) -> pd.Series:
        """The score of each group of ``by``; NaN for a group in which no cell counts."""
        cells, score = self._cells, pd.Series(outcomes.pointwise(metric, level, interval))
        weight = cells["weight"].where(score.notna(), 0)  # mape leaves out the cells that are 0
        if "size" in cells and metric in POWERS:
            # A region's cells are added up, and together count as much as those of any other.
            count = _grouped(weight, cells, list({*self._place, *by})).transform("size")
            score, weight = score * (100 * count / cells["size"]) ** POWERS[metric], weight / count
        total = _grouped((score * weight).where(weight > 0, 0), cells, by).sum()
        mean = total / _grouped(weight, cells, by).sum()
        return mean**0.5 if metric == "rmse" else mean


def _grouped(values: Any, cells: pd.DataFrame, keys: Sequence[str]) -> Any:
    groups = [cells[key] for key in keys] or np.zeros(len(cells), dtype=int)
    return values.groupby(groups, dropna=False, observed=True)


def _sizes(rows: pd.DataFrame, target: str) -> FloatArray:
    """The people in each cell: those observed, or for events and moves those at risk."""
    if target in RATES:
        raise ValueError(
            f"relative=True divides counts by a region's population, but {target} is not a count. "
            "Leave it out."
        )
    name = "population" if target == "population" else "exposure"
    sizes = rows.reindex(columns=[name])[name].to_numpy(dtype=float)
    problem = f"relative=True needs the population beside {target}, and there is none"
    refuse_rows(rows, np.isnan(sizes), problem, "Add the stocks with combine(X, population).")
    return sizes
