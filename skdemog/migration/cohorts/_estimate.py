"""From the accounts to the filtered totals and age patterns."""

from typing import NamedTuple

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.accounts import ObservedData, earlier_coverage
from skdemog.families import balance
from skdemog.migration.cohorts._ages import Filtered, filter_ages
from skdemog.migration.cohorts._hyperparameters import MigrationHyperparameters
from skdemog.migration.cohorts._outliers import note_outliers
from skdemog.migration.cohorts._residuals import Residuals
from skdemog.migration.cohorts._series import AgeSeries, SharedInputs, all_series
from skdemog.migration.cohorts._totals import Totals

_REBASED_WEIGHT = 0.5  # a year with a smaller weight may have ended a lasting error by age

Level = list[tuple[AgeSeries, Filtered]]  # the series of the whole, or those of all regions


class Estimate(NamedTuple):
    """The residuals, and their filtered age patterns for the whole and then for the regions."""

    past: Residuals
    shared: SharedInputs
    levels: list[Level]


def filter_patterns(
    data: ObservedData, hyper: MigrationHyperparameters, excluded: BoolArray, cohorts: bool = True
) -> Estimate:
    """Filter the residuals by age; once more if a rebasing shows the earlier ones to be false."""
    first = _filter(data, hyper, excluded, cohorts, 0.0)
    weight, errors = _outliers(first.levels[-1])
    note_outliers(data, weight, np.abs(errors).sum(axis=-1), excluded)
    if len(first.levels) > 1:
        of_whole, common = _outliers(first.levels[0])
        noted = np.median(weight, axis=1) < _REBASED_WEIGHT
        note_outliers(data, of_whole, np.abs(common).sum(axis=-1), excluded | noted)
    rebased = ((weight < _REBASED_WEIGHT) | first.past.rebased[:, None]) & ~excluded[:, None]
    coverage = earlier_coverage(data, balance(data), rebased & data.paired)
    if not coverage.any():
        return first
    del first  # with thousands of regions its arrays take hundreds of megabytes
    return _filter(data, hyper, excluded, cohorts, coverage)


def note_exceptional_years(data: ObservedData) -> None:
    """Add the findings that the default `CohortMigration` makes."""
    filter_patterns(data, MigrationHyperparameters(), np.zeros(len(data.people), bool))


def _filter(
    data: ObservedData,
    hyper: MigrationHyperparameters,
    excluded: BoolArray,
    cohorts: bool,
    errors: FloatArray | float,
) -> Estimate:
    past = Residuals.of(data, hyper, excluded, errors)
    shared, levels = SharedInputs.of(data, past, hyper, cohorts), dict[bool, Level]()
    for series in all_series(past, shared):
        levels.setdefault(series.whole, []).append((series, filter_ages(shared, series)))
    return Estimate(past, shared, list(levels.values()))


def _outliers(level: Level) -> tuple[FloatArray, FloatArray]:
    """The ``(year, series)`` weights of the sexes' sum, and its errors by age band."""
    sums = [(series, filtered) for series, filtered in level if not series.between_sexes]
    order = np.argsort(np.concatenate([series.positions for series, _ in sums]))
    weight = np.concatenate([filtered.weight for _, filtered in sums], axis=1)
    errors = np.concatenate([filtered.errors for _, filtered in sums], axis=1)
    return weight[:, order], errors[:, order]


def filter_totals(estimate: Estimate) -> list[Totals]:
    """The totals of the whole and, if there are several regions, of their departures from it."""
    past, hyper = estimate.past, estimate.shared.hyper
    whole, size = past.of_whole(past.rates), past.size[-1]
    # The Poisson variances of arrivals and departures, in a region and in the whole.
    own, everyone = 2 * past.turnover / size, size.sum(keepdims=True)
    common = own if len(size) == 1 else 2 * hyper.national_turnover / everyone
    natural = np.where(np.isnan(past.rates), np.nan, past.closed.sum(axis=(2, 3)) / past.size - 1)
    overall = past.of_whole(natural)
    # Errors of the size that a year has by age also add up to an error of its total.
    variances = [np.sum(_outliers(level)[1] ** 2, axis=-1) for level in estimate.levels]
    totals = [
        Totals.estimate(
            whole, overall, variances[0], past.ends, everyone, common, hyper.national_total, hyper
        )
    ]
    if len(size) > 1:
        rates = past.rates - whole
        totals.append(
            Totals.estimate(
                rates,
                natural - overall,
                variances[1],
                past.ends,
                size,
                own,
                hyper.regional_total,
                hyper,
            )
        )
    return totals
