"""How much larger or smaller a panel's errors by age have been than the pooled ones."""

import numpy as np

from skdemog._utils import FloatArray
from skdemog.families import Innovation
from skdemog.migration.cohorts._hyperparameters import (
    MigrationHyperparameters,
)

_BAND_WIDTH, _OPEN_BAND = 5, 85
_PANEL_WEIGHT = 3  # the prior of the whole panel's scale weighs this many times an age band's


def bands(ages: tuple[int, ...]) -> FloatArray:
    """The ``(group, band)`` matrix that adds age groups into bands of at least five years."""
    band = np.unique(np.minimum(ages, _OPEN_BAND) // _BAND_WIDTH, return_inverse=True)[1]
    return np.eye(band.max() + 1)[band]


def squared_errors(innovation: Innovation, into: FloatArray) -> FloatArray:
    """A year's ``(series, band)`` squared innovations over their variance."""
    return (innovation.value @ into) ** 2 / np.diag(into.T @ innovation.covariance @ into)


def scale_factors(
    squares: FloatArray, years: FloatArray, hyper: MigrationHyperparameters
) -> FloatArray:
    """Factors on the standard deviations, from ``(series, band)`` sums over that many `years`.

    Each is a factor for the band, times one for the series, times one of its own; all three are
    shrunk towards one. With few years the scale is itself uncertain, which widens it.
    """
    by_age, by_region, own = (
        hyper.age_prior_weight,
        hyper.region_prior_weight,
        hyper.cell_prior_weight,
    )
    squares, years = squares * hyper.scale_inflation**2, years[:, None] * np.ones(squares.shape)
    overall = (squares.sum() + _PANEL_WEIGHT * by_age) / (years.sum() + _PANEL_WEIGHT * by_age)
    of_bands = overall * (squares.sum(axis=0) / overall + by_age) / (years.sum(axis=0) + by_age)
    of_series = ((squares / of_bands).sum(axis=1) + by_region) / (years.sum(axis=1) + by_region)
    variance = (squares + own * of_bands * of_series[:, None]) / (years + own)
    return np.sqrt(variance * (1 + 1 / (1 + years) ** 2))
