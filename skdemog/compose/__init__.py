"""Estimators made of other estimators."""

from skdemog.compose._accounts import OutflowWarning
from skdemog.compose._fixed import Fixed
from skdemog.compose._forecaster import CohortComponentForecaster

__all__ = ["CohortComponentForecaster", "Fixed", "OutflowWarning"]
