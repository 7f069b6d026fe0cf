"""Forecasts as labelled draws, and what is derived from them."""

from skdemog.results._blocks import add_up as add_up
from skdemog.results._forecast import Forecast, labelled as labelled
from skdemog.results._kinds import FLOW as FLOW, RATE as RATE, kind_of as kind_of
from skdemog.results._labels import (
    age_groups as age_groups,
    listed as listed,
    region_code as region_code,
)
from skdemog.results._memory import (
    WORKING_ARRAYS as WORKING_ARRAYS,
    can_hold as can_hold,
    check_draws as check_draws,
)
from skdemog.results._population import PopulationForecast
from skdemog.results._tables import LEVELS as LEVELS, summarise as summarise

__all__ = ["Forecast", "PopulationForecast"]
