"""How much larger or smaller a panel's errors by age have been than the pooled ones."""

import numpy as np

from skdemog._utils import FloatArray, IntArray
from skdemog.families import Innovation
from skdemog.migration.cohorts._hyperparameters import (
    MigrationHyperparameters,
)

_BAND_WIDTH, _OPEN_BAND = 5, 85
_LARGEST = 30.0  # a squared standardised error counts for no more, so one year cannot set the scale
_PANEL_WEIGHT = 3  # the prior of the whole panel's scale weighs this many times an age band's


def bands(ages: tuple[int, ...]) -> IntArray:
    """The band of each age group: five years wide, or the group's own width."""
    return np.unique(np.minimum(ages, _OPEN_BAND) // _BAND_WIDTH, return_inverse=True)[1]


def squared_errors(innovation: Innovation, band: IntArray) -> FloatArray:
    """A year's ``(series, band)`` squared innovations over their variance."""
    into = np.eye(band.max() + 1)[band]
    variance = np.diag(into.T @ innovation.covariance @ into)
    return np.minimum((innovation.value @ into) ** 2 / variance, _LARGEST)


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
    years = years[:, None] * np.ones(squares.shape)
    overall = (squares.sum() + _PANEL_WEIGHT * by_age) / (years.sum() + _PANEL_WEIGHT * by_age)
    of_bands = overall * (squares.sum(axis=0) / overall + by_age) / (years.sum(axis=0) + by_age)
    of_series = ((squares / of_bands).sum(axis=1) + by_region) / (years.sum(axis=1) + by_region)
    variance = (squares + own * of_bands * of_series[:, None]) / (years + own)
    return np.sqrt(variance * (1 + 1 / (1 + years) ** 2))
