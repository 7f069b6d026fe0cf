"""Errors in the counts of the population: single cells, age heaping and shifts of the level."""

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.accounts._findings import Findings
from skdemog.accounts.errors._robust import local_median, median, poisson_score, robust_sd
from skdemog.demography import graduate, ratio
from skdemog.frames import Grid

# A cell is wrong if it lies beyond all that the nearest stocks suggest, by a factor and by a number
# of standard errors. The factor is larger without a stock on both sides, as the change may be real.
_ENCLOSED_FACTOR, _END_FACTOR, _CELL_SCORE = 1.3, 2.5, 7.0
_NEAR_YEARS = 2  # stocks this close enclose a cell
_OLDEST_JUDGED = 90  # at an end; the few who are older can double in number between censuses
_ISOLATED = 1 / 3  # at an end, the adjacent ages may be off by at most this share of its log error

# Heaping is judged at the ages that end in 0 or 5 in this range, of which most must stand out.
_HEAPED_AGES, _FEWEST_PEAKS, _MOST_PEAKS = (20, 75), 6, 0.8
_LEAST_HEAPING, _HEAPING_SCORE = 0.05, 5.0  # their excess over the ages around them, and its score
_FIRST_SMOOTHED = 13  # younger ages are mostly remembered
_SERIOUS_HEAPING = 0.1

# The level has shifted if a year's growth departs from that of the years around it by this share,
# and by this many of the region's usual departures. With too few years the last share is needed.
_LEAST_SHIFT, _SHIFT_SCORE, _SHIFT_ALONE = 0.04, 6.0, 0.15
_CALMEST, _GROWTH_VARIANCE = 0.002, 0.2  # the least usual departure; a year's variance per person
_SERIOUS_SHIFT, _SERIOUS_PERSONS = 0.1, 200


def without_wrong_cells(
    stocks: FloatArray, known: BoolArray, grid: Grid, findings: Findings
) -> FloatArray:
    """The ``(year, region, sex, age)`` stocks, with gross errors replaced by estimates."""
    counted, ages = np.flatnonzero(known.any(axis=1)), grid.ages or ()
    if len(counted) < 2:
        return stocks
    values = np.where(known[counted, :, None, None], stocks[counted], np.nan)
    # A region's change at all ages is taken out, so that only the cell itself is judged.
    shares = ratio(values + 1, np.nanmax(values, axis=0, initial=0) + 1)
    level = median(shares.reshape(*values.shape[:2], -1), axis=2)[..., None, None]
    values, mended = values / level, stocks.copy()
    for i, t in enumerate(counted):
        others = [j for j in range(max(i - 2, 0), min(i + 3, len(counted))) if j != i]
        same_age = values[others]
        same_cohort = np.array([_aged(values[j], t - counted[j], ages) for j in others])
        guesses = np.concatenate([same_age, same_cohort]) * level[i]
        nearest = np.clip(stocks[t], np.fmin.reduce(guesses), np.fmax.reduce(guesses))
        error = np.abs(np.log((stocks[t] + 1) / (nearest + 1)))
        around = counted[others] - t
        if all((side * around > 0)[np.abs(around) <= _NEAR_YEARS].any() for side in (-1, 1)):
            wrong = error > np.log(_ENCLOSED_FACTOR)
        else:
            padded = np.pad(np.nan_to_num(error), [(0, 0), (0, 0), (1, 1)])
            isolated = np.maximum(padded[..., :-2], padded[..., 2:]) < _ISOLATED * error
            wrong = (error > np.log(_END_FACTOR)) & isolated & (np.array(ages) < _OLDEST_JUDGED)
        for cell in map(tuple, np.argwhere(wrong)):
            if abs(poisson_score(stocks[t][cell], nearest[cell] + 1, 0)) < _CELL_SCORE:
                continue
            region, sex, age = cell
            single = grid.widths[age] == 1 and age < len(ages) - 1
            own = (same_cohort if single else same_age)[:, region, sex, age] * level[i, region, 0]
            weights = np.isfinite(own) / np.abs(around) ** 2
            guess = float(ratio(np.nansum(own * weights), weights.sum(), nearest[cell]))
            mended[t][cell] = guess
            findings.add(
                "population",
                "outlying cell",
                f"population of region={grid.regions[region]!r}, sex={grid.sexes[sex]!r}, "
                f"age={ages[age]} is {stocks[t][cell]:,.0f} in {grid.periods[t]}, but the nearest "
                f"years suggest about {guess:,.0f}.",
                "That estimate is used in its place.",
                region=grid.regions[region],
                period=grid.periods[t],
                age=ages[age],
            )
    return mended


