"""The curves by which log rates may depart from their standard.

Each curve is scaled to its prior standard deviation. The sizes are judgements from the range of
published life tables and fertility schedules.
"""

from dataclasses import dataclass

import numpy as np

from skdemog._utils import FloatArray
from skdemog.accounts import POSSIBLE_MOTHERS, mortality_response
from skdemog.families._basis import smooth_basis

# Mortality. Countries differ from the standard by these standard deviations at these ages.
_COUNTRY_SD = [0, 30, 80, 100], [0.45, 0.4, 0.15, 0.1]
# The pattern is smooth on the scale sqrt(age + offset) / length, which is finer in childhood.
_AGE_OFFSET, _ROOT_AGE_LENGTH, _MORTALITY_TERMS = 4, 1.5, 12
_INFANT_SD = 0.4  # infant mortality also departs on its own
# The sex gap has a size against the pattern's, a correlation length and a number of terms.
_SEX_GAP_SHARE, _SEX_GAP_YEARS, _SEX_GAP_TERMS = 0.4, 30, 5
_REGIONAL_TILT_SD = [40, 90], [0.15, 0]  # regions differ more among the young than among the old
_REGIONAL_SEX_GAP_SD = 0.025

# Fertility. Curves are Hermite polynomials of the mother's standardised age, bounded in the tails.
_MEAN_AGE, _AGE_SD, _LARGEST_SQUARE, _LARGEST_SKEW = 30, 5.5, 9, 8
_COUNTRY_TIMING_SD, _COUNTRY_SPREAD_SD = 0.35, 0.2  # the first moves the mean age by two years
_DETAIL_SD, _DETAIL_LENGTH, _DETAIL_TERMS = 0.15, 1.2, 9  # the smooth remainder
_REGIONAL_TIMING_SD, _REGIONAL_SPREAD_SD, _REGIONAL_SKEW_SD = 0.17, 0.1, 0.03


@dataclass(frozen=True, eq=False)
class Shape:
    """``(cell, term)`` curves, where the cells are the sexes by the single ages.

    `level` is each cell's response to the general level. The weights of the `national` curves,
    and each region's weights of the `regional` ones, have standard normal priors.
    """

    level: FloatArray
    national: FloatArray
    regional: FloatArray


def mortality_curves(n_sexes: int, n_ages: int) -> Shape:
    """A smooth pattern and sex gap for the whole, and a tilt and a sex gap for each region."""
    age = np.arange(n_ages, dtype=float)
    size = np.interp(age, *_COUNTRY_SD)[:, None]
    smooth = smooth_basis(np.sqrt(age + _AGE_OFFSET) / _ROOT_AGE_LENGTH, _MORTALITY_TERMS)
    both = np.column_stack([size * smooth, _INFANT_SD * (age == 0)])
    gap = _SEX_GAP_SHARE * size * smooth_basis(age / _SEX_GAP_YEARS, _SEX_GAP_TERMS)
    tilt = np.interp(age, *_REGIONAL_TILT_SD)[:, None]
    sign = np.array([-1, 1])[:, None, None] if n_sexes == 2 else np.zeros((1, 1, 1))
    national = np.concatenate([np.ones_like(sign) * both, sign * gap], axis=-1)
    regional = np.concatenate(
        [np.ones_like(sign) * tilt, sign * np.full_like(tilt, _REGIONAL_SEX_GAP_SD)], axis=-1
    )
    return Shape(
        level=np.tile(mortality_response(n_ages), n_sexes),
        national=national.reshape(n_sexes * n_ages, -1),
        regional=regional.reshape(n_sexes * n_ages, -1),
    )


def fertility_curves(n_ages: int) -> Shape:
    """The timing and the spread of births, with smooth detail for the whole and skew by region."""
    z = (np.clip(np.arange(n_ages), *POSSIBLE_MOTHERS) + 0.5 - _MEAN_AGE) / _AGE_SD
    spread = (np.minimum(z**2, _LARGEST_SQUARE) - 1) / 2
    skew = np.clip(z**3 - 3 * z, -_LARGEST_SKEW, _LARGEST_SKEW)
    detail = np.sqrt(1 + z**2)[:, None] * smooth_basis(z / _DETAIL_LENGTH, _DETAIL_TERMS)
    national = [_COUNTRY_TIMING_SD * z, _COUNTRY_SPREAD_SD * spread, _DETAIL_SD * detail]
    regional = [_REGIONAL_TIMING_SD * z, _REGIONAL_SPREAD_SD * spread, _REGIONAL_SKEW_SD * skew]
    return Shape(np.ones(n_ages), np.column_stack(national), np.column_stack(regional))
