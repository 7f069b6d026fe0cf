"""The hyperparameters of `CohortMigration`."""

from dataclasses import dataclass

import numpy as np

from skdemog._parameters import Parameters, number
from skdemog._utils import FloatArray

_TYPICAL_SIZE = 100_000  # the inhabitants for which the pooled values are stated
_SIZE_RANGE = 1e3, 1e7  # that of the regions from which their dependence on size was estimated
_SMALLEST = 1e-6


def size_factor(size: FloatArray | float, exponent: float) -> FloatArray:
    """A factor that is one for a typical region, and falls with that power of the population."""
    return np.asarray(np.clip(size, *_SIZE_RANGE) / _TYPICAL_SIZE) ** -exponent


@dataclass(frozen=True)
class UnobservedComponents(Parameters):
    """A yearly rate as the sum of a long-term AR(1), a short-term AR(1) and an irregular term.

    Parameters
    ----------
    initial_sd : float
        The standard deviation of the long-term component before any data.
    long_term_sd, long_term_persistence : float
        That of its yearly innovation, and its autoregressive coefficient.
    short_term_sd, short_term_persistence : float
        The stationary standard deviation of the short-term component, and its coefficient.
    irregular_sd : float
    size_exponent : float
        For the totals, the power of the population with which the last three standard deviations
        fall.
    """

    initial_sd: float = number(0.008, _SMALLEST)
    long_term_sd: float = number(0.0006, _SMALLEST)
    long_term_persistence: float = number(0.965, high=1)
    short_term_sd: float = number(0.0029, _SMALLEST)
    short_term_persistence: float = number(0.62, high=1)
    irregular_sd: float = number(0.0007)
    size_exponent: float = number(0.0, high=1)

    @property
    def innovation_sd(self) -> FloatArray:
        """The standard deviations of the three components' yearly innovations."""
        short_term = self.short_term_sd * (1 - self.short_term_persistence**2) ** 0.5
        return np.array([self.long_term_sd, short_term, self.irregular_sd])

    @property
    def coefficients(self) -> tuple[float, float]:
        """The autoregressive coefficients of the long-term and the short-term component."""
        return self.long_term_persistence, self.short_term_persistence


