"""Fertility from the principal components of logit rates under a ceiling."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from skdemog._utils import FloatArray, RandomState
from skdemog.families import Order, PrincipalRateForecaster, log_rates, observed_rates
from skdemog.frames import Grid, observed_rows, refuse_rows, to_panel

__all__ = ["PrincipalComponentFertility"]


class PrincipalComponentFertility(PrincipalRateForecaster):
    """Principal components of ``logit(asfr / ceiling)``, over all ages and regions together.

    After Vanella and Deschermeier. The model learns from ``births`` and ``exposure``, or else from
    ``asfr``, and forecasts ``asfr``. It needs statsmodels, from the ``arima`` extra.

    Parameters
    ----------
    ceiling : float, default=1/6
        The births per woman and year that no rate reaches. Data that reach it are refused.
    n_components, trend, order, criterion, minor_components, n_draws, random_state
        As in `skdemog.mortality.PrincipalComponentMortality`.

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> frame = make_population(n_regions=1, region_size=5_000_000, random_state=0).frame
    >>> model = PrincipalComponentFertility(n_draws=100, random_state=0).fit(frame)
    >>> bool(model.forecast(until=2100).draws.max() <= 1 / 6)
    True
    """

    _target = "births"
    _quantity = "asfr"

    def __init__(
        self,
        n_components: int = 2,
        *,
        ceiling: float = 1 / 6,
        trend: str | Sequence[str] = "auto",
        order: str | Order = "auto",
        criterion: str = "bic",
        minor_components: str = "auto",
        n_draws: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        super().__init__(
            n_components,
            trend=trend,
            order=order,
            criterion=criterion,
            minor_components=minor_components,
            n_draws=n_draws,
            random_state=random_state,
        )
        self.ceiling = ceiling

    def _with_derived(self, frame: pd.DataFrame) -> pd.DataFrame:
        men = (frame["sex"] == "male").to_numpy()
        if self.target_ in frame:
            refuse_rows(
                frame,
                men & (frame["age"].notna() & (frame[self.target_] > 0)).to_numpy(),
                f"{self.target_} by age is given for men",
                "Give the children of both sexes in their mothers' rows.",
            )
        return frame[~men]

    def _table(self, frame: pd.DataFrame) -> tuple[Grid, FloatArray, FloatArray]:
        ceiling: Any = self.ceiling
        if not (isinstance(ceiling, Real) and 0 < float(ceiling) < math.inf):
            raise ValueError(f"ceiling={ceiling!r} must be a positive number, such as 1 / 6.")
        self.ceiling_ = float(ceiling)
        frame = self._with_derived(frame)
        panel = to_panel(frame, self.target_, also=["exposure"])
        values, noise = log_rates(panel, self.target_)
        highest = float(np.nanmax(observed_rates(panel, self.target_)))
        if highest >= self.ceiling_:
            self._refuse(frame, highest)
        shares = np.minimum(np.exp(values), highest) / self.ceiling_
        slope = 1 / (1 - np.nanmean(shares, axis=-1, keepdims=True))
        return panel.grid, logit(shares), noise * slope**2

    def _refuse(self, frame: pd.DataFrame, highest: float) -> None:
        rows = observed_rows(frame, self.target_)
        rates = rows["asfr"] if self.target_ == "asfr" else rows["births"] / rows["exposure"]
        refuse_rows(
            rows,
            (rates >= self.ceiling_).to_numpy(),
            f"Fertility rates of up to {highest:.4g} reach ceiling={self.ceiling_:.4g}",
            "Rates are births per woman, not per 1,000. If they are right, pass "
            f"PrincipalComponentFertility(ceiling={1.25 * highest:.2g}).",
        )

    def _restore(self, values: FloatArray) -> FloatArray:
        return self.ceiling_ * expit(values, out=values).reshape(-1, *self.grid_.shape[:3])