def _aged(stock: FloatArray, years: int, ages: tuple[int, ...]) -> FloatArray:
    """The size that each cell's cohort had in a stock from `years` earlier, per year of age."""
    widths = np.append(np.diff(ages), np.nan)  # the open group follows no one cohort
    then = np.add(ages, widths / 2) - years
    source = np.searchsorted(ages, np.nan_to_num(then), side="right") - 1
    return np.where(then >= 0, stock[..., source] / widths[source] * widths, np.nan)


def without_heaping(
    stocks: FloatArray, known: BoolArray, grid: Grid, findings: Findings
) -> FloatArray:
    """The stocks, with the ages smoothed in each year in which people preferred round ones."""
    ages, smoothed = np.array(grid.ages), stocks.copy()
    adult = (
        (ages >= _HEAPED_AGES[0]) & (ages <= _HEAPED_AGES[1]) & (ages < ages[-1] - 2 * grid.widths)
    )
    widths = set(grid.widths[adult])
    if widths not in ({1}, {5}) or np.sum(adult & (ages % 5 == 0)) < _FEWEST_PEAKS:
        return stocks
    peaks, single = np.flatnonzero(adult & (ages % 5 == 0)), widths == {1}
    tens = np.where(ages[peaks] % 10 == 0, 1, -1)
    counted, reach = np.flatnonzero(known.any(axis=1)), [-2, -1, 1, 2] if single else [-1, 1]
    people = np.sum(stocks[counted], axis=(1, 2), where=known[counted, :, None, None]) + 1
    excess = np.log(people[:, peaks]) - np.log(people[:, np.add.outer(peaks, reach)]).mean(axis=2)
    # Five-year groups show only a preference for 0 over 5, as groups that alternate in size.
    excess = excess if single else excess * tens
    sizes, error = (
        np.median(excess, axis=1),
        np.sqrt(np.mean(1 / people[:, peaks], axis=1) / len(peaks)),
    )
    heaped = sizes > np.maximum(_LEAST_HEAPING * (1 if single else 2), _HEAPING_SCORE * error)
    heaped &= np.mean(excess > 0, axis=1) >= _MOST_PEAKS
    heaped &= single or heaped.mean() >= 0.5  # waves of births alternate too, but move up the ages
    for t, size, own in zip(counted[heaped], sizes[heaped], excess[heaped], strict=True):
        # Groups that have the preferred ages at their centres hold about the right people.
        width = 5 if single and np.mean(own * tens) < _LEAST_HEAPING / 2 else 10
        first = _FIRST_SMOOTHED if single else 15
        bounds = ages[(ages <= first) | ((ages - first) % width == 0) | (ages == ages[-1])]
        grouped = np.add.reduceat(stocks[t, known[t]], np.searchsorted(ages, bounds), axis=-1)
        smoothed[t, known[t]] = graduate(grouped, bounds, ages)
        which = "ages that end in 0 or 5" if single else "age groups that begin at a multiple of 10"
        findings.add(
            "population",
            "age heaping",
            f"In {grid.periods[t]} the {which} hold {np.expm1(size):.0%} more people than those "
            "around them.",
            f"The ages from {first} are smoothed within groups of {width} years.",
            period=grid.periods[t],
            serious=size > _SERIOUS_HEAPING,
        )
    return smoothed


def level_shifts(
    persons: FloatArray, known: BoolArray, borders: FloatArray, grid: Grid, findings: Findings
) -> FloatArray:
    """``(year, region)`` factors by which the population jumped once, and one where it did not.

    `borders` holds those that are already explained by regions that began or ended.
    """
    logs = np.log(np.where(known & (persons > 0), persons, np.nan))
    growth = np.where(borders == 1, np.diff(logs, axis=0, prepend=np.nan), np.nan)
    usual = local_median(growth, fewest=3)
    alone = np.isnan(usual)
    jump = growth - np.where(alone, 0, usual)
    sd = np.fmax(robust_sd(np.where(alone, np.nan, jump)), _CALMEST)
    sd = np.maximum(sd, np.sqrt(_GROWTH_VARIANCE / np.fmax(persons, 1)))
    shifted = np.abs(jump) > np.maximum(
        np.where(alone, _SHIFT_ALONE, _LEAST_SHIFT), _SHIFT_SCORE * sd
    )
    shifted &= np.abs(growth) > np.abs(jump) / 2  # a boom that merely ends is no jump
    for t, r in np.argwhere(shifted):
        change = persons[t, r] - persons[t - 1, r]
        findings.add(
            "population",
            "level shift",
            f"The population of region={grid.regions[r]!r} changes by "
            f"{np.expm1(growth[t, r]):+.0%} in {grid.periods[t]}, as after a change of borders, a "
            "disaster or a rebasing.",
            "The new level is kept, and the jump is not learnt as migration.",
            region=grid.regions[r],
            period=grid.periods[t],
            serious=abs(jump[t, r]) > _SERIOUS_SHIFT and abs(change) > _SERIOUS_PERSONS,
        )
    return np.where(shifted, np.exp(jump), borders)
