"""Past net migration as rates: of all regions together, of each region, and between the sexes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skdemog._utils import BoolArray, FloatArray, latest
from skdemog.families import observed_mean


def _mean(values: FloatArray, axis: int, weights: Any = 1.0) -> FloatArray:
    """The weighted mean of the observed values, or zero where there are none."""
    return np.nan_to_num(observed_mean(values, axis, weights))


def _starting_stocks(population: FloatArray) -> FloatArray:
    """The stock before each period: the latest earlier one, or else the first there is."""
    stocks = np.empty(population.shape)
    known = latest(population[..., ::-1])
    for t in range(population.shape[-1]):
        stocks[..., t] = known
        known = np.where(np.isnan(population[..., t]), known, population[..., t])
    return stocks


@dataclass(frozen=True)
class RateHistory:
    """Net migration per person at the start of the period.

    Attributes
    ----------
    stocks : ndarray of shape (region, sex, period + 1)
        The population before each period, and after the last.
    closed : ndarray of shape (region,)
        Where net migration has always been zero. It stays so, and says nothing about the others.
    mean : float
    shared : ndarray of shape (period,)
        The rate of all regions together, less ``mean``.
    departure : ndarray of shape (region, period)
        Each region's rate less that of all regions.
    sex_level, sex_slope, sex_noise : ndarray of shape (region,), float, ndarray
        The regression of half of men's less women's net migration on both sexes', per person.
    """

    stocks: FloatArray
    closed: BoolArray
    mean: float
    shared: FloatArray
    departure: FloatArray
    sex_level: FloatArray
    sex_slope: float
    sex_noise: FloatArray

    @classmethod
    def of(cls, net: FloatArray, population: FloatArray) -> "RateHistory":
        """Split ``(region, sex, period)`` counts; a year counts if every sex is observed."""
        stocks = _starting_stocks(np.concatenate([population, population[..., -1:]], axis=-1))
        size = np.maximum(stocks[..., :-1].sum(axis=1), 1)
        rate = net.sum(axis=1) / size
        closed = np.nansum(np.abs(net), axis=(1, 2)) == 0
        if not closed.all():
            rate[closed] = np.nan
        # Levels are taken out first, so that a series that starts late does not move the rest.
        level: FloatArray = np.zeros((len(rate), 1))
        for _ in range(20):
            together = _mean(rate - level, 0, size)
            level = _mean(rate - together, 1)[:, None]
        together[np.isnan(rate).all(axis=0)] = np.nan
        mean = float(np.nanmean(together))

        gap = (net[:, -1] - net[:, 0]) / 2 / size
        swing = rate - _mean(rate, 1)[:, None]
        slope = np.nansum(size * swing * gap) / max(np.nansum(size * swing**2), 1e-300)
        rest = gap - slope * rate
        noise = np.sqrt(_mean((rest - _mean(rest, 1)[:, None]) ** 2, 1))
        return cls(
            stocks, closed, mean, together - mean, rate - together, _mean(rest, 1), slope, noise
        )

    @property
    def unit(self) -> float:
        """The size of a typical swing in the shared rate; at least a hundredth of a percent."""
        return max(float(np.nanstd(self.shared)), 1e-4)

    @property
    def spread(self) -> FloatArray:
        """Each region's standard deviation of departures."""
        centred = self.departure - _mean(self.departure, 1)[:, None]
        return np.maximum(np.sqrt(_mean(centred**2, 1)), self.unit / 20)

    def stan_data(self) -> dict[str, Any]:
        """The data of stan/shared_shock_migration.stan, but for the priors."""
        regions = slice(None) if np.sum(~self.closed) > 1 else slice(0)
        departure = self.departure[regions].T / self.unit
        log_size = -np.log(np.maximum(self.stocks[regions, :, -1].sum(axis=1), 1)) / 4
        return {
            "unit": self.unit,
            "T": len(self.shared),
            "shared": np.nan_to_num(self.shared) / self.unit,
            "n_missing": int(np.isnan(self.shared).sum()),
            "missing": np.flatnonzero(np.isnan(self.shared)) + 1,
            "R": departure.shape[1],
            "departure": np.nan_to_num(departure),
            "seen": np.isfinite(departure).astype(float),
            "log_size": log_size - _mean(log_size, 0),
            "crude_log_noise": np.log(self.spread[regions] / self.unit),
        }
