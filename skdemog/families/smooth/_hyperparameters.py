"""The hyperparameters of `SmoothMortality` and `SmoothFertility`.

Their defaults are judgements from the range of published life tables and fertility schedules.
"""

from dataclasses import dataclass

from skdemog._parameters import Parameters, number

_SMALLEST_SD = 1e-6  # the precision of a prior must be finite


@dataclass(frozen=True)
class RateHyperparameters(Parameters):
    """What the two components share. Standard deviations are those of log rates.

    A persistence is an autoregressive coefficient: the share that is left after a year.

    Parameters
    ----------
    level_sd, level_step_sd : float
        The prior of the last year's level about the standard, and of its yearly change, when past
        rates are estimated. Both are wide, because the sampled model of the level comes after.
    unknown_level_sd : float
        The prior of the level in that sampled model, which decides where there are no data.
    misfit_sd : float
        How far a smooth curve may miss an observed sum, however many events that has.
    implied_sd : float
        The error of events that are read off the stocks, which also hold migrants.
    national_pattern_share : float
        Where the nation's rates by age are given, how far the regions' pattern lies from them, as a
        share of how far a country's lies from the standard.
    national_level_sd : float
        How far the regions' level may lie from the nation's in a year that only the nation has.
    pattern_step_sd, pattern_persistence : float
        The yearly change of the age pattern as a share of its prior standard deviation, and its
        persistence, which keeps ages and sexes coherent.
    slope_persistence, drift_persistence : float
        Those of the level's stochastic slope and of its drift.
    regional_sd, regional_step_sd, regional_noise_sd : float
        The prior medians of the spread of the regions' levels, of their yearly change and of their
        irregular term. The three are estimated from the data.
    regional_log_sd : float
        The standard deviation of the logarithms of those three, in their prior.
    regional_persistence : float
        That of a region's level, so that regions do not drift apart without limit.
    regional_pattern_discount : float
        The weight of a year against the next when a region's own age pattern is estimated.
    """

    level_sd: float = number(0.5, _SMALLEST_SD)
    level_step_sd: float = number(0.08, _SMALLEST_SD)
    unknown_level_sd: float = number(0.3, _SMALLEST_SD)
    misfit_sd: float = number(0.02)
    implied_sd: float = number(0.08)
    national_pattern_share: float = number(1 / 3)
    national_level_sd: float = number(0.03)
    pattern_step_sd: float = number(0.04, _SMALLEST_SD)
    pattern_persistence: float = number(0.98, high=1)
    slope_persistence: float = number(0.9, high=0.999)
    drift_persistence: float = number(0.99, high=1)
    regional_sd: float = number(0.12, _SMALLEST_SD)
    regional_step_sd: float = number(0.012, _SMALLEST_SD)
    regional_noise_sd: float = number(0.012)
    regional_log_sd: float = number(0.6)
    regional_persistence: float = number(0.99, high=1)
    regional_pattern_discount: float = number(0.85, high=1)


@dataclass(frozen=True)
class MortalityHyperparameters(RateHyperparameters):
    """The hyperparameters of `SmoothMortality`, beside those of `RateHyperparameters`.

    Parameters
    ----------
    crisis_excess, crisis_standard_errors : float
        A year is a crisis if its log death rate exceeds the trend of the five years before it by
        this much plus this many standard errors. The worst influenza winters stay below that.
    open_group_sd : float
        The error of the rates within the stocks' open age group, for each year that it starts
        below 85. The people at risk in it are only estimated.
    """

    crisis_excess: float = number(0.09)
    crisis_standard_errors: float = number(2.5)
    open_group_sd: float = number(0.005)


@dataclass(frozen=True)
class FertilityHyperparameters(RateHyperparameters):
    """The hyperparameters of `SmoothFertility`, beside those of `RateHyperparameters`.

    Parameters
    ----------
    level_persistence : float
        That of total fertility's distance from its long-run level.
    replacement : float
        The long-run level is the mean of the past years below this total fertility, or else this.
    fastest_fall : float
        The most by which log total fertility falls towards it in a year, as in a transition.
    timing_persistence, timing_years : float
        The persistence of the trend in the mothers' mean age, and the years that measure it.
    highest, largest_rise : float
        The bounds on a region's total fertility: in children per woman, and as a multiple of its
        last value. Romania's doubling in 1967 is the largest rise on record.
    """

    implied_sd: float = number(0.015)
    pattern_step_sd: float = number(0.06, _SMALLEST_SD)
    slope_persistence: float = number(0.7, high=0.999)
    drift_persistence: float = number(0.97, high=1)
    level_persistence: float = number(0.965, high=1)
    replacement: float = number(2.1, 0.5)
    fastest_fall: float = number(0.012)
    timing_persistence: float = number(0.93, high=1)
    timing_years: float = number(10, 1)
    highest: float = number(10, 1)
    largest_rise: float = number(2.5, 1)
