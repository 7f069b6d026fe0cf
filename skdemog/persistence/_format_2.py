"""The constants with which release 0.2.0 fitted and forecast, and which its files do not hold.

They are given to its models when these are loaded, so they must never change.
"""

import math
from typing import Any

_COMPONENT_FIELDS = (
    "initial_sd",
    "long_term_sd",
    "long_term_persistence",
    "short_term_sd",
    "short_term_persistence",
    "irregular_sd",
    "size_exponent",
)
COMPONENTS = {
    name: dict(zip(_COMPONENT_FIELDS, values, strict=True))
    for name, values in {
        "national_total": (0.005, 0.0007, 0.995, 0.0025, 0.74, 0.0004, 0.0),
        "regional_total": (0.008, 0.0006, 0.965, 0.0029, 0.62, 0.0007, 0.07),
        "national_ages": (0.003, 0.0004, 0.98, 0.0012, 0.6, 0.0003, 0.0),
        "regional_ages": (0.0066, 0.0012, 0.995, 0.002, 0.67, 0.0016, 0.0),
    }.items()
}
MIGRATION: dict[str, Any] = {
    "degrees_of_freedom": 5.0,
    "discount": 0.92,
    "region_scale_sd": 0.35,
    "panel_scale_sd": 0.2,
    "age_prior_weight": 4.0,
    "region_prior_weight": 10.0,
    "cell_prior_weight": 6.0,
    "young_adult_factor": 2.5,
    "student_factor": 3.3,
    "correlation_length": 40 / 3,
    "base_mobility": 0.005,
    "excess_outflow": 0.7,
    "overdispersion": 2.0,
    "national_cohort_sd": 0.035,
    "regional_cohort_sd": 0.025,
    "turnover": 0.05,
    "turnover_exponent": 0.15,
    "national_turnover": 0.0125,
    "sex_contrast": 0.4,
    "census_sd": 0.02,
    "implied_births_sd": 0.02,
    "flow_age_error": 0.1,
    "flow_tolerance": 0.002,
    "highest_outflow": 0.6,
    # That release took the tables as exact.
    "scale_inflation": 1.0,
    "counted_births_sd": 0.0,
    "traced_births_sd": 0.0,
    "death_age_sd": 0.0,
    "stock_sd": 0.0,
    "census_stock_sd": 0.0,
    "national_coverage_sd": 0.0,
    "regional_coverage_sd": 0.0,
    "coverage_factor": 0.0,
    "outlier_limit": math.inf,
    "band_outlier_limit": math.inf,
}
_RATES = {
    "level_sd": 0.5,
    "level_step_sd": 0.08,
    "unknown_level_sd": 0.3,
    "misfit_sd": 0.02,
    "national_pattern_share": 1 / 3,
    "national_level_sd": 0.03,
    "pattern_persistence": 0.98,
    "regional_sd": 0.12,
    "regional_step_sd": 0.012,
    "regional_noise_sd": 0.012,
    "regional_log_sd": 0.6,
    "regional_persistence": 0.99,
    "regional_pattern_discount": 0.85,
}
MORTALITY = _RATES | {
    "implied_sd": 0.08,
    "pattern_step_sd": 0.04,
    "slope_persistence": 0.9,
    "drift_persistence": 0.99,
    "crisis_excess": 0.09,
    "crisis_standard_errors": 2.5,
    "open_group_sd": 0.005,
}
FERTILITY = _RATES | {
    "implied_sd": 0.015,
    "pattern_step_sd": 0.06,
    "slope_persistence": 0.7,
    "drift_persistence": 0.97,
    "level_persistence": 0.965,
    "replacement": 2.1,
    "fastest_fall": 0.012,
    "timing_persistence": 0.93,
    "timing_years": 10,
    "highest": 10,
    "largest_rise": math.inf,
}
REGISTER_ERROR = {"interval": 10, "interval_sd": 1, "degrees_of_freedom": 4}
