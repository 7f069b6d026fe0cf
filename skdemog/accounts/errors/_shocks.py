"""Years whose change by age stands out from the years around them.

A rebasing, a wrong table or an exceptional year leaves a residual by age once, whereas a pattern of
migration leaves it year after year. The departure from the median of the nearest years is treated
as a Student's t error: the further out it lies, the smaller the share of it that is kept.
"""

from dataclasses import dataclass

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.accounts._balance import Balance
from skdemog.accounts._data import ObservedData
from skdemog.accounts._findings import in_region, places
from skdemog.accounts.errors._robust import local_median, median, robust_sd
from skdemog.demography import graduate, membership, ratio, standard_mobility

_BAND_WIDTH, _OPEN_BAND = 5, 85
_FEWEST_YEARS = 4  # of residuals, from which a usual one can be told
_LEAST_TURNOVER = 0.02  # moves a year per person, whose Poisson variance no residual stays below
# The limits from which a departure is shrunk, as multiples of the usual squared departure: for a
# year in most regions, for one region's year, and for one age band in it.
_YEAR_LIMIT, _REGION_LIMIT, _BAND_LIMIT = 2.5, 4.0, 25.0
_FEWEST_REGIONS = 5  # for a verdict on the whole year
# A departure is a finding if it is shrunk to this weight, and amounts to this share of the people.
_REPORTED_WEIGHT, _REPORTED_SHARE, _SERIOUS_SHARE, _SERIOUS_PERSONS = 0.25, 0.005, 0.05, 200


@dataclass(frozen=True, eq=False)
class Shocks:
    """What is taken out of each year's residual before migration is learnt from it.

    Attributes
    ----------
    persons : ndarray of shape (year, region, sex, age)
    weight : ndarray of shape (year, region)
        The share of the departure that is kept.
    total_variance : ndarray of shape (year, region)
        The variance, in persons, that errors of that size by age give the year's total.
    """

    persons: FloatArray
    weight: FloatArray
    total_variance: FloatArray


def find_shocks(data: ObservedData, accounts: Balance, excluded: BoolArray) -> Shocks:
    """Those of each region, then those that only all regions together show.

    In the `excluded` years the whole departure is a shock.
    """
    into = membership(data.ages, range(accounts.closed.shape[-1]))
    moved, people = accounts.moved @ into, accounts.closed @ into
    usable = np.zeros(data.known.shape, bool)
    usable[1:] = data.known[1:] & data.known[:-1] & data.exposed[1:]
    removed, weight = _of_both_sexes(moved, people, usable, excluded, data.ages)
    _note(data, removed, weight, people, excluded)
    if people.shape[1] > 1:
        whole = (
            np.sum(x, 1, where=usable[..., None, None], keepdims=True)
            for x in (moved - removed, people)
        )
        left, everyone = whole
        common, share = _of_both_sexes(
            left, everyone, usable.max(axis=1, keepdims=True), excluded, data.ages
        )
        _note(data, common, share, everyone, excluded | (median(weight, axis=1) < _REPORTED_WEIGHT))
        removed += usable[..., None, None] * ratio(common, everyone) * people
    by_band = removed.sum(axis=2) @ _bands(data.ages)
    persons = graduate(
        removed, data.ages, range(len(into)), signed=True, weights=accounts.closed + 1e-9
    )
    return Shocks(persons, weight, np.sum(by_band**2, axis=-1))


