"""A first estimate of the stocks by single age in every year, which gives the exposures."""

from collections.abc import Sequence

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.accounts._standards import OLDEST, standard_mortality
from skdemog.demography import graduate, ratio

_COHORT_GROWTH = 0.01  # with no earlier stock, each cohort of the open group was this much smaller
_MORTALITY_RANGE = 0.7, 3  # the open group's mortality may be this many times the standard's
_OLDEST_TRACED = 90  # reverse survival from higher ages would magnify their random variation


def one_older(values: FloatArray) -> FloatArray:
    """Move everyone up one age; the last is open."""
    moved = np.zeros_like(values)
    moved[..., 1:] = values[..., :-1]
    moved[..., -1] += values[..., -1]
    return moved


def single_ages(
    stocks: FloatArray, known: BoolArray, sexes: Sequence[str], ages: Sequence[int]
) -> FloatArray:
    """From ``(year, region, sex, group)`` stocks, `known` by year and region, to single ages.

    Groups are graduated, and the open one is divided as its cohorts entered it. Between two known
    years cohorts are interpolated; before the first and after the last, the stock is held.
    """
    top = ages[-1]
    hazard = standard_mortality(sexes, max(OLDEST, top) + 1)
    alive = np.exp(hazard / 2 - hazard.cumsum(axis=1))
    alive[:, -1] /= -np.expm1(-hazard[:, -1])
    people = np.zeros((*stocks.shape[:3], hazard.shape[1]))
    for pattern in np.unique(known, axis=1).T:
        regions, years = np.flatnonzero((pattern == known.T).all(axis=1)), np.flatnonzero(pattern)
        before, earlier = None, 0
        for year in years.tolist():
            now = np.zeros((len(regions), *hazard.shape))
            now[..., : top + 1] = graduate(stocks[year, regions], ages)
            if before is None:
                oldest = alive[:, top:] * (1 - _COHORT_GROWTH) ** np.arange(hazard.shape[1] - top)
            else:
                oldest = _survivors(before, year - earlier, hazard, top, now[..., top])
            oldest = oldest + 1e-9 * alive[:, top:]
            now[..., top:] = now[..., top, None] * oldest / oldest.sum(axis=-1, keepdims=True)
            for t in range(earlier + 1 if before is not None else 0, year):
                between = (
                    now if before is None else _between(before, now, t - earlier, year - t, alive)
                )
                people[t, regions] = between
            people[year, regions], before, earlier = now, now, year
        people[earlier + 1 :, regions] = 0 if before is None else before
    return people


def _survivors(
    before: FloatArray, years: int, hazard: FloatArray, top: int, total: FloatArray
) -> FloatArray:
    """Those from age `top` after some years, at the mortality that leaves about `total` of them."""
    risk, cohorts = np.zeros(hazard.shape), before
    for _ in range(years):
        cohorts, risk = one_older(cohorts), np.c_[0 * risk[:, :1], (risk + hazard)[:, :-1]]
    cohorts, risk, level = cohorts[..., top:], risk[:, top:], np.ones(total.shape)
    for _ in range(3):
        left = cohorts * np.exp(-level[..., None] * risk)
        level = np.clip(
            level + ratio(left.sum(-1) - total, (left * risk).sum(-1)), *_MORTALITY_RANGE
        )
    return cohorts * np.exp(-level[..., None] * risk)


def _between(
    before: FloatArray, after: FloatArray, since: int, until: int, alive: FloatArray
) -> FloatArray:
    """Each cohort's size at birth, as both stocks imply it, weighted by their nearness."""
    age = np.arange(alive.shape[1])
    younger, older = np.maximum(age - since, 0), np.minimum(age + until, age[-1])
    later = np.where(age < since, 1, (older < _OLDEST_TRACED) * since / (since + until))
    return alive * (
        (1 - later) * (before / alive)[..., younger] + later * (after / alive)[..., older]
    )
