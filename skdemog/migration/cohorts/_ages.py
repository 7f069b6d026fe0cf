"""One Kalman filter for the cohorts' sizes and the age pattern of their migration.

The stocks show only sums over age groups. A large cohort moves up through them, while the pattern
of migration stays at its ages, so a few years tell the two apart. The state holds each single age's
departure from the graduated stock, then the weights of a slow and of a fast pattern. Series of
about the same size share their covariances, so thousands of regions cost little more than one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from skdemog._utils import FloatArray
from skdemog.families import smooth_basis
from skdemog.migration.cohorts import _settings as settings
from skdemog.migration.cohorts._history import mobility
from skdemog.migration.cohorts._settings import Swings

N_TERMS = 24


def pattern_basis(n_ages: int) -> FloatArray:
    """``(age, term)`` rates: large and finely shaped in the student years, small among the old."""
    age = np.arange(n_ages, dtype=float)
    students, young = np.exp(-(((age - 20) / 3) ** 2) / 2), np.exp(-(((age - 26) / 7) ** 2) / 2)
    size = 1 + settings.STUDENTS * students + settings.YOUNG * young + np.exp(-age / 5)
    return size[:, None] * smooth_basis(
        np.cumsum(0.6 + 3 * students + young) / settings.RANGE, N_TERMS
    )


@dataclass(frozen=True, eq=False)
class Setting:
    """What all the series of a panel share; arrays have the year first.

    Attributes
    ----------
    share, survival : ndarray of shape (year, age)
        Of all regions together, by age at the end of the year.
    groups, flow_groups : ndarray of shape (age, group)
        Those of the stocks, and of the recorded flows.
    counted, rebased, unborn : ndarray of shape (year,)
        Years with stocks; with stocks that teach nothing of migration; with births not counted.
    rounding : float
        The variance that rounding gives a group, in persons.
    """

    share: FloatArray
    survival: FloatArray
    groups: FloatArray
    flow_groups: FloatArray
    counted: np.ndarray
    rebased: np.ndarray
    unborn: FloatArray
    rounding: float


@dataclass(frozen=True, eq=False)
class AgeSeries:
    """Series that share their covariances, in shares of their regions' populations.

    Attributes
    ----------
    moved, excess : ndarray of shape (year, series, age)
        What the graduated stock holds beyond the closed population; and what that holds beyond
        its share of all regions'.
    flows : ndarray of shape (year, series, group)
        Recorded net migration, NaN where there is none.
    size, turnover, scale : float
        The inhabitants, their departures a year, and the factor on the pooled swings.
    weight : ndarray of shape (year, age)
        The people to whom a pattern's rates apply.
    first : int
        The year of the first stock.
    whole, between_sexes : bool
        Whether it is that of all regions, and a contrast of the sexes rather than their sum.
    """

    moved: FloatArray
    excess: FloatArray
    flows: FloatArray
    size: float
    turnover: float
    scale: float
    weight: FloatArray
    swings: Swings
    first: int
    whole: bool
    between_sexes: bool


class Year(NamedTuple):
    """A year's step ``move @ state + shift`` with its noise, for the state and the flows."""

    move: FloatArray
    shift: FloatArray
    noise: FloatArray


class Filtered(NamedTuple):
    """The ``(series, state)`` mean after a year, and the ``(series, group)`` surprise."""

    year: Year
    mean: FloatArray
    covariance: FloatArray
    surprise: FloatArray | None
    variance: FloatArray | None
    gain: FloatArray | None


def chance_variance(share: FloatArray, turnover: FloatArray | float) -> FloatArray:
    """The variance of a cohort's net migration from single moves, per inhabitant."""
    return settings.CHANCE * 2 * np.multiply.outer(turnover, mobility(share) * share)


def _unknown_cohorts(share: FloatArray, series: AgeSeries) -> FloatArray:
    """How single ages differ from a graduated curve."""
    age = np.arange(len(share))
    size = settings.COHORTS[not series.whole] * share
    size = size * (settings.SEX_GAP / 2 if series.between_sexes else 1)
    smooth = np.outer(size, size) * np.exp(-np.abs(age[:, None] - age) / 2)
    return smooth + np.diag(share / series.size / (4 if series.between_sexes else 1))


