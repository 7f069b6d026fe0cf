"""The forecast that nothing changes."""

import warnings
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlogy
from sklearn.utils.metaestimators import available_if

from skdemog._utils import FloatArray, RandomState, check_integer, check_option
from skdemog.base import BaseForecaster
from skdemog.baselines._errors import ErrorModel
from skdemog.baselines._latest import (
    drift_variances,
    frozen_rates,
    latest_sum,
    past_errors,
    steady_open_group,
)
from skdemog.frames import describe_cells, to_panel

_RATES = {"deaths": "mx", "births": "asfr"}
_FLOWS = ("net_migration", "net_migration_rate")
_TARGETS = (*_RATES, "net_migration", "mx", "asfr", "tfr", "e0", "net_migration_rate")


class FrozenRates(BaseForecaster):
    """Hold the latest rates, or the latest net migration, constant.

    The mean of the draws is the frozen value. Rates spread around it by the sampling error of
    their counts and by a random walk as large as past changes; net migration spreads as its
    errors did from earlier origins. It can be any part of a ``CohortComponentForecaster``.

    Parameters
    ----------
    target : str, default=None
        ``"deaths"``, ``"births"``, ``"net_migration"``, ``"mx"``, ``"asfr"``, ``"tfr"``,
        ``"e0"`` or ``"net_migration_rate"``. None takes the role it has in a forecaster, or else
        the first of these in the frame, with a warning if there are several.
    window : int, default=1
        Pool the last ``window`` years of each cell.
    n_draws : int, default=None
        None means 2000.
    random_state : int, Generator or None, default=None

    Attributes
    ----------
    frozen_ : ndarray of shape (n_regions, n_sexes, n_ages)
        The rates or flows. A cell without events gets the rate of all regions, weighed as half
        an event against its own exposure, so that no event is impossible.

    Examples
    --------
    >>> frame = pd.DataFrame({"period": [2021, 2022, 2023], "tfr": [1.6, 1.5, 1.3]})
    >>> model = FrozenRates(window=2, random_state=0).fit(frame)
    >>> model.predict(pd.DataFrame({"period": [2030]})).round(3)
    array([1.4])
    """

    def __init__(
        self,
        target: str | None = None,
        *,
        window: int = 1,
        n_draws: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.target = target
        self.window = window
        self.n_draws = n_draws
        self.random_state = random_state

    def _choose_target(self, frame: pd.DataFrame) -> str:
        if self.target is not None:
            check_option("target", self.target, _TARGETS)
            return self.target
        held = [name for name in _TARGETS if name in frame and frame[name].notna().any()]
        if not held:
            raise ValueError(f"The frame has none of {_TARGETS}. Add one, or pass target= with y.")
        if len(held) > 1:
            warnings.warn(
                f"The frame has {held}, and FrozenRates takes {held[0]}. "
                f"Choose with FrozenRates(target={held[1]!r}).",
                stacklevel=3,
            )
        return held[0]

    def _fit(self, frame: pd.DataFrame) -> None:
        target, window = self.target_, check_integer("window", self.window)
        self.n_draws_ = self._requested_draws()
        self._quantity = _RATES.get(target, target)
        self._by_age = target in frame and bool(frame["age"][frame[target].notna()].notna().any())
        panel = to_panel(frame, target, also=["exposure"], by_age=self._by_age)
        self.grid_, values = panel.grid, panel[target]
        window = -(-window // self.grid_.step)
        weights = panel["exposure"] if target in _RATES else np.ones_like(values)
        weights = np.where(np.isnan(values), 0, np.nan_to_num(weights))
        total, weight = latest_sum(values, weights, window)
        self.frozen_ = frozen_rates(total, weight, counted=target in _RATES)
        events = np.maximum(total, 0.5)
        if target == "deaths" and self._by_age:
            steady_open_group(self.frozen_, events, values, weights)
        if (never := np.isnan(self.frozen_)).any():
            raise ValueError(
                f"There is no {self._quantity} to hold in {describe_cells(self.grid_, never)}. "
                f"Add {target} for them, or choose a model that pools over ages and regions."
            )
        if target in _FLOWS:
            errors, n_independent = past_errors(values, window, self.grid_.step)
            self.errors_ = ErrorModel.estimate(errors, n_independent)
        else:
            self.events_ = events if target in _RATES else None
            self.drift_ = drift_variances(values, weights, self.grid_.step, target in _RATES)

    @available_if(lambda model: model._counts_events)
    def predict_log_likelihood(self, X: pd.DataFrame, y: ArrayLike | None = None) -> FloatArray:
        """For deaths and births, each row's Poisson log probability under each draw."""
        rows = self._rows(X)
        events = np.asarray(X[self.target_] if y is None else y, dtype=float).reshape(-1, 1)
        means = rows.collect(self._simulate, self.n_draws_) * rows.exposure(self.target_)[:, None]
        return xlogy(events, means) - means - gammaln(events + 1)

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        return self._net_flows(periods) if self.target_ in _FLOWS else self._rates(periods)

    def _net_flows(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        """Half the variance of an error lasts, and half is new in each period."""
        last, n_draws = self.grid_.periods[-1], self.n_draws_
        lasting = self.errors_.draw(self._rng("lasting error", last), n_draws)
        size = self.errors_.inflation(self._rng("error size", last), n_draws) / np.sqrt(2)
        for period in periods:
            passing = self.errors_.draw(self._rng("error", period), n_draws)
            yield self.frozen_ + size * (lasting + passing)

    def _rates(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        last, shape = self.grid_.periods[-1], (self.n_draws_, *self.frozen_.shape)
        factor = np.ones(shape)
        if self.events_ is not None:
            factor = self._rng("sampling error", last).gamma(self.events_, size=shape)
        shared, local = np.sqrt(self.drift_)
        years, reached = count(last + self.grid_.step, self.grid_.step), last
        for period in periods:
            while reached < period:
                reached = next(years)
                rng = self._rng("drift", reached)
                shock = shared * rng.standard_normal((self.n_draws_, 1, 1, 1))
                factor = factor * np.exp(shock + local * rng.standard_normal(shape))
            yield self.frozen_ * factor / factor.mean(axis=0)
