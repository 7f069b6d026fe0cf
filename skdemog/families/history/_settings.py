"""The constants of the default mortality and fertility, each with its reason.

They are judgements from the range of published life tables and fertility schedules. The priors of
the levels' future stand with `SmoothMortality` and `SmoothFertility`.
"""

from dataclasses import dataclass

import numpy as np

from skdemog._utils import FloatArray
from skdemog.families.history._standards import mortality_response, smooth_basis

YEARS = 35  # how far back the models look; older years say next to nothing of the next ones
PRIOR_CHILDREN = 1000  # the weight of the usual sex ratio: it decides for a village only
POSSIBLE_MOTHERS = 10, 56

# The log level against the standard, and its yearly step. Both are loose: its own model follows.
LEVEL, LEVEL_STEP = 0.5, 0.08
MISFIT = 0.02  # how far a smooth curve may miss a sum, however many events it has
NATIONAL_PATTERN = 1 / 3  # of a country's distance from the standard is its regions' from its own
BORROWED = 0.03  # how far the regions' level may stray from the nation's in a year
CRISIS = 0.09  # of deaths above the falling trend, which the worst influenza winters are not

PATTERN_FADING = 0.85  # the weight of a year against the next in a region's own age pattern
PERSISTENCE = 0.99  # of a region's level, so that regions do not drift apart without limit
# The log-normal priors of the spread between regions' levels, a year's step and its passing noise.
LEVEL_MEDIANS, LEVEL_LOG_SD = np.array([0.12, 0.012, 0.012]), 0.6

UNKNOWN_LEVEL = 0.3  # the standard deviation of the log level about its standard, with no data
SHAPE_KEEP = 0.98  # of the age pattern's random departure, so that ages and sexes stay coherent
FASTEST_FALL = 0.012  # a year, of a level towards its goal: the pace of a fertility transition

OLD = 65  # from this age a cohort of all regions together loses far more by death than by moving
# The errors of deaths and births read off the stocks, which hold migrants and census errors too.
IMPLIED_DEATHS, IMPLIED_BIRTHS = 0.08, 0.015

SMALLEST_BREAK = 0.002  # of the population, adding up the regions' gaps whatever their sign
STANDS_OUT = 4  # times the median year's gap
UNEXPLAINED = 0.5  # of a usual year's net migration, the most that a whole record leaves out


@dataclass(frozen=True, eq=False)
class Shape:
    """How log rates may depart from their standard, in ``(cell, term)`` curves.

    `level` moves freely from year to year. The weights of `national` have a standard normal prior
    and yearly steps of size `step`; each region adds its own level and weights of `regional`.
    """

    level: FloatArray
    national: FloatArray
    step: float
    regional: FloatArray


def mortality_shape(n_sexes: int, n_ages: int) -> Shape:
    """Countries differ from the standard by about 40% in youth and 15% in old age."""
    age = np.arange(n_ages, dtype=float)
    size = np.interp(age, [0, 30, 80, 100], [0.45, 0.4, 0.15, 0.1])[:, None]
    both = np.column_stack([size * smooth_basis(np.sqrt(age + 4) / 1.5, 12), 0.4 * (age == 0)])
    gap = 0.4 * size * smooth_basis(age / 30, 5)
    tilt = np.interp(age, [40, 90], [0.15, 0])[:, None]
    sign = np.array([-1, 1])[:, None, None] if n_sexes == 2 else np.zeros((1, 1, 1))
    national = np.concatenate([np.ones_like(sign) * both, sign * gap], axis=-1)
    regional = np.concatenate(
        [np.ones_like(sign) * tilt, sign * np.full_like(tilt, 0.025)], axis=-1
    )
    return Shape(
        np.tile(mortality_response(n_ages), n_sexes),
        national.reshape(n_sexes * n_ages, -1),
        0.04,
        regional.reshape(n_sexes * n_ages, -1),
    )


def fertility_shape(n_ages: int) -> Shape:
    """Countries differ from the standard by about two years in timing, and regions by one."""
    z = (np.clip(np.arange(n_ages), *POSSIBLE_MOTHERS) + 0.5 - 30) / 5.5
    timing, spread = z, (np.minimum(z**2, 9) - 1) / 2
    wiggles = 0.15 * np.sqrt(1 + z**2)[:, None] * smooth_basis(z / 1.2, 9)
    national = np.column_stack([0.35 * timing, 0.2 * spread, wiggles])
    regional = np.column_stack([0.17 * timing, 0.1 * spread, 0.03 * np.clip(z**3 - 3 * z, -8, 8)])
    return Shape(np.ones(n_ages), national, 0.06, regional)