@dataclass(frozen=True)
class MigrationHyperparameters(Parameters):
    """The constants of `CohortMigration`.

    The defaults marked *pooled* were chosen for the lowest CRPS of forecasts from rolling origins
    over many countries' panels, and rounded; ``examples/tune_default.py`` does such a search. The
    others are judgements.

    Parameters
    ----------
    national_total, regional_total : UnobservedComponents
        Pooled. Net migration per inhabitant of all regions together, and each region's departure
        from that.
    national_ages, regional_ages : UnobservedComponents
        Pooled. The same for the age pattern, per person at the ages where it varies least.
    degrees_of_freedom : float
        Pooled. Those of Student's t, for the innovations of the totals.
    discount : float
        Pooled. The weight of a year's error against the next year's, when the standard deviations
        are scaled to a panel's own errors.
    region_scale_sd, panel_scale_sd : float
        Pooled. The prior standard deviations of the totals' log scale between the regions of a
        panel, and between panels.
    age_prior_weight, region_prior_weight, cell_prior_weight : float
        Pooled. For the scale of the age pattern, the number of errors that the prior counts for
        against the errors of an age band, of a region, and of a region's age band.
    scale_inflation : float
        A factor on a panel's own errors, set for the coverage of the intervals. The filter credits
        part of each innovation to errors of the tables, which the forecast does not draw.
    young_adult_factor, student_factor : float
        Pooled. How much more the pattern varies at the ages of young adults and of students.
    correlation_length : float
        Pooled. The years of middle age over which the pattern is smooth.
    base_mobility : float
        Pooled. A rate added at every age to the standard schedule of moves, which has too few
        children and old people.
    excess_outflow : float
        Pooled. Where a cohort is larger than in other regions, its excess leaves at this share of
        the usual rate of out-migration.
    overdispersion : float
        Pooled. The variance of a cohort's moves over the Poisson variance, as people move together.
    national_cohort_sd, regional_cohort_sd : float
        Pooled. How far single ages lie from a graduated curve, in the whole and in a region.
    turnover, turnover_exponent : float
        Out-migrants a year per inhabitant of a typical region where none are recorded, as in German
        and Scottish districts, and the power of the population with which that falls.
    national_turnover : float
        The same for all regions together.
    sex_contrast : float
        The size of the pattern of the sexes' difference, against that of their sum.
    census_sd : float
        The relative correction of a cohort by a census, as in Germany's of 2011 and 2022.
    counted_births_sd, implied_births_sd, traced_births_sd : float
        The relative error of a year's births: if they are counted, for they may be half a year from
        the stocks; if the youngest stock implies them; and if they lie between distant censuses.
    death_age_sd : float
        The relative error of a year's deaths at one age.
    stock_sd, census_stock_sd : float
        The relative error of an age group in a yearly series, and in a census.
    national_coverage_sd, regional_coverage_sd : float
        The prior of a lasting undercount of young children, or of births, in the whole and in a
        region's departure from it. That of deaths is twice as wide.
    coverage_factor : float
        How fast these lasting errors change, against the pattern at its calmest age.
    outlier_limit, band_outlier_limit : float
        The multiples of the usual squared error from which a region's year, and one age band in it,
        get less weight.
    flow_age_error : float
        The error of recorded flows by age, as a share of the variance of the moves themselves. It
        arises because the recorded age is that at the move.
    flow_tolerance : float
        Flows by age are used if they miss the stocks' balance by less than this share of the
        population in a usual year.
    highest_outflow : float
        The largest share of a cohort that leaves in one year; the rest leaves from other ages.
    """

    national_total: UnobservedComponents = UnobservedComponents(
        0.005, 0.0007, 0.995, 0.0025, 0.74, 0.0004
    )
    regional_total: UnobservedComponents = UnobservedComponents(
        0.008, 0.0006, 0.965, 0.0029, 0.62, 0.0007, 0.07
    )
    national_ages: UnobservedComponents = UnobservedComponents(
        0.003, 0.0004, 0.98, 0.0012, 0.6, 0.0003
    )
    regional_ages: UnobservedComponents = UnobservedComponents(
        0.0066, 0.0012, 0.995, 0.002, 0.67, 0.0016
    )
    degrees_of_freedom: float = number(5.0, 1)
    discount: float = number(0.92, high=1)
    region_scale_sd: float = number(0.35, _SMALLEST)
    panel_scale_sd: float = number(0.2, _SMALLEST)
    age_prior_weight: float = number(4.0, _SMALLEST)
    region_prior_weight: float = number(10.0, _SMALLEST)
    cell_prior_weight: float = number(6.0, _SMALLEST)
    scale_inflation: float = number(1.1, _SMALLEST)
    young_adult_factor: float = number(2.5)
    student_factor: float = number(3.3)
    correlation_length: float = number(40 / 3, 1)
    base_mobility: float = number(0.005)
    excess_outflow: float = number(0.7)
    overdispersion: float = number(2.0, _SMALLEST)
    national_cohort_sd: float = number(0.035)
    regional_cohort_sd: float = number(0.025)
    turnover: float = number(0.05, _SMALLEST, 1)
    turnover_exponent: float = number(0.15, high=1)
    national_turnover: float = number(0.0125, _SMALLEST, 1)
    sex_contrast: float = number(0.4, _SMALLEST)
    census_sd: float = number(0.02)
    implied_births_sd: float = number(0.02)
    traced_births_sd: float = number(0.2)
    counted_births_sd: float = number(0.005)
    death_age_sd: float = number(0.05)
    stock_sd: float = number(0.0003)
    census_stock_sd: float = number(0.01)
    national_coverage_sd: float = number(0.03, _SMALLEST)
    regional_coverage_sd: float = number(0.01, _SMALLEST)
    coverage_factor: float = number(2.0, _SMALLEST)
    outlier_limit: float = number(4.0, 1)
    band_outlier_limit: float = number(25.0, 1)
    flow_age_error: float = number(0.1)
    flow_tolerance: float = number(0.002)
    highest_outflow: float = number(0.6, high=1)
