"""Cross-validation by calendar year."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator

from skdemog._utils import IntArray, check_integer
from skdemog.model_selection._timeline import Timeline

_DEFAULT_SPLITS = 3


class RollingOrigin(BaseCrossValidator):
    """Train on the years up to an origin and test on years after it.

    One calendar year cuts all regions, whatever the order of the rows and wherever each series
    starts or ends. A region with no training data in a fold stays out of its test, with a warning.
    Flows over several years count as of the year in which they end: those of 2010-2015 are tested
    from the origin 2010 at a horizon of 5, and first trained on in 2015.

    Parameters
    ----------
    n_splits : int, default=None
        Use the latest ``n_splits`` origins whose whole horizon is observed; 3 if neither this nor
        ``origins`` is given.
    origins : list of int, default=None
        The last training year of each fold.
    horizon : int or list of int, default=5
        In years. ``5`` tests the five years after the origin, ``[5]`` the fifth alone.
    window : int, default=None
        Train on the last ``window`` years only. None trains on all years up to the origin.
    spacing : int, default=1
        The least number of years between the origins that ``n_splits`` chooses.
    target : str, default=None
        The column whose observed years the origins follow. A splitter does not see the model, so
        with None it follows ``y`` if there is one. Otherwise ``n_splits`` counts back from the
        end of the series that ends first, which suits a model of any column.

    Examples
    --------
    >>> frame = pd.DataFrame({"period": range(2010, 2020), "tfr": 1.5})
    >>> cv = RollingOrigin(n_splits=2, horizon=[3])
    >>> cv.get_origins(frame)
    [2015, 2016]
    >>> [frame["period"][test].tolist() for _, test in cv.split(frame)]
    [[2018], [2019]]
    """

    def __init__(
        self,
        n_splits: int | None = None,
        *,
        origins: Sequence[int] | None = None,
        horizon: int | Sequence[int] = 5,
        window: int | None = None,
        spacing: int = 1,
        target: str | None = None,
    ) -> None:
        self.n_splits = n_splits
        self.origins = origins
        self.horizon = horizon
        self.window = window
        self.spacing = spacing
        self.target = target

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of folds; the arguments are ignored."""
        if self.origins is None:
            n_splits = _DEFAULT_SPLITS if self.n_splits is None else self.n_splits
            return check_integer("n_splits", n_splits)
        count = len(_check_years("origins", self.origins, minimum=0))
        if self.n_splits not in (None, count):
            raise ValueError(
                f"n_splits={self.n_splits} conflicts with the {count} origins={self.origins}. "
                "Pass one of the two."
            )
        return count

    def get_origins(self, X: pd.DataFrame, y: Any = None) -> list[int]:
        """The last training year of each fold, in the order of :meth:`split`."""
        return self._origins(Timeline.of(X, y).followed(self.target))

    def _origins(self, seen: pd.DataFrame) -> list[int]:
        n_splits, leads = self.get_n_splits(), self._leads()
        spacing = check_integer("spacing", self.spacing)
        what, years = (
            " or ".join(seen),
            {int(y) for name in seen for y in seen[name].dropna().unique()},
        )
        end = int(seen.max().min())
        span = f"{what} is observed in {len(years)} years from {min(years)} to {max(years)}"
        if self.origins is not None:
            origins = _check_years("origins", self.origins, minimum=0)
            for origin in origins:
                if not self._trains(np.array(sorted(years)), origin).any():
                    raise ValueError(
                        f"The fold with origin {origin} has nothing to train on: {span}. "
                        "Choose a later origin or a longer window."
                    )
                if years.isdisjoint(origin + lead for lead in leads):
                    raise ValueError(
                        f"The fold with origin {origin} and horizon={self.horizon} has nothing to "
                        f"score: {span}. Change the origin or the horizon, which counts years."
                    )
            return origins

        enough = any if np.ndim(self.horizon) == 0 else all
        origins = []
        for year in sorted(years, reverse=True):
            scored = year + max(leads) <= end and enough(year + lead in years for lead in leads)
            if scored and (not origins or year <= origins[-1] - spacing):
                origins.append(year)
        if len(origins) < n_splits:
            raise ValueError(
                f"n_splits={n_splits} with horizon={self.horizon} would leave a fold with nothing "
                f"to score: {span}, which allows {len(origins)} origins with tests up to {end}. "
                "Lower n_splits, change the horizon (it counts years), or set target=."
            )
        return sorted(origins[:n_splits])

    def split(
        self, X: pd.DataFrame, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """Yield the positions of the training rows and the test rows of each fold."""
        time = Timeline.of(X, y)
        years = time.followed(self.target)
        for origin, train, test in self._folds(time):
            if (years.le(origin).any(axis=1) & (time.end > origin)).any():
                warnings.warn(
                    f"Some rows hold values up to {origin} beside flows that end later, so the "
                    "fold with that origin trains without them. backtest keeps those values.",
                    stacklevel=2,
                )
            yield train, test

    def _folds(self, time: Timeline) -> Iterator[tuple[int, IntArray, IntArray]]:
        years, region, leads = time.followed(self.target), time.region, self._leads()
        observed, first = years.notna().any(axis=1).to_numpy(), years.min(axis=1).to_numpy()
        for origin in self._origins(years):
            test = (years - origin).isin(leads).any(axis=1).to_numpy()
            # Rows with no target come along, since they may hold the exposure of those with one.
            beside = np.isin(time.period, time.period[test]) | np.isin(time.end - origin, leads)
            test = test | (beside & ~observed)
            new = test & ~region.isin(region[self._trains(first, origin)]).to_numpy()
            if (new & observed).any():
                warnings.warn(
                    f"The fold with origin {origin} has no training data for the regions "
                    f"{sorted(set(region[new & observed]))}, and leaves them out of its test.",
                    stacklevel=3,
                )
            train = self._trains(time.end, origin)
            yield origin, np.flatnonzero(train), np.flatnonzero(test & ~new)

    def _leads(self) -> list[int]:
        if np.ndim(self.horizon) == 0:
            return list(range(1, check_integer("horizon", self.horizon) + 1))
        return _check_years("horizon", self.horizon, minimum=1)

    def _trains(self, period: Any, origin: int) -> Any:
        window = np.inf if self.window is None else check_integer("window", self.window)
        return (period <= origin) & (period > origin - window)


def _check_years(name: str, years: Any, minimum: int) -> list[int]:
    if np.ndim(years) != 1 or len(years) == 0:
        raise ValueError(f"{name}={years!r} must be a list of years, with at least one.")
    checked = [check_integer(f"{name}[{i}]", year, minimum) for i, year in enumerate(years)]
    if len(set(checked)) < len(checked):
        raise ValueError(f"{name}={checked} repeats a year. Pass {name}={sorted(set(checked))}.")
    return checked
