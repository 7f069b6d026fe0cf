"""Probabilistic population forecasts for small regions."""

from skdemog._version import __version__
from skdemog.compose import CohortComponentForecaster
from skdemog.inference import NUTS
from skdemog.io import load, save
from skdemog.results import Forecast, PopulationForecast

__all__ = [
    "NUTS",
    "CohortComponentForecaster",
    "Forecast",
    "PopulationForecast",
    "__version__",
    "load",
    "save",
]
