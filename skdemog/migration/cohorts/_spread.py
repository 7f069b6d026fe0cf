"""How much larger or smaller a panel's errors by age have been than the pooled ones."""

import numpy as np

from skdemog._utils import FloatArray
from skdemog.migration.cohorts import _settings as settings
from skdemog.migration.cohorts._ages import Filtered

_LARGEST = 30.0  # squared standard deviations, so that one wild year does not set the spread


def bands(ages: tuple[int, ...]) -> np.ndarray:
    """The band of each age group: five years wide, or the group's own width."""
    return np.unique(np.minimum(ages, 85) // 5, return_inverse=True)[1]


def squared_errors(year: Filtered, band: np.ndarray) -> FloatArray:
    """A year's ``(series, band)`` squared surprises over their variance."""
    assert year.surprise is not None
    assert year.variance is not None
    into = np.eye(band.max() + 1)[band]
    return np.minimum(
        (year.surprise @ into) ** 2 / np.diag(into.T @ year.variance @ into), _LARGEST
    )


def spread(squares: FloatArray, years: FloatArray) -> FloatArray:
    """Factors on the standard deviations, from ``(series, band)`` sums over that many `years`.

    Each is a factor for the band, times one for the series, times one of its own; all three are
    drawn towards one. With few years the scale is itself in doubt, which widens it.
    """
    panel, series, own = settings.OWN_YEARS
    years = years[:, None] * np.ones(squares.shape)
    overall = (squares.sum() + 3 * panel) / (years.sum() + 3 * panel)
    variance = overall * (squares.sum(axis=0) / overall + panel) / (years.sum(axis=0) + panel)
    variance = (
        variance
        * ((squares / variance).sum(axis=1) + series)[:, None]
        / (years.sum(axis=1) + series)[:, None]
    )
    return np.sqrt((squares + own * variance) / (years + own) * (1 + 1 / (1 + years) ** 2))
