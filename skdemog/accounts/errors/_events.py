"""Errors in births and deaths: single cells, a region's year, a whole year or a whole region."""

from dataclasses import replace

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.accounts._data import ObservedData
from skdemog.accounts._findings import in_region
from skdemog.accounts._sums import Sums
from skdemog.accounts._tables import Table
from skdemog.accounts.errors._robust import local_median, median, poisson_score, robust_sd
from skdemog.demography import ratio

_SCORE = 5.0  # standard errors by which anything must stand out; one in two million does by chance
# The factors by which a cell, a region's year, a whole year and a whole region must stand out too,
# and the relative standard deviations that each has by nature.
_CELL_FACTOR, _CELL_SD = 3.0, 0.15
_REGION_YEAR_FACTOR, _REGION_YEAR_SD = 1.25, 0.04
_YEAR_FACTOR, _YEAR_SD = 1.16, 0.01
_REGION_FACTOR = 8.0
_CONTRADICTED_FACTOR = 1.06  # for a year with too few events, if the stocks clearly contradict it
# The last year's deaths are incomplete if their rate is this far below that of all recent years.
_PROVISIONAL_FACTOR, _RECENT_YEARS = 1.075, 5
_PRIOR_EVENTS = 0.5  # keeps the ratio of a count of zero finite on the log scale
_CHILDREN, _OLD = 5, 60  # the stocks under and from these ages show the births and the deaths
_OLD_SHARE = 0.85  # of the deaths, that happen from that age
_SET_ASIDE = "They are set aside, and estimated from the other years."


def without_outliers(data: ObservedData, table: Table, sums: Sums, standard: FloatArray) -> Sums:
    """Set aside the counts that are far from those of the nearest years.

    An outlying year that the stocks confirm did happen. Its births stay as they are, and its
    deaths are marked as exceptional.
    """
    mean = sums.mean(standard[:, None]) * _exposed(data, table)[..., None]
    sums = sums.without(_wrong_cells(data, table, sums.events, mean))
    mean = np.where(np.isnan(sums.events), 0, mean)
    counts, mean = np.sum(sums.events, axis=2, where=mean > 0), mean.sum(axis=2)
    wrong = np.zeros(counts.shape, bool) | _wrong_regions(data, table, counts, mean)
    exceptional = np.zeros(counts.shape, bool)
    change = np.full(counts.shape, np.nan) if table.national else _change_of_stocks(data, table)

    if counts.shape[1] > 1:
        usual = _usual_by_region(counts, np.where(wrong, 0, mean))
        outlying = _stands_out(counts, usual, _REGION_YEAR_FACTOR, _REGION_YEAR_SD)
        wrong_here, exceptional = _judge(
            data, table, counts, usual, outlying, change, by_region=True
        )
        wrong |= wrong_here
    kept = (mean > 0) & ~wrong & ~exceptional
    level = ratio(np.sum(counts, 0, where=kept), np.sum(mean, 0, where=kept))
    counts, mean, change = (
        np.sum(x, 1, where=kept, keepdims=True) for x in (counts, mean * level, change)
    )
    logs = _log_ratio(counts, mean)
    usual = mean * np.exp(local_median(logs, itself=True))
    outlying = _stands_out(counts, usual, _YEAR_FACTOR ** (1 + data.broad), _YEAR_SD)
    change[mean == 0] = np.nan
    anomaly = change - local_median(change)
    contradicted = anomaly - (counts - usual) > _SCORE * robust_sd(anomaly)
    if table.name == "deaths" and len(logs) > _RECENT_YEARS:
        lowest = np.fmin.reduce(logs[-_RECENT_YEARS - 1 : -1])
        contradicted[-1] |= logs[-1] < lowest - np.log(_PROVISIONAL_FACTOR)
    outlying |= (
        (not data.broad) & contradicted & _stands_out(counts, usual, _CONTRADICTED_FACTOR, _YEAR_SD)
    )
    wrong_years, crises = _judge(data, table, counts, usual, outlying, change, by_region=False)
    return replace(sums.without((wrong | wrong_years)[..., None]), exceptional=exceptional | crises)


def _exposed(data: ObservedData, table: Table) -> BoolArray:
    return data.exposed.max(axis=1, keepdims=True) if table.national else data.exposed


def _log_ratio(counts: FloatArray, mean: FloatArray) -> FloatArray:
    return np.where(mean > 0, np.log((counts + _PRIOR_EVENTS) / (mean + _PRIOR_EVENTS)), np.nan)


def _stands_out(counts: FloatArray, usual: FloatArray, factor: float, sd: float) -> BoolArray:
    far = (counts > factor * usual) | (factor * counts < usual)
    far[far] = np.abs(poisson_score(counts[far], usual[far], sd)) > _SCORE
    return far & (usual > 0)


def _region(data: ObservedData, table: Table, position: int) -> tuple[str | None, str]:
    """A region's label, and the words that name it."""
    region = None if table.national or len(data.grid.regions) == 1 else data.grid.regions[position]
    return region, in_region(region)


