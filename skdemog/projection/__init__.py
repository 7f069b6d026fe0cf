"""Advancing a population and keeping its accounts."""

from skdemog.projection._accounts import OutflowWarning as OutflowWarning, collect as collect
from skdemog.projection._benchmark import Total as Total
from skdemog.projection._calibration import Adjustment as Adjustment, calibrate as calibrate
from skdemog.projection._feeds import ROLES as ROLES, Feed as Feed, match_draws as match_draws
from skdemog.projection._run import Plan as Plan, populations as populations
from skdemog.projection._stock import (
    Stock as Stock,
    births_to_mothers as births_to_mothers,
    estimate_sex_ratio as estimate_sex_ratio,
)
