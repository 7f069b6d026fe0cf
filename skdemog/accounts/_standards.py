"""The age patterns that stand in where the data give none, by single age.

They are round figures, set by judgement to be typical of Western Europe about 2015, and are not
taken from one published table. Data of any kind move them.
"""

from collections.abc import Sequence

import numpy as np

from skdemog._utils import FloatArray

OLDEST = 100  # the open age of the single ages, unless the stocks go higher
FERTILE_AGES = 15, 50
POSSIBLE_MOTHERS = 10, 56
USUAL_SEX_RATIO = 1.05
STANDARD_YEAR = 2015
USUAL_DECLINE = 0.017  # of the death rates in a year, which adds two years of life in a decade

# Deaths per 100,000; life expectancy is 83 and 78.
_AGES = 0, 1, 5, 10, 15, 20, 30, 40, 50, 60, 70, 80, 90, 100, 130
_WOMEN = 320, 25, 8, 7, 14, 22, 35, 85, 220, 520, 1250, 3900, 14500, 45000, 90000
_MEN = 390, 30, 10, 9, 25, 58, 78, 155, 380, 920, 2150, 5900, 18500, 51000, 90000


def standard_mortality(sexes: Sequence[str], n_ages: int) -> FloatArray:
    """``(sex, age)`` death rates, interpolated on the log scale."""
    women, men = (np.interp(range(n_ages), _AGES, np.log(rates)) for rates in (_WOMEN, _MEN))
    by_sex = {"female": women, "male": men, "total": (women + men) / 2}
    return np.exp([by_sex[sex] for sex in sexes]) / 1e5


def mortality_response(n_ages: int) -> FloatArray:
    """How far each age's log rate moves with the general level: the oldest hardly do."""
    return np.interp(range(n_ages), [0, 15, 30, 70, 80, 90, 105], [1.7, 1.7, 1.2, 1.2, 1.1, 0.6, 0])


def standard_fertility(n_ages: int) -> FloatArray:
    """Rates for 1.7 children a woman, at a mean age of 30 with a standard deviation of 5.5.

    The curve is a normal density whose tails are thinned by a quartic term.
    """
    z = (np.arange(n_ages) + 0.5 - 30) / 5.8
    shape = np.exp(-(z**2) / 2 - np.minimum(z**4, 200) / 60)
    return 1.7 * shape / shape.sum()
