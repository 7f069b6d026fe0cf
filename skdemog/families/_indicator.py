"""Models of one number a region, sex and period, which a frame gives or implies."""

from dataclasses import replace

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skdemog._utils import FloatArray
from skdemog.base import BaseForecaster
from skdemog.frames import KEYS, Grid, Panel, as_rows, observed_rows, to_panel


def given_or_derived(
    frame: pd.DataFrame, name: str, grid: Grid, values: FloatArray
) -> pd.DataFrame:
    """The frame's ageless rows of an indicator, and ``values`` on the grid where it has none."""
    rows = as_rows(replace(grid, ages=None), name, values)
    if name in frame:
        rows = pd.concat(
            [frame.loc[frame[name].notna() & frame["age"].isna(), [*KEYS, name]], rows]
        )
    return rows.drop_duplicates(list(KEYS))


class IndicatorModel(BaseForecaster):
    """Fits and scores its target as `_with_derived` gives it."""

    _by_age = False

    def _with_derived(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A checked frame with the target, worked out from other columns where it is not given."""
        raise NotImplementedError

    def _shares_little(self) -> bool:
        return True

    def _panel(self, frame: pd.DataFrame) -> Panel:
        return to_panel(self._with_derived(frame), self.target_, by_age=False)

    def scored_rows(self, X: pd.DataFrame, y: ArrayLike | None = None) -> pd.DataFrame:
        """The observed values of the target in ``X``, given or derived."""
        check_is_fitted(self)
        return observed_rows(self._with_derived(self._check(X, y)), self.target_, by_age=False)
