"""Simulate people year by year, on single ages, so that the accounts balance exactly."""

import numpy as np

from skdemog._utils import FloatArray, IntArray
from skdemog.datasets._regime import SEX_RATIO_AT_BIRTH, Regime

_FLOWS = ("deaths", "in_migration", "out_migration", "at_risk")


def simulate_year(
    stock: IntArray, regime: Regime, year: int, rng: np.random.Generator
) -> dict[str, FloatArray]:
    """One year's events by age at the event, and the stock at its end, as (region, sex, age).

    All birthdays and births fall at mid-year, between two half-years of deaths and moves.
    """
    mx = regime.mx(year)
    leaving = -np.expm1(-regime.out_rate / 2)
    result: dict[str, FloatArray] = {name: np.zeros(stock.shape) for name in _FLOWS}

    def half_year(people: IntArray) -> IntArray:
        deaths = rng.binomial(people, -np.expm1(-mx / 2))
        survivors = people - deaths
        departures = rng.binomial(survivors, leaving)
        net = regime.net_migration_rate[:, year, None, None] / 2
        expected = (survivors * (leaving + net)).sum(axis=2, keepdims=True)
        arrivals = rng.poisson(np.maximum(expected, 0) * regime.in_share)
        for name, counts in zip(_FLOWS, (deaths, arrivals, departures, people / 2), strict=True):
            result[name] += np.asarray(counts, dtype=float)
        return survivors - departures + arrivals

    before = half_year(stock)
    after = np.roll(before, 1, axis=2)
    after[..., -1] += before[..., -1]

    asfr = regime.asfr(year)
    births = rng.poisson(asfr * (before[:, 0] + after[:, 0]) / 2)
    boys = rng.binomial(births.sum(axis=1), SEX_RATIO_AT_BIRTH / (1 + SEX_RATIO_AT_BIRTH))
    after[:, 0, 0], after[:, 1, 0] = births.sum(axis=1) - boys, boys

    result["population"] = half_year(after).astype(float)
    result["births"] = np.stack([births, np.full(births.shape, np.nan)], axis=1)
    result["mx"] = mx
    result["asfr"] = np.stack([asfr, np.full(asfr.shape, np.nan)], axis=1)
    return result
