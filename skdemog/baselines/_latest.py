"""The latest values of each cell, and how far later years have strayed from such values."""

import numpy as np

from skdemog._utils import FloatArray
from skdemog.baselines._errors import mean_of_known
from skdemog.demography import ratio

_OPEN_DEATHS = 10  # with these, the life left in the open group is known to a third
_LEAD = 5  # the years ahead over which past errors are measured


def latest_sum(values: FloatArray, weights: FloatArray, window: int) -> tuple[FloatArray, ...]:
    """Sums of values and weights over ``window`` periods, up to each cell's last with weight."""
    period = np.arange(values.shape[-1])
    last = np.max(np.where(weights > 0, period, -1), axis=-1, keepdims=True)
    used = (weights > 0) & (period > last - window)
    return np.sum(values, axis=-1, where=used), np.sum(weights, axis=-1, where=used)


def frozen_rates(total: FloatArray, weight: FloatArray, counted: bool) -> FloatArray:
    """Totals over weights, NaN where unknown; counts of zero borrow from the other regions."""
    rates = ratio(total, weight, np.nan)
    if not counted:
        return rates
    pooled = ratio(np.maximum(total.sum(axis=0), 0.5), weight.sum(axis=0), np.nan)
    return np.where(total > 0, rates, 0.5 / (weight + 0.5 / pooled))


def steady_open_group(
    rates: FloatArray, events: FloatArray, deaths: FloatArray, exposure: FloatArray
) -> None:
    """Let the rate of the open group rest on enough deaths, in place; those of all years if none.

    Life left in that group is one over its rate, so a draw near zero would mean centuries.
    """
    pooled = ratio(*(np.nansum(part[:, :, -1], axis=(0, -1)) for part in (deaths, exposure)))
    rates[..., -1] = np.where((events[..., -1] <= 0.5) & (pooled > 0), pooled, rates[..., -1])
    events[..., -1] = np.maximum(events[..., -1], _OPEN_DEATHS)


def past_errors(values: FloatArray, window: int, step: int) -> tuple[FloatArray, float]:
    """The errors of frozen values from earlier origins, and about how many are independent."""
    n_periods, leads = values.shape[-1], max(_LEAD // step, 1)
    window = max(min(window, n_periods - 1), 1)
    errors: list[FloatArray] = [
        values[..., later] - mean_of_known(values[..., end - window : end], axis=-1)
        for end in range(window, n_periods)
        for later in range(end, min(end + leads, n_periods))
    ]
    if np.isnan(errors).all():  # one period alone: the flow itself is the only scale there is
        errors = [mean_of_known(values, axis=-1)]
    return np.array(errors), max((n_periods - window) / 2, 1)


def drift_variances(
    values: FloatArray, weights: FloatArray, step: int, counted: bool
) -> FloatArray:
    """Variances per period of the log rates by sex and age: shared by all regions, and local.

    They are moment estimates from changes over five years, less the Poisson noise of counts.
    """
    lag = min(max(_LEAD // step, 1), values.shape[-1] - 1)
    if lag == 0:
        return np.zeros((2, *values.shape[1:3]))
    early, late = slice(None, -lag), slice(lag, None)
    both = (weights[..., early] > 0) & (weights[..., late] > 0)
    growth = np.where(both, ratio(weights[..., late], weights[..., early]), 0)
    expected, observed = (np.where(both, x, 0) for x in (values[..., early], values[..., late]))
    noise = (observed + expected * growth**2) * counted
    expected = expected * growth

    def relative(error: FloatArray, noise: FloatArray, size: FloatArray) -> FloatArray:
        excess = np.sum(error**2 - noise, axis=(0, -1))
        return np.clip(ratio(excess, np.sum(size**2, axis=(0, -1))), 0, None)

    terms = (observed - expected, noise, (observed + expected) / 2)
    shared = relative(*(term.sum(axis=0, keepdims=True) for term in terms))
    return np.array([shared, np.maximum(relative(*terms) - shared, 0)]) / lag
