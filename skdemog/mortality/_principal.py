"""Mortality from the principal components of logit survival."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.accounts import USUAL_DECLINE
from skdemog.families import (
    Drift,
    PrincipalRateForecaster,
    exposure_of,
    log_rates,
    lost_in_chance,
    observed_rates,
)
from skdemog.frames import Grid, Panel, to_panel

__all__ = ["PrincipalComponentMortality"]

# A logistic curve of this width takes 66 years from a tenth of its rise to nine tenths, about the
# length of the paper's series. A narrower one would read a slow decade as the end of the decline.
_LEAST_WIDTH = 15.0
_DECLINE_DOUBT = 0.01  # how far a population's yearly decline may lie from the usual one


def _without_drift(panel: Panel, target: str) -> tuple[Drift, Panel]:
    """The drift of logit survival that all cells share, and the data as they would be without."""
    rates, step = observed_rates(panel, target), panel.grid.step
    exposure = np.nan_to_num(np.where(np.isnan(rates), 0, exposure_of(panel, target)))
    events, years = (
        x.reshape(-1, x.shape[-1]) for x in (np.nan_to_num(rates) * exposure, exposure)
    )
    drift = Drift.of_log_rates(events, years, -USUAL_DECLINE * step, _DECLINE_DOUBT * step)
    factor = np.exp(drift.at(np.arange(rates.shape[-1], dtype=float)))
    level = {"mx": rates / factor} if target == "mx" else {"exposure": exposure * factor}
    return replace(drift, slope=-drift.slope), Panel(panel.grid, {**panel.values, **level})


class PrincipalComponentMortality(PrincipalRateForecaster):
    """Principal components of logit survival, over all sexes, ages and regions together.

    After Vanella and Deschermeier. Survival is ``exposure / (exposure + deaths)``, so its logit is
    ``-log(mx)``. The model learns from ``deaths`` and ``exposure``, or else from ``mx``, and
    forecasts ``mx``. It needs statsmodels, from the ``arima`` extra.

    Parameters
    ----------
    n_components : int, default=2
        The leading components, which get a trend and ARIMA noise.
    trend : {"auto", "linear", "logistic", "cyclical", "median"} or list of them, default="auto"
        One for all leading components, or one each. "median" returns to the historical median.
        "auto" shares the draws among the forms; death rates do not try the median. Their logistic
        curve is at least 15 years wide, and shares the draws with the line that it tends to.
    order : "auto" or (p, d, q), default="auto"
        The ARIMA order of the noise; ``d`` is 0 or 1, and always 0 around the median.
    criterion : {"bic", "aicc", "aic"}, default="bic"
        Weighs the trends and orders that are "auto".
    minor_components : {"auto", "random_walk", "noisy_walk", "drop"}, default="auto"
        In a "noisy_walk" part of each year's change passes, as after a hard winter. "auto" is that
        for mortality, and the paper's "random_walk" for fertility and migration. Dropping the
        other components makes the intervals too narrow; it serves comparisons.
    n_draws : int, optional
        By default 2000.
    random_state : int, Generator or RandomState, optional

    Attributes
    ----------
    loadings_, scores_, explained_variance_, trends_ : DataFrame
    drift_ : Drift or None
        In a population too small for the components to find a trend, the ``slope`` of logit
        survival that all cells share. The components then describe the rest.
    n_components_ : int
        The leading components: `n_components`, or fewer if the data have no more.

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> frame = make_population(n_regions=1, region_size=5_000_000, random_state=0).frame
    >>> model = PrincipalComponentMortality(trend="linear", n_draws=100, random_state=0).fit(frame)
    >>> model.explained_variance_["trend"].tolist()[:3]
    ['linear', 'linear', 'noisy_walk']
    >>> model.forecast(until=2034).draws.shape
    (100, 1, 2, 18, 10)
    """

    _target = "deaths"
    _quantity = "mx"
    _minor = "noisy_walk"
    _least_width = _LEAST_WIDTH
    _returns = False  # the second component of any set of walks seems to, and then does not

    def _table(self, frame: pd.DataFrame) -> tuple[Grid, FloatArray, FloatArray]:
        panel = to_panel(frame, self.target_, also=["exposure"])
        values, noise = log_rates(panel, self.target_)
        self.drift_ = None
        if lost_in_chance(values, noise):
            self.drift_, panel = _without_drift(panel, self.target_)
            values, noise = log_rates(panel, self.target_)
        return panel.grid, -values, noise

    def _restore(self, values: FloatArray) -> FloatArray:
        return np.exp(-values, out=values).reshape(-1, *self.grid_.shape[:3])