def _year(t: int, setting: Setting, series: AgeSeries, basis: FloatArray) -> Year:
    share, swings, (n, k) = setting.share[t], series.swings, basis.shape
    moves = mobility(share)
    # The totals have their own filter: what a pattern adds, it takes from the movers of all ages.
    apart = np.eye(n) if series.between_sexes else np.eye(n) - (moves * share)[:, None]
    loading = apart @ (series.weight[t][:, None] * basis)
    leaving = apart * (0 if series.whole else settings.RETURN * series.turnover * moves)
    ageing = np.eye(n, k=-1)
    ageing[-1, -1] = 1
    ageing *= setting.survival[t][:, None]

    flow = np.hstack([-leaving @ ageing, swings.slow_keep * loading, swings.fast_keep * loading])
    known = -series.excess[t] @ leaving.T
    total = series.moved[t] - series.moved[t] @ apart.T
    slow, fast, passing = series.scale * swings.steps
    unit = 0.25 if series.between_sexes else 1
    white = unit * chance_variance(share, series.turnover) / series.size
    flow_noise = np.hstack([slow * loading, fast * loading, passing * loading, np.diag(white**0.5)])

    keep = np.repeat([swings.slow_keep, swings.fast_keep], k)
    own = np.hstack([np.diag(np.repeat([slow, fast], k)), np.zeros((2 * k, k + n))])
    into = setting.flow_groups.T
    move = np.vstack([flow, np.hstack([np.zeros((2 * k, n)), np.diag(keep)]), into @ flow])
    move[:n, :n] += ageing
    shift = np.hstack(
        [known + total - series.moved[t], np.zeros((len(known), 2 * k)), (known + total) @ into.T]
    )
    root = np.vstack([flow_noise, own, into @ flow_noise])
    noise = root @ root.T
    if t <= series.first:  # the stocks begin anew
        move[:n], shift[:, :n], noise[:n], noise[:, :n] = 0, 0, 0, 0
        noise[:n, :n] = _unknown_cohorts(share, series)
        return Year(move, shift, noise)
    # Births that are not counted have their chance and an error; the sex of any has its chance.
    noise[0, 0] += unit * share[0] / series.size * max(setting.unborn[t], series.between_sexes)
    noise[0, 0] += (
        setting.unborn[t] * (settings.UNCOUNTED_BIRTHS * share[0]) ** 2 * (not series.between_sexes)
    )
    if setting.rebased[t]:
        error = settings.BREAK_ERROR * share * np.sqrt(unit * (moves + 1) / 2)
        noise[:n, :n] += np.outer(error, error) * np.exp(
            -np.abs(np.arange(n)[:, None] - np.arange(n)) / 8
        )
    return Year(move, shift, noise)


def follow(setting: Setting, series: AgeSeries) -> Iterator[Filtered]:
    """Filter the series year by year."""
    n, n_groups = setting.groups.shape
    basis, swings = pattern_basis(n), series.swings
    size = n + 2 * basis.shape[1]
    start = np.repeat([swings.level, swings.fast], basis.shape[1]) * series.scale
    mean, covariance = (
        np.zeros((series.moved.shape[1], size)),
        np.diag(np.r_[np.zeros(n), start**2]),
    )
    for t, flows in enumerate(series.flows):
        year = _year(t, setting, series, basis)
        mean = mean @ year.move.T + year.shift
        covariance = year.move @ covariance @ year.move.T + year.noise
        surprise = variance = gain = None
        if (seen := np.isfinite(flows).mean(axis=0) > 0.5).any():
            rows = np.eye(len(covariance))[size:][seen]
            gross = (
                chance_variance(setting.share[t], series.turnover) @ setting.flow_groups[:, seen]
            )
            error = gross / series.size * settings.FLOW_ERROR + (0.01 * gross) ** 2
            missed = np.nan_to_num(flows[:, seen] - mean @ rows.T)
            mean, covariance, *_ = _update(mean, covariance, rows, missed, error)
        mean, covariance = mean[:, :size], covariance[:size, :size]
        if setting.counted[t] or t == series.first:
            rows = np.hstack([setting.groups.T, np.zeros((n_groups, size - n))])
            error = np.full(n_groups, (setting.rounding + 0.01) / series.size**2)
            surprise = -mean @ rows.T
            mean, covariance, variance, gain = _update(mean, covariance, rows, surprise, error)
        yield Filtered(year, mean, covariance, surprise, variance, gain)


def _update(
    mean: FloatArray,
    covariance: FloatArray,
    rows: FloatArray,
    surprise: FloatArray,
    error: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    cross = rows @ covariance
    variance = cross @ rows.T + np.diag(error)
    variance[np.diag_indices(len(error))] *= 1 + 1e-9
    gain = linalg.cho_solve(
        linalg.cho_factor(variance, check_finite=False), cross, check_finite=False
    )
    covariance = covariance - cross.T @ gain
    return mean + surprise @ gain, (covariance + covariance.T) / 2, variance, gain
