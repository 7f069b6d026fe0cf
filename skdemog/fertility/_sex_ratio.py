"""The sex ratio at birth as a time series."""

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skdemog._utils import FloatArray
from skdemog.base import Rows
from skdemog.families import PrincipalForecaster
from skdemog.frames import TOTAL, Grid, check_keys, observed_rows, refuse_rows, to_panel

__all__ = ["SexRatioAtBirth"]

_RATIO = "sex_ratio_at_birth"


class SexRatioAtBirth(PrincipalForecaster):
    """Boys per girl, with a trend and ARIMA noise on its logarithm.

    Pass it to a forecaster as ``sex_ratio_at_birth=``. It learns from a ``sex_ratio_at_birth``
    column, in rows with no age; several regions move together through their principal components.
    Without that column the ratio is pooled over the regions, from births by sex of the child or
    else from the youngest group of the population. It then reflects chance more than change, so
    ``trend="auto"`` means "median". It needs statsmodels, from the ``arima`` extra.

    Parameters
    ----------
    n_components, trend, order, criterion, minor_components, n_draws, random_state
        As in `skdemog.mortality.PrincipalComponentMortality`.

    Attributes
    ----------
    derived_ : bool
        Whether the ratio was worked out from births or stocks.

    Examples
    --------
    >>> ratios = [1.062, 1.061, 1.058, 1.059, 1.056, 1.055]
    >>> X = pd.DataFrame({"period": range(2015, 2021), "sex_ratio_at_birth": ratios})
    >>> model = SexRatioAtBirth(trend="linear", random_state=0).fit(X)
    >>> model.predict(pd.DataFrame({"period": [2025]})).round(2)
    array([1.05])
    """

    _target = _RATIO
    _quantity = _RATIO
    _by_age = False

    def _with_derived(self, frame: pd.DataFrame) -> pd.DataFrame:
        if _is_given(frame):
            return frame
        children = _children(frame)
        pooled = children.groupby("period").sum() + 0.5
        ratios = (pooled["male"] / pooled["female"]).rename(_RATIO).reset_index()
        regions = children.index.unique("region").to_frame(index=False)
        return regions.assign(sex=TOTAL, age=np.nan).merge(ratios, how="cross")

    def _rows(self, X: pd.DataFrame) -> Rows:
        """The ratio of a row's region and period, whatever its sex and age."""
        check_is_fitted(self)
        return super()._rows(check_keys(X).assign(sex=self.grid_.sexes[0], age=np.nan))

    def _forms(self) -> list[str]:
        return ["median" if self.derived_ and f == "auto" else f for f in super()._forms()]

    def _table(self, frame: pd.DataFrame) -> tuple[Grid, FloatArray, float]:
        self.derived_ = not _is_given(frame)
        frame = self._with_derived(frame)
        if not self.derived_:
            ratio = frame[_RATIO].to_numpy()
            refuse_rows(
                frame,
                (bad := (ratio <= 0.6) | (ratio >= 10)),
                f"{_RATIO} is implausible ({ratio[bad.argmax()]:g})",
                "Give boys per girl, such as 1.05: divide boys per 100 girls by 100, and turn a "
                "share of boys into share / (1 - share).",
            )
        panel = to_panel(frame, _RATIO, by_age=False)
        return panel.grid, np.log(panel[_RATIO]), 0.0

    def _restore(self, values: FloatArray) -> FloatArray:
        return np.exp(values).reshape(-1, *self.grid_.shape[:3])


def _is_given(frame: pd.DataFrame) -> bool:
    return _RATIO in frame and bool(frame[_RATIO].notna().any())


def _children(frame: pd.DataFrame) -> pd.DataFrame:
    """Girls and boys by region and period, from births or else from the youngest stock."""
    for name in ("births", "population"):
        if name not in frame or not (frame[name][frame["sex"] == "male"] > 0).any():
            continue
        rows = observed_rows(frame, name, by_age=name == "population")
        if name == "population":
            rows = rows[rows["age"] == 0]
        table = rows.pivot(index=["region", "period"], columns="sex", values=name)
        table = table.reindex(columns=["female", "male"]).dropna()
        if len(table):
            return table
    raise ValueError(
        f"The frame has no {_RATIO!r}, no births by sex of the child and no population of girls "
        "and boys from age 0. Add one of them, or give the forecaster sex_ratio_at_birth=1.05."
    )
