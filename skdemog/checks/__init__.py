"""Checks of a fitted model against the data, and of the data against themselves."""

from skdemog.accounts import DataWarning
from skdemog.checks._audit import audit
from skdemog.checks._balance import balancing_equation, census_breaks
from skdemog.checks._information import PredictiveDensity, loo, waic
from skdemog.checks._pit import pit, pit_histogram
from skdemog.checks._predictive import posterior_predictive_check
from skdemog.checks._spatial import gearys_c, spatial_association

__all__ = [
    "DataWarning",
    "PredictiveDensity",
    "audit",
    "balancing_equation",
    "census_breaks",
    "gearys_c",
    "loo",
    "pit",
    "pit_histogram",
    "posterior_predictive_check",
    "spatial_association",
    "waic",
]