def _wrong_cells(
    data: ObservedData, table: Table, counts: FloatArray, mean: FloatArray
) -> BoolArray:
    """The cells that stand out from their own nearest years, and from the others of their year."""
    if counts.shape[2] == 1:
        return np.zeros(counts.shape, bool)
    logs = _log_ratio(counts, mean)
    usual = (mean + _PRIOR_EVENTS) * np.exp(local_median(logs, fewest=3))
    wrong = _stands_out(counts, usual + 1, _CELL_FACTOR, _CELL_SD)
    others, usual_others = (
        np.nansum(np.where(wrong, 0, x), 2, keepdims=True) for x in (counts, usual)
    )
    wrong &= (wrong.sum(axis=2, keepdims=True) <= 2) & (_CELL_FACTOR * others > usual_others)
    wrong &= _stands_out(counts, usual * ratio(others, usual_others, 1) + 1, _CELL_FACTOR, _CELL_SD)
    for t, r, k in np.argwhere(wrong):
        (region, where), year = _region(data, table, r), data.grid.periods[t]
        age = None if table.ages is None else table.ages[k % min(len(table.ages), counts.shape[2])]
        data.findings.add(
            table.name,
            "outlying cell",
            f"{table.name} of {year}{where}{'' if age is None else f' at age {age}'} are "
            f"{counts[t, r, k] / usual[t, r, k]:.3g} times those of the nearest years.",
            _SET_ASIDE,
            region=region,
            period=year,
            age=age,
        )
    return wrong


def _wrong_regions(
    data: ObservedData, table: Table, counts: FloatArray, mean: FloatArray
) -> BoolArray:
    """The regions whose events are impossibly far from the other regions' in most years."""
    logs = median(_log_ratio(counts, mean))
    usual = mean.sum(axis=0) * np.exp(median(logs))
    wrong = _stands_out(mean.sum(axis=0) * np.exp(logs), usual, _REGION_FACTOR, _CELL_SD)
    for r in np.flatnonzero(wrong := wrong & (len(logs) > 2)).tolist():
        region, where = _region(data, table, r)
        data.findings.add(
            table.name,
            "outlying region",
            f"{table.name}{where} are {counts[:, r].sum() / usual[r]:.3g} times what the rates of "
            "the other regions would give.",
            "They are set aside.",
            region=region,
        )
    return wrong


def _usual_by_region(counts: FloatArray, mean: FloatArray) -> FloatArray:
    """What a region's own nearest years and the other regions in that year suggest."""
    logs = _log_ratio(counts, mean)
    own = local_median(logs, itself=True)
    # Regions with few events say little of the year, and two cannot outvote each other.
    telling = (mean >= np.median(mean, axis=1, keepdims=True) / 2) & (counts > 0)
    year = np.nan_to_num(median(np.where(telling, logs - own, np.nan), axis=1))[:, None]
    usual = (mean + _PRIOR_EVENTS) * np.exp(own + year)
    alone = (mean + _PRIOR_EVENTS) * np.exp(own)
    return np.where(
        mean > 0, np.clip(counts, np.minimum(usual, alone), np.maximum(usual, alone)), np.nan
    )


def _change_of_stocks(data: ObservedData, table: Table) -> FloatArray:
    """By year and region, a change of the stocks that rises by one with each event."""
    births = table.name in ("births", "asfr", "tfr")
    edge = min(
        (age for age in data.ages if age >= (_CHILDREN if births else _OLD)), default=data.ages[-1]
    )
    people = data.people[..., :edge] if births else data.people[..., edge:] / -_OLD_SHARE
    persons = np.where(data.known, people.sum(axis=(2, 3)), np.nan)
    persons *= 1 + data.sex_ratio if births and data.grid.sexes == ("female",) else 1
    return persons - np.concatenate([np.nan * persons[:1], persons[:-1]]) * data.shifts


def _judge(
    data: ObservedData,
    table: Table,
    counts: FloatArray,
    usual: FloatArray,
    outlying: BoolArray,
    change: FloatArray,
    by_region: bool,
) -> tuple[BoolArray, BoolArray]:
    """Which of the outlying counts are wrong, and which are real but exceptional deaths."""
    shown = ratio(change - local_median(change), counts - usual)  # the share that the stocks show
    deaths = table.name in ("deaths", "mx", "e0")
    # Deaths do surge, but they never collapse.
    real = (counts > usual) & ~(shown < 1 / 3) if deaths else shown > 1 / 2
    for t, r in np.argwhere(outlying & (deaths | ~real)):
        (region, where), year = (
            _region(data, table, r) if by_region else (None, ""),
            data.grid.periods[t],
        )
        agree = (
            ""
            if np.isnan(shown[t, r])
            else f", which the stocks {'do not ' * (not real[t, r])}confirm"
        )
        factor = counts[t, r] / usual[t, r]
        data.findings.add(
            table.name,
            "mortality crisis"
            if real[t, r]
            else "outlying year"
            if factor > 1
            else "incomplete year",
            f"{table.name} of {year}{where} are {factor:.3g} times what the rates of "
            f"the nearest years give{agree}.",
            "They count in the accounts, but not in the forecast." if real[t, r] else _SET_ASIDE,
            region=region,
            period=year,
            serious=not real[t, r] and not 1 / _YEAR_FACTOR < factor < _YEAR_FACTOR,
        )
    return outlying & ~real, outlying & real & deaths
