"""The year in which each value of a table is complete, which decides on its side of an origin."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import IntArray, check_option
from skdemog.frames import (
    KEYS,
    SPAN,
    STOCKS,
    VALUES,
    check_keys,
    known_columns,
    parse_values,
    read_dates,
    with_flow_years,
    years_covered,
)

_TARGETS = tuple(name for name in VALUES if name not in ("exposure", "group_quarters"))


@dataclass(frozen=True, eq=False)
class Timeline:
    """The rows of a table in time. Judging their values is left to the models.

    ``years`` has the last year of each value, NaN where there is none: a stock's own year, and for
    flows over several years the year of the stock that they lead to. ``end`` is each row's latest.
    """

    region: pd.Series
    period: IntArray
    years: pd.DataFrame
    end: IntArray

    @classmethod
    def of(cls, X: Any, y: Any = None) -> "Timeline":
        raw = known_columns(X)
        (dates,) = read_dates([raw])
        keys = check_keys(with_flow_years(raw, dates).filter([*KEYS, SPAN]))
        period, span = keys["period"].to_numpy(), keys.reindex(columns=[SPAN])[SPAN].to_numpy()
        seen = {name: ~np.isnan(parse_values(raw, name)) for name in _TARGETS if name in raw}
        stocks = set(STOCKS)
        if y is not None:
            if np.shape(y) not in ((len(keys),), (len(keys), 1)):
                raise ValueError(f"y has shape {np.shape(y)}, but X has {len(keys)} rows.")
            seen["y"] = pd.notna(np.ravel(y))
            own = np.array_equal(seen["y"], seen.get("population", []))
            if getattr(y, "name", None) in stocks or (own and getattr(y, "name", None) is None):
                stocks.add("y")
        years = pd.DataFrame(index=keys.index)
        for name, rows in seen.items():
            last = np.where(rows, dates.of("stock") if name in stocks else period, np.nan)
            if name not in stocks:
                # With no stock to date them against, unlabelled periods go by their names.
                stated = span[rows] if "population" in seen else np.nan_to_num(span[rows], nan=1)
                covered = years_covered(period[rows], stated)
                last[rows] += np.where(covered > 1, covered, 0)
            years[name] = last
        end = years.max(axis=1).fillna(keys["period"]).to_numpy(dtype=np.int64)
        return cls(keys["region"], period, years, end)

    def followed(self, target: str | None) -> pd.DataFrame:
        """The years of the series that origins follow: ``y``, the target, or else all."""
        names = ["y"] if "y" in self.years else list(self.years)
        if target is not None and "y" not in self.years:
            check_option("target", target, names)
            names = [target]
        years = self.years[names].dropna(axis=1, how="all")
        if years.empty:
            raise ValueError(
                f"There is nothing to score: X has no value in any of {names or _TARGETS}. "
                "Put the target in X, or pass it as y."
            )
        return years
