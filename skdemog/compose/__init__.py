"""Estimators made of other estimators."""

from skdemog.compose._fixed import Fixed
from skdemog.compose._forecaster import CohortComponentForecaster
from skdemog.compose._per_region import PerRegion
from skdemog.compose._scenario import Scenario
from skdemog.compose._stacking._model import Stacking
from skdemog.projection import ImplausibleWarning, OutflowWarning

__all__ = [
    "CohortComponentForecaster",
    "Fixed",
    "ImplausibleWarning",
    "OutflowWarning",
    "PerRegion",
    "Scenario",
    "Stacking",
]
