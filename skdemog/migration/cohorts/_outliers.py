"""Years whose change by age is not to be learnt as a pattern of migration.

A rebasing, a wrong table or an exceptional year leaves a residual once. It therefore stands out
both from the years around it and from what the filter predicted. A lasting pattern passes the first
test, and a large cohort that moves into the next age group passes the second. What fails both is
treated as a Student's t error: the further out it lies, the smaller its weight.
"""

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.accounts import ObservedData, in_region, local_median, median, places, robust_sd
from skdemog.demography import ratio
from skdemog.migration.cohorts._hyperparameters import MigrationHyperparameters

_FEWEST_YEARS = 4  # of residuals, from which a usual one can be told
_FEWEST_REGIONS = 5  # for a verdict on a year in all regions
_LEAST_TURNOVER = 0.02  # moves a year per person, whose Poisson variance no residual stays below
# A year is a finding if it gets less than this weight, and its error is this share of the people.
_REPORTED_WEIGHT, _REPORTED_SHARE, _SERIOUS_SHARE, _SERIOUS_PERSONS = 0.25, 0.005, 0.05, 200


def weights_by_neighbours(
    moved: FloatArray, people: FloatArray, usable: BoolArray, hyper: MigrationHyperparameters
) -> FloatArray:
    """The weight of each ``(year, series, band)`` residual, judged by the nearest years.

    `moved` and `people` are persons, and `usable` marks the years that have stocks at both ends.
    """
    judged = (usable & (usable.sum(axis=0) >= _FEWEST_YEARS))[..., None]
    size, (_, n_series, n_bands) = people.sum(axis=-1, keepdims=True) + 1, moved.shape
    rates = np.where(judged, moved / size, np.nan)
    scaled = (rates - local_median(rates)) * size / np.sqrt(people + 1)
    # The usual departure is half the cell's own, and half a factor by series times one by band.
    by_series = np.fmax(robust_sd(np.moveaxis(scaled, 1, 2).reshape(-1, n_series)), 1e-9)[:, None]
    by_band = robust_sd((scaled / by_series).reshape(-1, n_bands))
    variance = ((by_series * by_band) ** 2 + robust_sd(scaled) ** 2) / 2
    squares = scaled**2 / (variance + _LEAST_TURNOVER)
    mean = squares.mean(axis=-1)
    mean /= np.fmax(median(mean), 1)
    limit = np.full((len(mean), 1), hyper.outlier_limit)
    if n_series >= _FEWEST_REGIONS:  # where most regions stand out, less evidence is needed of each
        limit[median(mean, axis=1) > hyper.outlier_limit * 2 / 3] = 1
    return _weights(mean, squares, limit, hyper)


def weights_by_prediction(squares: FloatArray, hyper: MigrationHyperparameters) -> FloatArray:
    """The same from a year's ``(series, band)`` squared innovations over their usual size."""
    return _weights(squares.mean(axis=-1), squares, hyper.outlier_limit / 2, hyper)


def _weights(
    mean: FloatArray,
    squares: FloatArray,
    limit: FloatArray | float,
    hyper: MigrationHyperparameters,
) -> FloatArray:
    of_year, of_band = ratio(limit, mean, 1), ratio(hyper.band_outlier_limit, squares, 1)
    return np.fmin(np.fmin(of_year[..., None], of_band), 1)


def note_outliers(
    data: ObservedData, weight: FloatArray, shares: FloatArray, skipped: BoolArray
) -> None:
    """One finding for a year in which most regions stand out, and else one for each that does.

    The ``(year, series)`` arrays hold the weights, and the errors as shares of the population.
    """
    size = data.people.sum(axis=(2, 3))
    size = size if weight.shape[1] > 1 else size.sum(axis=1, keepdims=True)
    found = (weight < _REPORTED_WEIGHT) & (shares > _REPORTED_SHARE) & ~skipped[:, None]
    found &= data.shifts == 1 if weight.shape == data.shifts.shape else True
    for t in np.flatnonzero(found.any(axis=1)):
        for region, r in places(data.grid.regions, found[t], found[t].mean() > 0.5):
            persons = shares[t, r] @ size[t, r]
            share = persons / size[t, r].sum()
            data.findings.add(
                "population",
                "exceptional change by age",
                f"In {data.grid.periods[t]} the cohorts{in_region(region)} depart from their usual "
                f"change by {share:.1%} of the population, as after a rebasing or an "
                "exceptional year.",
                "The new stocks are kept, and little of that change is learnt as migration.",
                region=region,
                period=data.grid.periods[t],
                serious=share > _SERIOUS_SHARE and persons > _SERIOUS_PERSONS,
            )
