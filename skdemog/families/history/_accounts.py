"""The balance of each year: what births and deaths leave unexplained, and the breaks in it."""

from dataclasses import dataclass

import numpy as np

from skdemog._utils import FloatArray
from skdemog.demography import membership, ratio, sex_shares, triangle_survival
from skdemog.families.history import _settings as settings
from skdemog.families.history._births import past_fertility
from skdemog.families.history._deaths import past_mortality
from skdemog.families.history._plausible import check_migration
from skdemog.families.history._record import Record
from skdemog.families.history._single_ages import one_older
from skdemog.families.history._tables import totals


@dataclass(frozen=True, eq=False)
class Balance:
    """The accounts of a record; all arrays have the year first.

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


def balance(record: Record) -> Balance:
    """Advance each year's stocks by the births and deaths that happened."""
    mortality, fertility = record.derived(past_mortality), record.derived(past_fertility)
    people, sexes, women = record.people, record.grid.sexes, record.exposure[:, :, 0]
    closed, survival = people.copy(), np.ones((len(people), people.shape[-1]))
    ages = np.arange(people.shape[-1], dtype=float)
    for t in range(1, len(people)):
        mx = mortality.realised(t).reshape(people.shape[1:])
        reach, stay = triangle_survival(np.minimum(mx, 2), ages, 1.0, sexes, "death")
        born = np.sum(fertility.realised(t) * women[t], axis=-1)
        cohorts = one_older(people[t - 1])
        cohorts[..., 0] = born[:, None] * sex_shares(record.sex_ratio, sexes)
        left = people[t - 1] * reach
        closed[t] = np.concatenate([cohorts[..., :1], left[..., :-1]], axis=-1) * stay
        closed[t, ..., -1] += left[..., -1]
        # The cohorts lose exactly the deaths of the year.
        lost = cohorts - closed[t]
        factor = ratio(np.sum(mx * record.exposure[t], axis=(1, 2)), lost.sum(axis=(1, 2)))
        closed[t] = np.maximum(cohorts - lost * factor[:, None, None], 0)
        survival[t] = ratio(closed[t].sum(axis=(0, 1)), cohorts.sum(axis=(0, 1)), 1)
    recorded = recorded_migration(record)
    size = people.sum(axis=(2, 3))
    residual = size - closed.sum(axis=(2, 3))
    gap = residual - recorded
    gap[0] = gap[record.redrawn != 0] = np.nan
    gap[1:][~(record.known[1:] & record.known[:-1])] = np.nan
    counted = np.isfinite(totals(record.tables("births"), size.shape)).mean(axis=1)
    return Balance(closed, survival, recorded, counted, _breaks(record, gap, residual, size))


def census_breaks(record: Record) -> dict[int, FloatArray]:
    """The breaks of the `balance`, without computing it where the frame could not show any."""
    if not record.tables("net_migration") or not (record.known[1:] & record.known[:-1]).any():
        return {}
    return record.derived(balance).breaks


def recorded_migration(record: Record) -> FloatArray:
    """``(year, region)`` net migration, from counts or else from rates."""
    size = record.exposure.sum(axis=(2, 3))
    net = totals(record.tables("net_migration"), size.shape)
    for table in record.tables("net_migration_rate"):
        if table.ages is None and not table.national:
            net = np.where(np.isnan(net), table.values.mean(axis=(2, 3)) * size, net)
    check_migration(net, size)
    return net


def _breaks(
    record: Record, gap: FloatArray, residual: FloatArray, size: FloatArray
) -> dict[int, FloatArray]:
    audited = np.isfinite(gap)
    if not audited.any():
        return {}
    persons = np.maximum(np.sum(size, 1, where=audited), 1)
    share, moving = (np.sum(np.abs(x), 1, where=audited) / persons for x in (gap, residual))
    usual, moving = (np.median(x[audited.any(axis=1)]) for x in (share, moving))
    if (
        usual > settings.UNEXPLAINED * moving
    ):  # then a large gap may be a year of many unrecorded moves
        note = f"net migration misses the stocks' balance by {usual:.2%} a year: it shows no census"
        record.pass_over("net_migration", note)
        return {}
    return {
        record.grid.periods[t]: gap[t] / np.maximum(size[t], 1)
        for t in np.flatnonzero(share > max(settings.SMALLEST_BREAK, settings.STANDS_OUT * usual))
    }


def realised_rates(record: Record) -> dict[str, tuple[tuple[int, ...], dict[int, FloatArray]]]:
    """For mortality and fertility: the ages, and each year's ``(1, region, sex, age)`` rates."""
    mortality, fertility = record.derived(past_mortality), record.derived(past_fertility)
    n_ages = record.people.shape[-1]
    into, mx, asfr = membership(record.ages, range(n_ages)), {}, {}
    for t, (year, exposure) in enumerate(zip(record.grid.periods, record.exposure, strict=True)):
        deaths = mortality.realised(t).reshape(exposure.shape) * exposure
        mx[year] = (deaths @ into / (exposure @ into))[None]
        asfr[year] = fertility.realised(t)[None, :, None]
    return {"mortality": (record.ages, mx), "fertility": (tuple(range(n_ages)), asfr)}
