"""Mortality from the principal components of logit survival."""

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.families import PrincipalRateForecaster, log_rates
from skdemog.frames import Grid, to_panel

__all__ = ["PrincipalComponentMortality"]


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
    order : "auto" or (p, d, q), default="auto"
        The ARIMA order of the noise; ``d`` is 0 or 1, and always 0 around the median.
    criterion : {"bic", "aicc", "aic"}, default="bic"
        Chooses the trends and orders that are "auto".
    minor_components : {"random_walk", "drop"}, default="random_walk"
        Dropping the other components makes the intervals too narrow; it serves comparisons.
    n_draws : int, optional
        By default 2000.
    random_state : int, Generator or RandomState, optional

    Attributes
    ----------
    loadings_, scores_, explained_variance_ : DataFrame
    n_components_ : int
        The leading components: `n_components`, or fewer if the data have no more.

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> frame = make_population(n_regions=1, region_size=5_000_000, random_state=0).frame
    >>> model = PrincipalComponentMortality(trend="linear", n_draws=100, random_state=0).fit(frame)
    >>> model.explained_variance_["trend"].tolist()[:3]
    ['linear', 'linear', 'random_walk']
    >>> model.forecast(until=2034).draws.shape
    (100, 1, 2, 18, 10)
    """

    _target = "deaths"
    _quantity = "mx"

    def _table(self, frame: pd.DataFrame) -> tuple[Grid, FloatArray, FloatArray]:
        panel = to_panel(frame, self.target_, also=["exposure"])
        values, noise = log_rates(panel, self.target_)
        return panel.grid, -values, noise

    def _restore(self, values: FloatArray) -> FloatArray:
        return np.exp(-values, out=values).reshape(-1, *self.grid_.shape[:3])