def _bands(ages: tuple[int, ...]) -> FloatArray:
    """The ``(group, band)`` matrix that adds age groups into bands of at least five years."""
    band = np.unique(np.minimum(ages, _OPEN_BAND) // _BAND_WIDTH, return_inverse=True)[1]
    return np.eye(band.max() + 1)[band]


def _of_both_sexes(
    moved: FloatArray,
    people: FloatArray,
    usable: BoolArray,
    excluded: BoolArray,
    ages: tuple[int, ...],
) -> tuple[FloatArray, FloatArray]:
    """The shocks by sex, from those of the sexes' sum and contrast; and the sum's weight."""
    both, shares = people.sum(axis=2) + 1e-9, ratio(people, people.sum(axis=2, keepdims=True))
    # The total has a robust filter of its own, so what movers of the usual ages add is no shock.
    movers = both * standard_mobility(np.add(ages, np.diff(ages, append=ages[-1]) / 2))
    total = moved.sum(axis=(2, 3))[..., None] * movers / movers.sum(axis=-1, keepdims=True)
    removed, weight = _departures(moved.sum(axis=2) - total, both, usable, excluded, _bands(ages))
    removed -= removed.sum(axis=-1, keepdims=True) * movers / movers.sum(axis=-1, keepdims=True)
    removed = removed[:, :, None] * shares
    if people.shape[2] == 2:
        contrast = moved[:, :, 0] - shares[:, :, 0] * moved.sum(axis=2)
        women = _departures(2 * contrast, both, usable, excluded, _bands(ages))[0] / 2
        removed += np.stack([women, -women], axis=2)
    return removed, weight


def _departures(
    moved: FloatArray, people: FloatArray, usable: BoolArray, excluded: BoolArray, bands: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The ``(year, series, group)`` persons to take out, and each year's weight."""
    size = people.sum(axis=-1, keepdims=True)
    ordinary = (usable & ~excluded[:, None])[..., None]
    usual = local_median(np.where(ordinary, moved / size, np.nan), fewest=1)
    departure = moved - np.nan_to_num(usual) * size
    weight = np.ones((*usable.shape, bands.shape[1]))
    judged = ordinary & (ordinary.sum(axis=0) >= _FEWEST_YEARS)
    if judged.any():
        persons = people @ bands + 1
        scaled = np.where(judged, departure @ bands / np.sqrt(persons), np.nan)
        # The usual size of a departure is a factor for the series times one for the band.
        by_series = np.fmax(
            robust_sd(np.moveaxis(scaled, 1, 2).reshape(-1, usable.shape[1])), 1e-9
        )[:, None]
        by_band = robust_sd((scaled / by_series).reshape(-1, bands.shape[1]))
        variance = ((by_series * by_band) ** 2 + robust_sd(scaled) ** 2) / 2
        squares = scaled**2 / (variance + _LEAST_TURNOVER)
        mean = squares.mean(axis=-1)
        mean /= np.fmax(median(mean), 1)
        limit = np.full((len(mean), 1), _REGION_LIMIT)
        if usable.shape[1] >= _FEWEST_REGIONS:
            limit[median(mean, axis=1) > _YEAR_LIMIT] = 1
        weight = np.fmin(
            np.fmin(ratio(limit, mean, 1)[..., None], ratio(_BAND_LIMIT, squares, 1)), 1
        )
    weight[excluded] = 0
    return departure * ((1 - weight) @ bands.T), median(weight, axis=2)


def _note(
    data: ObservedData,
    removed: FloatArray,
    weight: FloatArray,
    people: FloatArray,
    explained: BoolArray,
) -> None:
    """One finding for a year in which most regions stand out, and else one for each that does."""
    persons, size = (
        np.abs(removed.sum(axis=2) @ _bands(data.ages)).sum(axis=-1),
        people.sum(axis=(2, 3)) + 1,
    )
    found = (weight < _REPORTED_WEIGHT) & (persons > _REPORTED_SHARE * size) & ~explained[:, None]
    found &= data.shifts[:, : found.shape[1]] == 1
    for t in np.flatnonzero(found.any(axis=1)):
        for region, r in places(data.grid.regions, found[t], found[t].mean() > 0.5):
            count, share = persons[t, r].sum(), persons[t, r].sum() / size[t, r].sum()
            data.findings.add(
                "population",
                "exceptional change by age",
                f"The cohorts{in_region(region)} change in "
                f"{data.grid.periods[t]} by {share:.1%} of the population more than in the years "
                "around it, as after a rebasing or an exceptional year.",
                "The new stocks are kept, and little of that change is learnt as migration.",
                region=region,
                period=data.grid.periods[t],
                serious=share > _SERIOUS_SHARE and count > _SERIOUS_PERSONS,
            )
