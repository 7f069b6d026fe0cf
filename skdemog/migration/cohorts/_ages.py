"""One Kalman filter for the cohorts' sizes and the age pattern of their migration.

The stocks show only sums over age groups. A large cohort moves up through them, while the pattern
of migration stays at its ages, so a few years tell the two apart. The state holds each single age's
departure from the graduated stock, then the weights of a long-term and of a short-term pattern.
Series of about the same size share their covariances, so thousands of regions cost little more
than one.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from skdemog._utils import FloatArray
from skdemog.accounts import median
from skdemog.families import Innovation, State, innovate, predict, smooth_basis, update
from skdemog.migration.cohorts._hyperparameters import (
    MigrationHyperparameters,
)
from skdemog.migration.cohorts._outliers import weights_by_prediction
from skdemog.migration.cohorts._residuals import mobility
from skdemog.migration.cohorts._scales import scale_factors, squared_errors
from skdemog.migration.cohorts._series import AgeSeries, SharedInputs

# The pattern varies most at the peaks of the Rogers-Castro schedule. Each has an age and a width.
_STUDENTS, _YOUNG_ADULTS, _CHILDHOOD_YEARS = (20, 3), (26, 7), 5
# It is also finer there: a year of age at a peak counts for this many more years of middle age.
_STUDENT_DETAIL, _YOUNG_ADULT_DETAIL = 5, 5 / 3
_TERMS = 24
_USUAL_WIDTH = 5  # years; wider age groups hide larger and longer waves of cohorts
_UNEVEN = 0.35  # single ages' share of the groups' unevenness; and a region's own share of that
_LARGEST = 30.0  # a squared standardised error counts for no more, so one year cannot set the scale
_DEATHS_FACTOR = 2  # deaths by age are less surely known than the number of children
# The years of age over which the sizes of cohorts, and a census's corrections, are correlated.
_COHORT_LENGTH, _CENSUS_LENGTH = 2, 8
_FLOW_SD = 0.01  # the relative error of recorded flows, however large they are
_LEAST_VARIANCE = 0.01  # of a stock, in persons


def pattern_basis(shared: SharedInputs) -> FloatArray:
    """``(age, term)`` rates: the smooth curves of migration, then the lasting errors of the tables.

    Births or deaths that go unregistered leave a residual in proportion to them. Children whom the
    stocks miss seem to leave on entering their age group, and to come back on leaving it.
    """
    n_ages, starts = len(shared.groups), shared.groups.argmax(axis=0)
    edges = [age for age in starts if age <= _CHILDHOOD_YEARS or age == 2 * _CHILDHOOD_YEARS]
    entering = np.eye(n_ages)[:, edges if len(edges) > 1 else starts[:2]]
    errors = [
        entering[:, :1],
        entering[:, :-1] - entering[:, 1:],
        _DEATHS_FACTOR * (1 - shared.survival[-1])[:, None],
    ]
    return np.hstack(
        [_smooth_curves(n_ages, shared.hyper), shared.hyper.coverage_factor * np.hstack(errors)]
    )


@cache
def _smooth_curves(n_ages: int, hyper: MigrationHyperparameters) -> FloatArray:
    """``(age, term)`` rates: large and finely shaped in the student years, small among the old."""
    age = np.arange(n_ages, dtype=float)
    students, young = (
        np.exp(-(((age - at) / width) ** 2) / 2) for at, width in (_STUDENTS, _YOUNG_ADULTS)
    )
    size = 1 + hyper.student_factor * students + hyper.young_adult_factor * young
    size += np.exp(-age / _CHILDHOOD_YEARS)
    position = np.cumsum(1 + _STUDENT_DETAIL * students + _YOUNG_ADULT_DETAIL * young)
    return size[:, None] * smooth_basis(position / hyper.correlation_length, _TERMS)


def _correlated(sd: FloatArray, length: float) -> FloatArray:
    """The covariance of errors by age whose correlation decays over `length` years."""
    age = np.arange(len(sd))
    return np.outer(sd, sd) * np.exp(-np.abs(age[:, None] - age) / length)


def _demographic_variance(t: int, shared: SharedInputs, series: AgeSeries) -> FloatArray:
    """The variance of each cohort's net migration from single moves, times the population."""
    hyper, share = shared.hyper, shared.share[t]
    return hyper.overdispersion * 2 * series.turnover * mobility(share, hyper.base_mobility) * share


