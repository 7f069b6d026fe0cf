"""Death rates and life expectancy, from deaths and exposure where they are not given."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skdemog.base import BaseForecaster
from skdemog.demography import life_expectancy
from skdemog.families import observed_mean
from skdemog.frames import KEYS, Panel, as_rows, check_frame, first_by_age, observed_rows, to_panel


def rate_source(frame: pd.DataFrame) -> str | None:
    """The column that gives mortality by age: ``deaths`` if there are any, else ``mx``."""
    return first_by_age(frame, "deaths", "mx")


def observed_rates(frame: pd.DataFrame, source: str) -> Panel:
    """``mx`` and ``exposure``; where nobody was at risk, the rate is that of all regions."""
    panel = to_panel(frame, source, also=("exposure",))
    values, exposure = panel[source], panel["exposure"]
    if (panel.grid.ages or (0,))[0] != 0:
        raise ValueError(
            f"{source} starts at age {min(panel.grid.ages or ())}, but life expectancy at birth "
            "needs every age from 0. Add the missing groups."
        )
    if source == "deaths":
        values = values / np.where(exposure > 0, exposure, np.nan)
        pooled = np.nan_to_num(observed_mean(values, 0, np.nan_to_num(exposure)))
        values = np.where(
            (exposure == 0) & (np.nansum(exposure, 2, keepdims=True) > 0), pooled, values
        )
    return Panel(panel.grid, {"mx": values, "exposure": exposure})


def with_life_expectancy(frame: pd.DataFrame) -> pd.DataFrame:
    """The ``e0`` rows of a checked frame; where it gives none, those of its life tables."""
    source = rate_source(frame)
    if source is None:
        return frame
    rates = observed_rates(frame, source)
    grid = replace(rates.grid, ages=None)
    e0 = life_expectancy(
        rates["mx"].swapaxes(2, 3), rates.grid.ages or (), sex=np.array(grid.sexes)[:, None]
    )
    rows = as_rows(grid, "e0", e0)
    if "e0" in frame:
        rows = pd.concat([frame.loc[frame["age"].isna(), [*KEYS, "e0"]], rows])
    rows = rows.dropna(subset="e0").drop_duplicates(list(KEYS))
    if rows.empty:
        raise ValueError(
            f"No region has {source} at every age in one period, so there is no life expectancy. "
            "Write 0 where nobody died, or add an 'e0' column."
        )
    return check_frame(rows)


class LifeExpectancyModel(BaseForecaster):
    """A model of ``e0``, which it derives from deaths or rates where the frame has none."""

    _target: ClassVar[str] = "e0"
    _quantity = "e0"
    _by_age = False

    def _panel(self, frame: pd.DataFrame) -> Panel:
        panel = to_panel(with_life_expectancy(frame), "e0", by_age=False)
        lacking = np.argwhere(np.isnan(panel["e0"]).all(axis=(2, 3)))
        if len(lacking):
            region, sex = panel.grid.regions[lacking[0, 0]], panel.grid.sexes[lacking[0, 1]]
            raise ValueError(
                f"e0 is never observed for region={region!r}, sex={sex!r}. Give the same sexes "
                "for every region, or leave that region out."
            )
        return panel

    def scored_rows(self, X: pd.DataFrame, y: ArrayLike | None = None) -> pd.DataFrame:
        """The observed life expectancy of ``X``, given or derived."""
        check_is_fitted(self)
        return observed_rows(with_life_expectancy(self._check(X, y)), "e0", by_age=False)
