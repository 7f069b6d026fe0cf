"""The balance of each year: what births and deaths leave unexplained, and the breaks in it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.accounts._data import ObservedData
from skdemog.accounts._findings import in_region, places
from skdemog.accounts._single_ages import one_older
from skdemog.accounts._tables import totals
from skdemog.accounts.errors._robust import local_median, robust_sd
from skdemog.accounts.errors._units import check_migration
from skdemog.demography import ratio, sex_shares, triangle_survival

# A year is a break if the regions' errors of closure, whatever their sign, add up to more than a
# share of the population and a multiple of the median year's.
_SMALLEST_BREAK, _TIMES_USUAL = 0.002, 4
# Recorded migration can show a break only if it usually explains this share of the residual.
_LEAST_EXPLAINED = 0.5
# Recorded migration may be wrong if it misses by this many usual errors of closure, and persons.
_WRONG_SCORE, _WRONG_PERSONS = 6.0, 50
LARGEST_REBASING = 0.1  # a larger shift of a region's level is a new border or a disaster
_PART_OF_A_YEAR = "births", "incomplete year", None
_HIGHEST_RATE = 2  # a death rate above this would empty a cohort in the Lexis triangles


class PastEvents(Protocol):
    """Births or deaths as they are estimated to have happened."""

    @property
    def counted(self) -> BoolArray:
        """By year and region, whether a table gives them."""

    def realised(self, t: int) -> FloatArray:
        """The ``(region, cell)`` rates of the year at that position."""


@dataclass(frozen=True, eq=False)
class Balance:
    """The demographic accounts; all arrays have the year first.

    Attributes
    ----------
    closed : ndarray of shape (year, region, sex, age)
        Who would have been there at the end of a year if nobody had moved in it.
    moved : ndarray of shape (year, region, sex, age)
        What the stock holds beyond that, and beyond the region's correction by a census.
    survival : ndarray of shape (year, age)
        Of all regions, by age at the end of the year.
    recorded : ndarray of shape (year, region)
        Net migration as the frame gives it, where the stocks do not contradict it.
    counted_births, traced_births : ndarray of shape (year, region)
        Where the births were counted; and where, between distant stocks, they are traced back from
        the later one, so that it shows no migration of their cohorts.
    breaks : dict
        For each year in which the stocks were rebased, each region's relative change by that.
    """

    closed: FloatArray
    moved: FloatArray
    survival: FloatArray
    recorded: FloatArray
    counted_births: BoolArray
    traced_births: BoolArray
    breaks: dict[int, FloatArray]


def balance_of(data: ObservedData, mortality: PastEvents, fertility: PastEvents) -> Balance:
    """Advance each year's stocks by the births and deaths that happened."""
    people, sexes, women = data.people, data.grid.sexes, data.exposure[:, :, 0]
    closed, survival = people.copy(), np.ones((len(people), people.shape[-1]))
    ages = np.arange(people.shape[-1], dtype=float)
    traced = ~data.paired & ~fertility.counted
    for t in range(1, len(people)):
        mx = mortality.realised(t).reshape(people.shape[1:])
        reach, stay = triangle_survival(np.minimum(mx, _HIGHEST_RATE), ages, 1.0, sexes, "death")
        born = np.sum(fertility.realised(t) * women[t], axis=-1)
        cohorts = one_older(data.before[t])
        cohorts[..., 0] = born[:, None] * sex_shares(data.sex_ratio, sexes)
        left = data.before[t] * reach
        closed[t] = np.concatenate([cohorts[..., :1], left[..., :-1]], axis=-1) * stay
        closed[t, ..., -1] += left[..., -1]
        # The cohorts lose exactly the deaths of the year.
        lost = cohorts - closed[t]
        factor = ratio(np.sum(mx * data.exposure[t], axis=(1, 2)), lost.sum(axis=(1, 2)))
        closed[t] = np.maximum(cohorts - lost * factor[:, None, None], 0)
        survival[t] = ratio(closed[t].sum(axis=(0, 1)), cohorts.sum(axis=(0, 1)), 1)
        closed[t, traced[t], :, 0] = people[t, traced[t], :, 0]
    moved, size = people - closed, np.maximum(people.sum(axis=(2, 3)), 1)
    residual = np.where(data.paired, moved.sum(axis=(2, 3)), np.nan)
    recorded = _without_wrong_years(
        data, recorded_migration(data), np.where(data.shifts == 1, residual, np.nan), size
    )
    # Where no stocks can tell, migration is taken to cover the same part of a year as the births.
    short = [f.period for f in data.findings if (f.table, f.kind, f.region) == _PART_OF_A_YEAR]
    recorded[np.isin(data.grid.periods, np.array(short, int))[:, None] & ~data.paired] = np.nan
    # A small shift of the level is part of what a census corrects.
    shifted = np.where(
        np.abs(data.shifts - 1) < LARGEST_REBASING, size * (1 - 1 / data.shifts), np.nan
    )
    breaks = _breaks(data, residual + shifted - recorded, residual, size)
    for t in (year - data.grid.periods[0] for year in breaks):
        moved[t] -= np.nan_to_num((residual[t] - recorded[t]) / size[t])[:, None, None] * people[t]
    return Balance(closed, moved, survival, recorded, fertility.counted, traced, breaks)