def _system(
    t: int, shared: SharedInputs, series: AgeSeries, basis: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """A year's transition, noise and shift, for the state and then for the recorded flows."""
    hyper, share, (n, k) = shared.hyper, shared.share[t], basis.shape
    moves, contrast = mobility(share, hyper.base_mobility), series.between_sexes
    # The totals have their own filter, so a pattern must add up to zero. This projection takes what
    # it adds from the movers of all ages.
    centring = np.eye(n) if contrast else np.eye(n) - (moves * share)[:, None]
    loading = centring @ (series.weight[t][:, None] * basis)
    leaving = centring * (0 if series.whole else hyper.excess_outflow * series.turnover * moves)
    ageing = np.eye(n, k=-1)
    ageing[-1, -1] = 1
    ageing *= shared.survival[t][:, None]

    coefficients = series.components.coefficients
    flow = np.hstack([-leaving @ ageing, *(each * loading for each in coefficients)])
    known = -series.excess[t] @ leaving.T
    total = series.moved[t] - series.moved[t] @ centring.T
    steps = series.components.innovation_sd * (hyper.sex_contrast if contrast else 1)
    unit = 0.25 if contrast else 1  # the binomial variance of the sex of each person
    white = unit * _demographic_variance(t, shared, series) / series.size
    flow_noise = np.hstack([*(each * loading for each in steps), np.diag(white**0.5)])

    own = np.hstack([np.diag(np.repeat(steps[:2], k)), np.zeros((2 * k, k + n))])
    staying = np.hstack([np.zeros((2 * k, n)), np.diag(np.repeat(coefficients, k))])
    into = shared.flow_groups.T
    transition = np.vstack([flow, staying, into @ flow])
    transition[:n, :n] += ageing
    shift = np.hstack(
        [known + total - series.moved[t], np.zeros((len(known), 2 * k)), (known + total) @ into.T]
    )
    root = np.vstack([flow_noise, own, into @ flow_noise])
    noise = root @ root.T
    if t <= series.first:  # the stocks begin anew, and single ages lie about the graduated curve
        transition[:n], shift[:, :n], noise[:n], noise[:, :n] = 0, 0, 0, 0
        usual = hyper.national_cohort_sd if series.whole else hyper.regional_cohort_sd
        # Where the age groups are uneven, so are the single ages within them.
        uneven = _UNEVEN * shared.unevenness * (1 if series.whole else _UNEVEN)
        wide = np.clip(np.median(shared.groups.sum(axis=0)) / _USUAL_WIDTH, 1, 2)
        sd = np.hypot(usual * wide, uneven)
        sd *= hyper.sex_contrast / 2 if contrast else 1
        noise[:n, :n] = _correlated(sd * share, _COHORT_LENGTH * wide) + np.diag(
            unit * share / series.size
        )
        return transition, noise, shift
    # Uncounted births have Poisson variance, and the sex of any birth is random.
    uncounted = shared.uncounted_births[t]
    noise[0, 0] += unit * share[0] / series.size * max(uncounted, contrast)
    if not contrast:
        known = np.array([(1 - uncounted) * series.whole, uncounted, shared.traced_births[t]])
        errors = np.array(
            [hyper.counted_births_sd, hyper.implied_births_sd, hyper.traced_births_sd]
        )
        noise[0, 0] += known @ (errors * share[0]) ** 2
    noise[:n, :n] += unit * np.diag((hyper.death_age_sd * share * (1 - shared.survival[t])) ** 2)
    if shared.rebased[t]:
        error = hyper.census_sd * share * np.sqrt(unit * (moves + 1) / 2)
        noise[:n, :n] += _correlated(error, _CENSUS_LENGTH)
    return transition, noise, shift


class Filtered(NamedTuple):
    """What the filter has learnt by the last year.

    Attributes
    ----------
    innovation : Innovation
        That of the last stocks.
    squares, years : ndarray of shape (series, band) and (series,)
        The discounted sums of the squared standardised innovations, and of their years.
    weight, errors : ndarray of shape (year, series) and (year, series, band)
        Each year's median weight, and the part of its innovation that was not learnt from.
    """

    state: State
    innovation: Innovation
    squares: FloatArray
    years: FloatArray
    weight: FloatArray
    errors: FloatArray


def filter_ages(shared: SharedInputs, series: AgeSeries) -> Filtered:
    """Filter the series year by year, with heavy-tailed innovations."""
    hyper, (n, n_groups), components = shared.hyper, shared.groups.shape, series.components
    basis = pattern_basis(shared)
    size = n + 2 * basis.shape[1]
    start = np.repeat([components.initial_sd, components.short_term_sd], basis.shape[1])
    coverage = hyper.national_coverage_sd if series.whole else hyper.regional_coverage_sd
    start[_TERMS : basis.shape[1]] = coverage / hyper.coverage_factor
    start *= hyper.sex_contrast if series.between_sexes else 1
    state = State(np.zeros((len(series.positions), size)), np.diag(np.r_[np.zeros(n), start**2]))
    stocks = np.hstack([shared.groups.T, np.zeros((n_groups, size - n))])
    rounding = np.eye(n_groups) * (shared.rounding + _LEAST_VARIANCE) / series.size**2
    weights, errors = np.ones(series.plausibility.shape), np.zeros(series.plausibility.shape)
    squares, years = np.zeros(errors.shape[1:]), np.zeros(len(series.positions))
    for t, flows in enumerate(series.flows):
        state = predict(state, *_system(t, shared, series, basis))
        if (seen := np.isfinite(flows).mean(axis=0) > 0.5).any():
            gross = _demographic_variance(t, shared, series) @ shared.flow_groups[:, seen]
            error = np.diag(gross / series.size * hyper.flow_age_error + (_FLOW_SD * gross) ** 2)
            design = np.eye(len(state.covariance))[size:][seen]
            recorded = innovate(state, design, flows[:, seen], error)
            outlying = squared_errors(recorded, np.eye(len(error))) / hyper.band_outlier_limit
            state = update(state, recorded._replace(value=recorded.value / np.maximum(outlying, 1)))
        state = State(state.mean[:, :size], state.covariance[:size, :size])
        if not (shared.counted[t] or t in (series.first, len(series.flows) - 1)):
            continue
        # The graduated stock has the observed sums, so the departures add up to zero.
        yearly = shared.counted[max(t - 1, 0) : t + 2].sum() > 1
        people = shared.share[t] @ shared.groups
        sd = (hyper.stock_sd if yearly else hyper.census_stock_sd) * people
        sd *= hyper.sex_contrast / 2 if series.between_sexes else 1
        innovation = innovate(state, stocks, 0.0, rounding + np.diag(sd**2))
        if t > series.first:
            own = squared_errors(innovation, shared.bands)
            unusual = own / scale_factors(squares, years, hyper) ** 2
            weights[t] = np.maximum(series.plausibility[t], weights_by_prediction(unusual, hyper))
            weights[t] *= not shared.excluded[t]
            counts = not shared.rebased[t]
            own = np.minimum(own * np.sqrt(weights[t]), _LARGEST)  # an outlier widens a little
            squares = hyper.discount * squares + counts * own
            years = hyper.discount * years + counts
        # What is not learnt from goes straight into the cohorts, in proportion to their size.
        error = innovation.value * ((1 - weights[t]) @ shared.bands.T)
        errors[t] = error @ shared.bands
        state = update(state, innovation._replace(value=innovation.value - error))
        state.mean[:, :n] += (error / people) @ shared.groups.T * shared.share[t]
    return Filtered(state, innovation, squares, years, median(weights, axis=2), errors)
