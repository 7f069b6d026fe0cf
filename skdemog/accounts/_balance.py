"""The balance of each year: what births and deaths leave unexplained, and the breaks in it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skdemog._utils import FloatArray
from skdemog.accounts._data import ObservedData
from skdemog.accounts._single_ages import one_older
from skdemog.accounts._tables import totals
from skdemog.demography import ratio, sex_shares, triangle_survival

# A year is a break if the regions' errors of closure, whatever their sign, add up to more than a
# share of the population and a multiple of the median year's.
_SMALLEST_BREAK, _TIMES_USUAL = 0.002, 4
# Recorded migration can show a break only if it usually explains this share of the residual.
_LEAST_EXPLAINED = 0.5
_MOST_MOVE = 0.3  # net migration in a typical region and year, as a share of its population
_HIGHEST_RATE = 2  # a death rate above this would empty a cohort in the Lexis triangles

Rates = Callable[[int], FloatArray]  # the ``(region, cell)`` rates of the year at a position


@dataclass(frozen=True, eq=False)
class Balance:
    """The demographic accounts; all arrays have the year first.

    Attributes
    ----------
    closed : ndarray of shape (year, region, sex, age)
        Who would have been there at the end of a year if nobody had moved in it.
    survival : ndarray of shape (year, age)
        Of all regions, by age at the end of the year.
    recorded : ndarray of shape (year, region)
        Net migration as the frame gives it.
    counted_births : ndarray of shape (year,)
        The share of the regions whose births were counted.
    breaks : dict
        For each year in which the stocks were rebased, each region's relative change by that.
    """

    closed: FloatArray
    survival: FloatArray
    recorded: FloatArray
    counted_births: FloatArray
    breaks: dict[int, FloatArray]


def balance_of(data: ObservedData, mortality: Rates, fertility: Rates) -> Balance:
    """Advance each year's stocks by the births and deaths that happened."""
    people, sexes, women = data.people, data.grid.sexes, data.exposure[:, :, 0]
    closed, survival = people.copy(), np.ones((len(people), people.shape[-1]))
    ages = np.arange(people.shape[-1], dtype=float)
    for t in range(1, len(people)):
        mx = mortality(t).reshape(people.shape[1:])
        reach, stay = triangle_survival(np.minimum(mx, _HIGHEST_RATE), ages, 1.0, sexes, "death")
        born = np.sum(fertility(t) * women[t], axis=-1)
        cohorts = one_older(people[t - 1])
        cohorts[..., 0] = born[:, None] * sex_shares(data.sex_ratio, sexes)
        left = people[t - 1] * reach
        closed[t] = np.concatenate([cohorts[..., :1], left[..., :-1]], axis=-1) * stay
        closed[t, ..., -1] += left[..., -1]
        # The cohorts lose exactly the deaths of the year.
        lost = cohorts - closed[t]
        factor = ratio(np.sum(mx * data.exposure[t], axis=(1, 2)), lost.sum(axis=(1, 2)))
        closed[t] = np.maximum(cohorts - lost * factor[:, None, None], 0)
        survival[t] = ratio(closed[t].sum(axis=(0, 1)), cohorts.sum(axis=(0, 1)), 1)
    recorded = recorded_migration(data)
    size = people.sum(axis=(2, 3))
    residual = size - closed.sum(axis=(2, 3))
    gap = residual - recorded
    gap[0] = gap[data.redrawn != 0] = np.nan
    gap[1:][~(data.known[1:] & data.known[:-1])] = np.nan
    counted = np.isfinite(totals(data.tables("births"), size.shape)).mean(axis=1)
    return Balance(closed, survival, recorded, counted, _breaks(data, gap, residual, size))


def recorded_migration(data: ObservedData) -> FloatArray:
    """``(year, region)`` net migration, from counts or else from rates."""
    size = data.exposure.sum(axis=(2, 3))
    net = totals(data.tables("net_migration"), size.shape)
    for table in data.tables("net_migration_rate"):
        if table.ages is None and not table.national:
            net = np.where(np.isnan(net), table.values.mean(axis=(2, 3)) * size, net)
    _check_migration(net, size)
    return net


def _breaks(
    data: ObservedData, gap: FloatArray, residual: FloatArray, size: FloatArray
) -> dict[int, FloatArray]:
    audited = np.isfinite(gap)
    if not audited.any():
        return {}
    persons = np.maximum(np.sum(size, 1, where=audited), 1)
    share, moving = (np.sum(np.abs(x), 1, where=audited) / persons for x in (gap, residual))
    usual, moving = (np.median(x[audited.any(axis=1)]) for x in (share, moving))
    if usual > (1 - _LEAST_EXPLAINED) * moving:  # a large gap may then be unrecorded moves
        note = f"net migration misses the stocks' balance by {usual:.2%} a year: it shows no census"
        data.pass_over("net_migration", note)
        return {}
    return {
        data.grid.periods[t]: gap[t] / np.maximum(size[t], 1)
        for t in np.flatnonzero(share > max(_SMALLEST_BREAK, _TIMES_USUAL * usual))
    }


def _check_migration(net: FloatArray, size: FloatArray) -> None:
    """Refuse ``(year, region)`` net migration that would empty or flood most regions."""
    seen = np.isfinite(net) & (size > 1)
    if seen.any() and (typical := np.median(np.abs(net[seen]) / size[seen])) > _MOST_MOVE:
        raise ValueError(
            f"net_migration is typically {typical:.0%} of a region's population in a year, which "
            "is not possible. Give both in persons, and a net_migration_rate per person."
        )