def recorded_migration(data: ObservedData) -> FloatArray:
    """``(year, region)`` net migration, from counts or else from rates."""
    size = data.exposure.sum(axis=(2, 3))
    net = totals(data.tables("net_migration"), size.shape)
    for table in data.tables("net_migration_rate"):
        if table.ages is None and not table.national:
            net = np.where(np.isnan(net), table.values.mean(axis=(2, 3)) * size, net)
    check_migration(net, size, data.findings)
    return net


def _without_wrong_years(
    data: ObservedData, recorded: FloatArray, residual: FloatArray, size: FloatArray
) -> FloatArray:
    """Set recorded migration aside where it breaks with the stocks, and they go on as usual."""
    gap = (residual - recorded) / size
    gap = np.minimum(np.abs(gap), np.abs(gap - local_median(gap)))
    own, stocks = (np.abs(x / size - local_median(x / size)) for x in (recorded, residual))
    large = gap > np.fmax(_WRONG_SCORE * robust_sd(gap), _SMALLEST_BREAK + _WRONG_PERSONS / size)
    blamed = own > 2 * stocks
    # A census moves most regions at once, so one verdict holds for a year with many large gaps.
    whole = np.nansum(own * size, axis=1) > 2 * np.nansum(stocks * size, axis=1)
    many = np.sum(large * size, axis=1) > size.sum(axis=1) / 4
    wrong = np.where(many[:, None], whole[:, None], large & blamed) & np.isfinite(gap)
    for t in np.flatnonzero(wrong.any(axis=1)):
        for region, r in places(data.grid.regions, wrong[t], many[t]):
            year = data.grid.periods[t]
            data.findings.add(
                "net_migration",
                "outlying year",
                f"net_migration of {year}{in_region(region)} is "
                f"{np.nansum(recorded[t, r]):,.0f}, but the stocks imply "
                f"{np.nansum(residual[t, r]):,.0f}.",
                "It is set aside, and the stocks are used.",
                region=region,
                period=year,
                serious=many[t],
            )
    return np.where(wrong, np.nan, recorded)


def _breaks(
    data: ObservedData, gap: FloatArray, residual: FloatArray, size: FloatArray
) -> dict[int, FloatArray]:
    audited = np.isfinite(gap)
    if not audited.any():
        return {}
    persons = np.maximum(np.sum(size, 1, where=audited), 1)
    share, moving = (np.sum(np.abs(x), 1, where=audited) / persons for x in (gap, residual))
    # Of two years, the lower is the usual one.
    usual = np.quantile(share[audited.any(axis=1)], 0.5, method="lower")
    moving = np.median(moving[audited.any(axis=1)])
    if usual > (1 - _LEAST_EXPLAINED) * moving:  # a large gap may then be unrecorded moves
        note = f"net migration misses the stocks' balance by {usual:.2%} a year: it shows no census"
        data.pass_over("net_migration", note)
        return {}
    breaks = {}
    for t in np.flatnonzero(share > max(_SMALLEST_BREAK, _TIMES_USUAL * usual)):
        breaks[year := data.grid.periods[t]] = gap[t] / size[t]
        data.findings.add(
            "population",
            "census break",
            f"In {year} the regions' stocks miss their births, deaths and net migration by "
            f"{share[t]:.1%} of the population, against {usual:.2%} in a usual year.",
            "The gap is not learnt as migration, and gives the size of future census corrections.",
            period=year,
            serious=False,
        )
    return breaks
