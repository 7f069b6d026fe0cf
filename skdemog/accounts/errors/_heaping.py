"""Age heaping: people who round their age to one that ends in 0 or 5."""

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.accounts._findings import Findings
from skdemog.demography import graduate
from skdemog.frames import Grid

# Heaping is judged at the ages that end in 0 or 5 in this range, of which most must stand out.
_HEAPED_AGES, _FEWEST_PEAKS, _MOST_PEAKS = (20, 75), 6, 0.8
_LEAST_HEAPING, _HEAPING_SCORE = 0.05, 5.0  # their excess over the ages around them, and its score
_FIRST_SMOOTHED = 13  # younger ages are mostly remembered
_SERIOUS_HEAPING = 0.1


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
