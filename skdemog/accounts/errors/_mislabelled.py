"""A region's stock of one year that is sound in itself, but is filed wrongly."""

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.accounts._findings import Findings, in_region, places
from skdemog.accounts.errors._robust import local_median, median
from skdemog.demography import ratio
from skdemog.frames import Grid

_UNIT_TOLERANCE = 0.05  # of the decimal logarithm of a jump, from a whole number
_FEWEST_PERSONS = 3000  # a smaller place can really grow tenfold, or keep every cell as it was
_BETTER_FIT = 3  # how much nearer to the other years the exchanged sexes must be


def as_meant(stocks: FloatArray, known: BoolArray, grid: Grid, findings: Findings) -> FloatArray:
    """The ``(year, region, sex, age)`` stocks in one unit, and with exchanged sexes put back."""

    def note(found: BoolArray, kind: str, evidence: str, action: str) -> None:
        for t in np.flatnonzero(found.any(axis=1)):
            for region, _ in places(grid.regions, found[t], found[t].all()):
                words = f"population of {grid.periods[t]}{in_region(region)} {evidence}"
                findings.add(
                    "population", kind, words, action, region=region, period=grid.periods[t]
                )

    persons = np.where(known, stocks.sum(axis=(2, 3)), np.nan)
    logs = np.log10(np.where(persons > 0, persons, np.nan))
    gap = logs - local_median(logs, itself=True)
    power = np.round(gap)
    wrong = (np.abs(gap - power) < _UNIT_TOLERANCE) & (
        np.fmax(persons, persons / 10**power) > _FEWEST_PERSONS
    )
    factor = np.where(wrong, 10**power, 1)
    for each in np.unique(factor[factor != 1]):
        note(
            factor == each,
            "another unit",
            f"is {each:g} times that of the nearest years.",
            "It is rescaled.",
        )
    stocks, large = stocks / factor[..., None, None], persons / factor > _FEWEST_PERSONS

    if len(grid.sexes) == 2:
        both = stocks.sum(axis=2)
        women = np.where(known[..., None], ratio(stocks[:, :, 0], both, 0.5), np.nan)
        usual = local_median(women, itself=True)
        kept, turned = (np.sum(both * (x - usual) ** 2, axis=-1) for x in (women, 1 - women))
        exchanged = large & (kept > _BETTER_FIT * turned) & (kept > _BETTER_FIT * median(kept))
        evidence = "agrees with the nearest years only if women and men are exchanged."
        note(exchanged, "exchanged sexes", evidence, "They are put back.")
        stocks = np.where(exchanged[..., None, None], stocks[:, :, ::-1], stocks)

    same = (
        np.all(stocks == np.roll(stocks, 1, axis=0), axis=(2, 3))
        & large
        & np.roll(known, 1, axis=0)
    )
    same &= same.sum(axis=0) < known.sum(axis=0) / 3
    note(
        same,
        "repeated year",
        "is the year before's in every cell.",
        "It is used as it is: correct it, or leave it out.",
    )
    return stocks
