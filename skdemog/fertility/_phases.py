"""The phases of the fertility transition in observed or simulated series."""

from dataclasses import dataclass

import numpy as np

from skdemog._utils import FloatArray, IntArray
from skdemog.families import five_year_means

_NEAR_PEAK = 0.53  # a local maximum this close to the highest value can open the decline
LOWEST_ONSET = 5.0
_RECOVERY_CEILING = 2.0


def recovery_start(series: FloatArray) -> IntArray:
    """The middle of the first two successive rises below 2 along the last axis, or its length."""
    before, middle, after = series[..., :-2], series[..., 1:-1], series[..., 2:]
    rising = (before < middle) & (middle < after) & (after < _RECOVERY_CEILING)
    found = np.concatenate([rising, np.ones((*series.shape[:-1], 1), dtype=bool)], axis=-1)
    return np.where(rising.any(axis=-1), found.argmax(axis=-1) + 1, series.shape[-1])


def convergence_years(
    tfr: FloatArray, years: IntArray, origin: int
) -> tuple[FloatArray, FloatArray]:
    """When the recovery starts, and when an age pattern last seen at ``origin`` meets its norm.

    ``tfr`` holds ``(draw, region, year)`` values five years apart. A pattern arrives once total
    fertility has recovered to its median final level. Where no recovery starts, one is assumed for
    the year in which the last twenty years' trend meets 1.8.
    """
    horizon, final = years[-1], tfr[..., -1]
    recovery = np.append(years, np.inf)[recovery_start(tfr)]
    attained = (years >= recovery[..., None]) & (tfr >= np.median(final, axis=0)[:, None])
    otherwise = np.maximum(horizon, recovery + 25)
    arrival = np.where(attained.any(axis=-1), years[attained.argmax(axis=-1)], otherwise)
    fall = (tfr[..., -min(5, len(years))] - final) / 20
    wait = np.nan_to_num(np.clip((final - 1.8) / np.maximum(fall, 1e-9), 0, 50))
    arrival = np.where(np.isinf(recovery), horizon + wait + 25, arrival)
    return recovery, np.maximum(arrival, origin + 20)


@dataclass(frozen=True)
class Phases:
    """Positions in time, by region, at which the decline and the recovery start.

    ``decline`` is -1 where it began before the data, and ``recovery`` is the number of periods
    where it has not begun.
    """

    decline: IntArray
    recovery: IntArray

    @classmethod
    def of(cls, tfr: FloatArray, step: int, lag: int = 0) -> "Phases":
        """Find them in ``(region, period)`` series; annual ones are read in five-year means.

        A start is placed ``lag`` periods before the end of its five years.
        """
        stride, n_periods = 5 // step, tfr.shape[1]
        means = five_year_means(tfr, step)
        decline, recovery = np.full(len(tfr), -1), np.full(len(tfr), n_periods)
        for region, seen in enumerate(map(np.flatnonzero, np.isfinite(tfr))):
            times = seen[(seen[-1] - seen) % stride == 0]
            series = means[region, times]
            times = np.maximum(times - lag, seen[0])
            beside = np.pad(series, 1, constant_values=-np.inf)
            peaks = (series >= beside[:-2]) & (series > beside[2:])
            peak = np.flatnonzero(peaks & (series > series.max() - _NEAR_PEAK))[-1]
            if series[peak] >= LOWEST_ONSET:
                decline[region], times, series = times[peak], times[peak:], series[peak:]
            recovery[region] = np.append(times, n_periods)[recovery_start(series)]
        return cls(decline, recovery)
