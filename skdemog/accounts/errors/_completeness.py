"""Births and deaths that are never registered, and young children whom the stocks miss."""

from dataclasses import replace

import numpy as np

from skdemog._utils import FloatArray
from skdemog.accounts._data import ObservedData
from skdemog.accounts._findings import in_region
from skdemog.accounts._sums import Sums
from skdemog.accounts._tables import Table
from skdemog.accounts.errors._robust import local_median, median, poisson_score
from skdemog.demography import containing, ratio

# Registration is incomplete below these shares of what the stocks imply, in all regions together
# and for births in one region against the others. Migration explains any smaller gap as well.
_LEAST_COMPLETE, _LEAST_IN_REGION = 0.91, 0.7
_SCORE, _FEWEST_YEARS = 5.0, 3
_SMOOTHING_YEARS = 8  # completeness changes slowly, and is smoothed over about so many years
_LEAST_CHANGE = 0.15  # a smaller range of the completeness over the years is taken for noise
_TRIMMED = 0.9, 1.1  # times the median of those years; a share beyond that counts as the bound
_LEAST_UNDERCOUNT, _SERIOUS_UNDERCOUNT = 0.025, 0.08  # of the youngest stock
_MOST_UNDERCOUNT = 0.4  # a larger gap is reported as an unusual level of the births
_OLD, _BEFORE_OLD = 65, 50  # the cohorts from the first age show the deaths
_FEWEST_DEATHS = 1000  # a year; the old leave a small place in such numbers that it shows nothing
_MOST_IN_HOMES = 0.03  # of the old; with more in group quarters, moving there looks like death
_OLD_MOBILITY = 0.6  # their net migration rate against that of the ages just before them
_WIDEST_GROUP = 10  # years; in a wider group single cohorts cannot be followed
_STILL_AHEAD = 0.1  # of an age's deaths, the share still to come for a child counted at that age


def surviving_births(data: ObservedData, mortality: FloatArray) -> FloatArray:
    """``(year, region)`` births behind the youngest group, given ``(year, cell)`` death rates."""
    width, (n_years, _, n_sexes, _) = data.ages[1], data.people.shape
    hazard = mortality.reshape(n_years, 1, n_sexes, -1)[..., :width]
    born = data.people[..., :width] * np.exp(hazard.cumsum(axis=-1) - _STILL_AHEAD * hazard)
    return born.sum(axis=(2, 3)) * (1 + data.sex_ratio if data.grid.sexes == ("female",) else 1)


