"""Log rates that stay finite in cells with few or no events, and their sampling variances."""

from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from skdemog._utils import FloatArray
from skdemog.families._audited import AuditedModel
from skdemog.families.principal._model import PrincipalForecaster
from skdemog.frames import Panel, first_by_age

_AGE_REACH, _PERIOD_REACH = 2.0, 3.0  # the distances at which a neighbour's weight is 1 / e
_HIGHEST_RATE = 5.0


def counts_or_rates(frame: pd.DataFrame, counts: str, rates: str) -> str:
    """The column to learn from: the counts, unless only the rates are there by age."""
    return first_by_age(frame, counts, rates) or counts


class PrincipalRateForecaster(AuditedModel, PrincipalForecaster):
    """A model that learns from the events in ``_target``, or else from its rates."""

    def _choose_target(self, frame: pd.DataFrame) -> str:
        return counts_or_rates(frame, self._target, self._quantity)

    def _check(self, X: pd.DataFrame, y: ArrayLike | None = None) -> pd.DataFrame:
        """Without a column of events, ``y`` holds events if it is whole or too large for rates."""
        if y is not None and isinstance(X, pd.DataFrame) and self._target not in X:
            values = np.nan_to_num(pd.to_numeric(np.ravel(y), errors="coerce"))
            if (values > _HIGHEST_RATE).any() or not (values % 1).any():
                X = X.drop(columns=self._quantity, errors="ignore")
            else:
                X = X.assign(**{self._quantity: 0.0})
        return super()._check(X, y)


def observed_rates(panel: Panel, target: str) -> FloatArray:
    """The crude rates, NaN where a cell says nothing."""
    if target in ("mx", "asfr"):
        return panel[target]
    return panel[target] / np.where(panel["exposure"] > 0, panel["exposure"], np.nan)


def exposure_of(panel: Panel, target: str) -> FloatArray:
    """The exposure; for given rates, that at which a series' least positive one is an event."""
    if target not in ("mx", "asfr"):
        return panel["exposure"]
    smallest = np.where(panel[target] > 0, panel[target], np.inf).min(axis=-1, keepdims=True)
    return 1 / np.where(np.isinf(smallest), smallest.min(), smallest)


def log_rates(panel: Panel, target: str) -> tuple[FloatArray, FloatArray]:
    """Log rates, NaN where unobserved, and the variance that chance alone gives each.

    Counts are Poisson. Given rates are exact, unless their series holds a zero, which shows them
    to be thin: then its smallest positive rate is taken to be one event.
    """
    rates, ages = observed_rates(panel, target), np.array(panel.grid.ages)
    positive = (rates > 0).any(axis=-1, keepdims=True)
    if not positive.any():
        raise ValueError(
            f"There is no positive {target} at all, so no rate can be estimated. Add regions or "
            "years, or give the rates with compose.Fixed."
        )
    values, noise = _from_counts(rates, exposure_of(panel, target), ages)
    if target not in ("mx", "asfr"):
        return values, noise
    exact = positive & ~(rates == 0).any(axis=-1, keepdims=True)
    return np.log(rates, out=values, where=exact), np.where(exact, 0, noise)


def _from_counts(
    rates: FloatArray, exposure: FloatArray, ages: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Compare ``log(1 + events)`` with what it would average at the cell's usual rate.

    For large counts that is the log of the crude rate. A cell that is never observed is held at
    the rate of the ages around it in all regions.
    """
    observed = np.isfinite(rates)
    exposure = np.where(observed, exposure, 0)
    events = np.nan_to_num(rates) * exposure
    all_events, all_exposure = events.sum(axis=-1), exposure.sum(axis=-1)
    near = _kernel(ages, _AGE_REACH)
    around = (all_events.sum(axis=0) @ near) / (all_exposure.sum(axis=0) @ near + 1e-300)
    around = np.maximum(around, 0.5 / exposure.sum())
    usual = ((all_events + 0.5) / (all_exposure + 0.5 / around))[..., None]
    values = np.log(usual) + np.log1p(events) - _moments(usual * exposure)[0]

    near = _kernel(np.arange(rates.shape[-1], dtype=float), _PERIOD_REACH)
    local = (events @ near + 5) / (exposure @ near + 5 / usual)
    values[~observed & observed.any(axis=-1, keepdims=True)] = np.nan
    values[..., ~observed.any(axis=(0, 1, 2))] = np.nan
    return values, _moments(local * exposure)[1]


def _kernel(positions: FloatArray, reach: float) -> FloatArray:
    return np.exp(-np.abs(positions[:, None] - positions) / reach)


def _moments(expected: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The mean and variance of ``log(1 + count)`` for Poisson counts."""
    grid, bias, excess = _corrections()
    variance = expected / (1 + expected) ** 2
    mean = np.log1p(expected) - variance / 2 * np.interp(expected, grid, bias)
    return mean, variance * np.interp(expected, grid, excess)


@cache
def _corrections() -> tuple[FloatArray, FloatArray, FloatArray]:
    """The exact bias and variance over those of the delta method, by expected count."""
    grid, counts = np.geomspace(1e-3, 300, 80), np.arange(450)[:, None]
    mass = np.exp(special.xlogy(counts, grid) - grid - special.gammaln(counts + 1))
    mean = np.sum(mass * np.log1p(counts), axis=0)
    variance = np.sum(mass * (np.log1p(counts) - mean) ** 2, axis=0)
    delta = grid / (1 + grid) ** 2
    return grid, 2 * (np.log1p(grid) - mean) / delta, variance / delta
