"""Gross errors in the counts of the population: single cells, and a region's whole year."""

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.accounts._findings import Findings, in_region, places
from skdemog.accounts.errors._robust import median, poisson_score
from skdemog.demography import ratio
from skdemog.frames import Grid

# A cell is wrong if it lies beyond all that the nearest stocks suggest, by a factor and by a number
# of standard errors. The factor is larger without a stock on both sides, as the change may be real.
_ENCLOSED_FACTOR, _END_FACTOR, _CELL_SCORE = 1.3, 2.5, 7.0
_NEAR_YEARS = 2  # stocks this close enclose a cell
_OLDEST_JUDGED = 90  # at an end; the few who are older can double in number between censuses
_PRIOR_PERSONS = 100
_ISOLATED = 1 / 3  # at an end, the adjacent ages may be off by at most this share of its log error

# A region's whole count is wrong if its cells lie beyond those of the years on either side by this
# share of its people, which must also be this many times its usual share.
_WRONG_SHARE, _TIMES_USUAL, _FEWEST_YEARS, _FEWEST_PERSONS = 0.008, 6.0, 4, 200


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
            # One other stock, or distant ones, cannot tell which is wrong; the year's cells can.
            near = np.isfinite(same_age[np.abs(around) <= _NEAR_YEARS, :, :1, :1]).sum(axis=0)
            wrong &= (near > 1) | _out_of_line(stocks[t], grid.widths)
            wrong |= ~stocks[t].any(axis=-1, keepdims=True) & (error > 0)  # one sex is left out
        for cell in map(tuple, np.argwhere(wrong)):
            if abs(poisson_score(stocks[t][cell], nearest[cell] + 1, 0)) < _CELL_SCORE:
                continue
            region, sex, age = cell
            single = grid.widths[age] == 1 and age < len(ages) - 1
            own = (same_cohort if single else same_age)[:, region, :, age] * level[i, region, 0]
            weights = np.isfinite(own) / around[:, None] ** 2
            by_sex = ratio(np.nansum(own * weights, axis=0), weights.sum(axis=0), nearest[cell])
            # The other sex shows how far such an estimate misses the cohorts of this age.
            other = ~wrong[region, :, age]
            missed = (stocks[t, region, other, age].sum() + _PRIOR_PERSONS) / (
                by_sex[other].sum() + _PRIOR_PERSONS
            )
            guess = float(by_sex[sex] * missed)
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


def _out_of_line(stock: FloatArray, widths: FloatArray) -> BoolArray:
    """The closed groups that lie far beyond the adjacent ages and the other sex."""
    people = stock / widths
    younger, older = np.roll(people, 1, axis=-1), np.roll(people, -1, axis=-1)
    younger[..., 0], older[..., -2:] = older[..., 0], younger[..., -2:]
    others = [younger, older, people[:, ::-1] if people.shape[1] == 2 else older]
    far = (people > _END_FACTOR * np.max(others, 0)) | (_END_FACTOR * people < np.min(others, 0))
    far[..., -1] = False
    return far


def _aged(stock: FloatArray, years: int, ages: tuple[int, ...]) -> FloatArray:
    """The size that each cell's cohort had in a stock from `years` earlier, per year of age."""
    widths = np.append(np.diff(ages), np.nan)  # the open group follows no one cohort
    then = np.add(ages, widths / 2) - years
    source = np.searchsorted(ages, np.nan_to_num(then), side="right") - 1
    return np.where(then >= 0, stock[..., source] / widths[source] * widths, np.nan)


def without_wrong_counts(
    stocks: FloatArray, known: BoolArray, grid: Grid, findings: Findings
) -> FloatArray:
    """The stocks, with a region's year interpolated where it stands out from both neighbours."""
    ages, values = grid.ages or (), np.where(known[..., None, None], stocks, np.nan)
    earlier, now, later = values[:-2], values[1:-1], values[2:]
    single = (grid.widths == 1) & np.isfinite(
        _aged(np.ones(len(ages)), -1, ages) + _aged(np.ones(len(ages)), 1, ages)
    )
    earlier, later = (
        np.where(single, _aged(x, years, ages), x) for x, years in ((earlier, 1), (later, -1))
    )
    # Only the division of a region's people is judged, as its total may really peak.
    size = now.sum(axis=(2, 3), keepdims=True)
    earlier, later = (x * ratio(size, x.sum(axis=(2, 3), keepdims=True)) for x in (earlier, later))
    beyond = np.abs(now - np.clip(now, np.minimum(earlier, later), np.maximum(earlier, later)))
    persons = beyond.sum(axis=(2, 3))
    share = persons / (np.minimum(earlier, later).sum(axis=(2, 3)) + 1)
    wrong = (share > np.maximum(_WRONG_SHARE, _TIMES_USUAL * median(share))) & (
        persons > _FEWEST_PERSONS
    )
    wrong &= np.isfinite(share).sum(axis=0) >= _FEWEST_YEARS
    # A wrong year also makes its neighbours stand out, but less.
    around = np.pad(np.nan_to_num(share), [(1, 1), (0, 0)])
    wrong &= share > np.maximum(around[:-2], around[2:])
    for t in np.flatnonzero(wrong.any(axis=1)):
        for region, r in places(grid.regions, wrong[t], wrong[t].mean() > 0.5):
            findings.add(
                "population",
                "outlying year",
                f"population of {grid.periods[t + 1]}{in_region(region)} is divided among the "
                "sexes and ages otherwise than in both adjacent years, by "
                f"{np.nanmean(share[t, r]):.1%} of the people.",
                "Its sexes and ages are interpolated from those years.",
                region=region,
                period=grid.periods[t + 1],
                serious=np.nanmean(share[t, r]) > 3 * _WRONG_SHARE,
            )
    mended = stocks.copy()
    mended[1:-1][wrong] = (earlier + later)[wrong] / 2
    return mended