def complete_births(data: ObservedData, table: Table, sums: Sums, mortality: FloatArray) -> Sums:
    """Compare the births of each run of years with the children who were counted at its end."""
    width, births = data.ages[1], sums.events.sum(axis=2)
    registered, children = np.full(births.shape, np.nan), surviving_births(data, mortality)
    for t in range(width - 1, len(births)):
        # Earlier births are brought to the level of the region at the end of the run.
        since = data.shifts[t - width + 1 : t + 1].cumprod(axis=0)
        registered[t] = np.sum(births[t - width + 1 : t + 1] * since[-1] / since, axis=0)
    registered[~data.known] = np.nan
    # Children who arrive after their birth are taken to do so at the rate of the next ages.
    gain = np.clip(_cohort_gain(data, mortality, width, width + 5), 0, None)
    implied = children * np.exp(-gain * width / 2)
    # Each comparison is dated to the middle of its run of years.
    dated = (np.roll(x, -((width - 1) // 2), axis=0) for x in (registered, implied))
    sums = _completed(data, table, sums, next(dated), next(dated), _LEAST_IN_REGION)
    both = np.isfinite(registered)
    missed = 1 - median(
        ratio(np.sum(children, 1, where=both), np.nansum(registered, axis=1), np.nan)
    )
    counted, born = float(np.sum(children, where=both)), float(np.nansum(registered))
    if _LEAST_UNDERCOUNT < missed < _MOST_UNDERCOUNT and poisson_score(counted, born, 0) < -_SCORE:
        data.findings.add(
            "population",
            "undercount of children",
            f"births are {1 / (1 - missed):.3g} times what the youngest age group of the "
            "population implies. Either the stocks miss young children, or these leave.",
            "The gap is expected to last, and stays at the youngest ages.",
            age=0,
            serious=bool(missed > _SERIOUS_UNDERCOUNT),
        )
    return sums


def complete_deaths(data: ObservedData, table: Table, sums: Sums, standard: FloatArray) -> Sums:
    """Compare the deaths of the old with the decline of their cohorts."""
    if data.ages[-1] < _OLD or data.grid.widths[containing(data.ages, _OLD - 1)] > _WIDEST_GROUP:
        return sums
    old = np.array(data.ages) >= _OLD
    if data.group_quarters[..., old].sum() > _MOST_IN_HOMES * data.jump_off[..., old].sum():
        return sums
    people, n_sexes = data.people.sum(axis=2), len(data.grid.sexes)
    # The cohorts that are followed were _OLD - 1 or older at the start of the year.
    share = np.tile(np.clip(np.arange(people.shape[-1]) - _OLD + 1.5, 0, 1), n_sexes)
    of_old = ratio(sums.mean(standard[:, None] * share), sums.mean(standard[:, None]))
    registered = np.sum(sums.events * of_old, axis=2, where=of_old > 0)
    before = people[:-1, :, _OLD - 1 :].sum(axis=-1) * data.shifts[1:]
    gain = _OLD_MOBILITY * _cohort_gain(data, standard, _BEFORE_OLD, _OLD - 1)
    lost = np.full(registered.shape, np.nan)
    lost[1:] = before * (1 + np.minimum(gain, 0)) - people[1:, :, _OLD:].sum(axis=-1)
    lost[~data.paired] = np.nan
    enough = np.nansum(lost, axis=1).max() >= _FEWEST_DEATHS
    return _completed(data, table, sums, registered, lost, 0) if enough else sums


def _cohort_gain(data: ObservedData, mortality: FloatArray, first: int, end: int) -> FloatArray:
    """Each region's usual yearly net migration rate from age `first` up to `end`."""
    people, hazard = data.people, mortality.reshape(len(mortality), 1, *data.people.shape[2:])
    before = np.sum(
        people[:-1, ..., first - 1 : end - 1] * np.exp(-hazard[1:, ..., first:end]), (2, 3)
    )
    gain = ratio(people[1:, ..., first:end].sum(axis=(2, 3)), before * data.shifts[1:], 1) - 1
    return np.nan_to_num(median(np.where(data.exposed[:-1], gain, np.nan)))


def _completed(
    data: ObservedData,
    table: Table,
    sums: Sums,
    registered: FloatArray,
    implied: FloatArray,
    least_in_region: float,
) -> Sums:
    """Scale the events up where the `registered` ones stay well below the `implied` ones."""
    both = np.isfinite(registered + implied)
    registered, implied = np.where(both, registered, 0), np.where(both, implied, 0)
    everyone = registered.sum(axis=1, keepdims=True), implied.sum(axis=1, keepdims=True)
    whole = _completeness(*everyone, _LEAST_COMPLETE)
    own = _completeness(registered / whole, implied, least_in_region)
    source = (
        "youngest age group of the population"
        if table.name == "births"
        else "decline of the old cohorts"
    )
    for region, share in zip((None, *data.grid.regions), np.hstack([whole, own]).T, strict=True):
        if share.min() < 1:
            data.findings.add(
                table.name,
                "incomplete registration",
                f"{table.name}{in_region(region)} are about "
                f"{np.median(share[share < 1]):.2g} times what the {source} implies.",
                "They are scaled up to agree with the stocks.",
                region=region,
            )
    factor = 1 / (whole * own)[..., None]
    return replace(
        sums,
        events=sums.events * factor,
        bounds=None if sums.bounds is None else sums.bounds * factor,
    )


def _completeness(registered: FloatArray, implied: FloatArray, least: float) -> FloatArray:
    """The share of each year's events that is registered; one unless clearly below `least`."""
    shares = np.where(implied > 0, ratio(registered, implied), np.nan)
    centre = local_median(shares, _SMOOTHING_YEARS)
    low = (centre < least) & (centre > 0) & np.isfinite(shares)
    found, due = (np.sum(x, axis=0, where=low) for x in (registered, implied))
    short = low.sum(axis=0) >= np.clip(
        np.isfinite(shares).sum(axis=0), _FEWEST_YEARS, _SMOOTHING_YEARS
    )
    short &= (found < least * due) & (poisson_score(found, due, 0) < -2 * _SCORE)
    completeness = np.ones(shares.shape)
    for r in np.flatnonzero(short):
        own = np.clip(shares[:, r], *np.multiply.outer(_TRIMMED, centre[:, r]))
        smooth = np.clip(_local_line(own), np.nanmin(centre[:, r]) * _TRIMMED[0], 1)
        # Waves of cohorts make the share vary a little, which must not become a trend of the rates.
        completeness[:, r] = smooth if np.ptp(smooth) > _LEAST_CHANGE else np.nanmedian(own)
    return completeness


def _local_line(values: FloatArray) -> FloatArray:
    """A local linear regression on time, held beyond a few years from the first and last value."""
    years = np.flatnonzero(np.isfinite(values))
    smooth = np.empty(len(values))
    for t in range(len(values)):
        since = years - np.clip(t, years[0] - _FEWEST_YEARS, years[-1] + _FEWEST_YEARS)
        weights = 1 / (1 + (2 * since / _SMOOTHING_YEARS) ** 4)
        # With few years, the slope is drawn towards zero as by a ridge penalty.
        design = np.column_stack([np.ones(len(years)), since])
        normal = design.T * weights @ design + np.diag([0, _SMOOTHING_YEARS])
        smooth[t] = np.linalg.solve(normal, design.T * weights @ values[years])[0]
    return smooth
