"""Forecasts as labelled draws, and what is derived from them."""

from skdemog.results._forecast import (
    LEVELS as LEVELS,
    NOT_COUNTS as NOT_COUNTS,
    Forecast,
    labelled as labelled,
)
from skdemog.results._labels import add_up as add_up, age_groups as age_groups, listed as listed
from skdemog.results._population import PopulationForecast

__all__ = ["Forecast", "PopulationForecast"]
