"""Forecasts as labelled draws, and what is derived from them."""

from skdemog.results._forecast import Forecast
from skdemog.results._population import PopulationForecast

__all__ = ["Forecast", "PopulationForecast"]
