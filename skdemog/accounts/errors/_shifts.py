"""One-off gains and losses at all ages: a new border, a disaster or a rebasing."""

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.accounts._findings import Findings
from skdemog.accounts._single_ages import one_older
from skdemog.accounts.errors._robust import local_median, robust_sd
from skdemog.demography import ratio
from skdemog.frames import Grid

# The level has shifted if a year's growth departs from that of the years around it by this share,
# and by this many of the region's usual departures. With too few years the last share is needed.
_LEAST_SHIFT, _SCORE, _SHIFT_ALONE = 0.04, 6.0, 0.15
# The cohorts of these ages seldom move or die, so they show a smaller shift if they share in it.
_SETTLED_AGES, _LEAST_SETTLED_SHIFT = slice(45, 75), 0.01
_CALMEST, _VARIANCE = 0.0015, 0.1  # the least usual departure, and a year's variance per person
_SERIOUS_SHIFT, _SERIOUS_PERSONS = 0.1, 200


def level_shifts(
    people: FloatArray, paired: BoolArray, borders: FloatArray, grid: Grid, findings: Findings
) -> FloatArray:
    """``(year, region)`` factors by which the population jumped once, and one where it did not.

    `people` are the stocks by single age, and `paired` marks the years with stocks at both ends.
    `borders` holds the factors that regions which began or ended already explain.
    """
    after = people.sum(axis=2)
    before, usable = one_older(np.roll(after, 1, axis=0)), paired & (borders == 1)
    growth, jump, score = _departures(before.sum(axis=-1), after.sum(axis=-1), usable)
    alone = np.isnan(jump)
    jump = np.where(alone, growth, jump)
    shifted = np.where(alone, np.abs(jump) > _SHIFT_ALONE, np.abs(jump) > _LEAST_SHIFT) & (
        score > _SCORE
    )
    shifted &= np.abs(growth) > np.abs(jump) / 2  # a boom that merely ends is no jump
    _, settled, score = _departures(
        before[..., _SETTLED_AGES].sum(axis=-1), after[..., _SETTLED_AGES].sum(axis=-1), usable
    )
    shared = (np.abs(settled) > _LEAST_SETTLED_SHIFT) & (score > _SCORE)
    shared &= np.abs(jump - settled) < np.abs(settled) / 2
    jump, shifted = np.where(shared & ~shifted, settled, jump), shifted | shared
    for t, r in np.argwhere(shifted):
        persons = abs(after[t, r].sum() - before[t, r].sum())
        findings.add(
            "population",
            "level shift",
            f"The population of region={grid.regions[r]!r} jumps by "
            f"{np.expm1(jump[t, r]):+.1%} in {grid.periods[t]}, as after a change of borders, a "
            "disaster or a rebasing.",
            "The new level is kept, and the jump is not learnt as migration.",
            region=grid.regions[r],
            period=grid.periods[t],
            serious=abs(jump[t, r]) > _SERIOUS_SHIFT and persons > _SERIOUS_PERSONS,
        )
    return np.where(shifted, np.exp(jump), borders)


def _departures(
    before: FloatArray, after: FloatArray, usable: BoolArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each year's log growth, its departure from the nearest years', and the score of that."""
    growth = np.log(np.where(usable & (before > 0) & (after > 0), ratio(after, before), np.nan))
    jump = growth - local_median(growth, fewest=3)
    sd = np.fmax(np.fmax(robust_sd(jump), _CALMEST), np.sqrt(_VARIANCE / np.fmax(after, 1)))
    return growth, jump, np.abs(np.where(np.isnan(jump), growth, jump)) / sd
