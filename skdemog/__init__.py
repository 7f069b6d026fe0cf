"""Probabilistic population forecasts for small regions."""

from skdemog._version import __version__
from skdemog.compose import CohortComponentForecaster
from skdemog.inference import NUTS, Laplace
from skdemog.io import load, save
from skdemog.results import Forecast, PopulationForecast

__all__ = [
    "NUTS",
    "CohortComponentForecaster",
    "Forecast",
    "Laplace",
    "PopulationForecast",
    "__version__",
    "load",
    "save",
]
