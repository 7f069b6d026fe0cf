"""Estimators made of other estimators."""

from skdemog.compose._accounts import OutflowWarning
from skdemog.compose._fixed import Fixed
from skdemog.compose._forecaster import CohortComponentForecaster
from skdemog.compose._per_region import PerRegion
from skdemog.compose._stacking import Stacking

__all__ = ["CohortComponentForecaster", "Fixed", "OutflowWarning", "PerRegion", "Stacking"]
