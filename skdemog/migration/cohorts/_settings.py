"""The constants of `CohortMigration`.

Those marked *pooled* minimise the CRPS of forecasts from rolling origins, one to twenty years
ahead, over the design panels of docs/accuracy.md, and are rounded. The optimum is flat: the changes
tried, by up to a factor of two, moved the mean CRPS by about 1% at most. The others are judgements.
"""

from dataclasses import dataclass

import numpy as np

from skdemog._utils import FloatArray

TYPICAL_SIZE = 100_000


@dataclass(frozen=True)
class Swings:
    """A yearly rate as the sum of a slow, a fast and a passing part.

    Attributes
    ----------
    level, slow : float
        The standard deviation of the slow part before any data, and of its yearly step.
    fast, passing : float
        Those of the fast part and of a single year's noise.
    slow_keep, fast_keep : float
        The share of each part that is left after a year.
    size_power : float
        How much calmer a larger population is.
    """

    level: float
    slow: float
    slow_keep: float
    fast: float
    fast_keep: float
    passing: float
    size_power: float = 0.0

    @property
    def steps(self) -> FloatArray:
        """The standard deviations of a year's change in the three parts."""
        return np.array([self.slow, self.fast * (1 - self.fast_keep**2) ** 0.5, self.passing])

    def by_size(self, size: FloatArray | float) -> FloatArray:
        """The factor on them for a population of that size."""
        return np.asarray(np.clip(size, 1e3, 1e7) / TYPICAL_SIZE) ** -self.size_power


# Pooled. Totals are per inhabitant; patterns are per person of an age, at its calmest.
NATIONAL_TOTAL = Swings(0.005, 0.0007, 0.995, 0.0025, 0.74, 0.0004)
REGIONAL_TOTAL = Swings(0.008, 0.0006, 0.965, 0.0029, 0.62, 0.0007, size_power=0.07)
NATIONAL_AGES = Swings(0.003, 0.0004, 0.98, 0.0012, 0.6, 0.0003)
REGIONAL_AGES = Swings(0.0066, 0.0012, 0.995, 0.002, 0.67, 0.0016)

# Pooled: how a panel's own errors rescale those.
DEGREES = 5.0  # of Student's t, for the totals' errors
FADING = 0.92  # the weight of a year's error against the next year's
SCALE_SPREAD, PANEL_SPREAD = 0.35, 0.2  # of the log scale between regions, and between panels
# The errors that the pooled scale counts for against an age band's, a region's and a cell's own.
OWN_YEARS = 4.0, 10.0, 6.0

# Pooled: the shape of the patterns.
YOUNG, STUDENTS = 2.5, 3.3  # how much more they vary about the ages 26 and 20
RANGE = 8.0  # of their smoothness, in years of middle age divided by 0.6
MOVERS_OF_ANY_AGE = 0.005  # added to the standard schedule, which has too few children and old
RETURN = 0.7  # of the usual departures, by which a cohort's excess over other regions' leaves
CHANCE = 2.0  # a cohort's variance from single moves against Poisson's, as people move together
COHORTS = 0.035, 0.025  # how far single ages lie from a graduated curve: the whole's, a region's

# Departures a year per inhabitant where none are recorded, as in German and Scottish districts;
# more of a small region's moves cross its border, and few of the whole's.
TURNOVER, TURNOVER_POWER, NATIONAL_TURNOVER = 0.05, 0.15, 0.0125
SEX_GAP = 0.4  # the pattern of the sexes' difference against that of their sum
BREAK_ERROR = 0.02  # of a cohort, by a census: Germany's of 2011 and 2022 were of that size
UNCOUNTED_BIRTHS = 0.02  # the error of births that only the stocks imply
FLOW_ERROR = 0.1  # of the variance from chance: recorded ages are those at the move
AGREEMENT = 0.002  # of the population: the most by which whole flows miss a usual year's balance
