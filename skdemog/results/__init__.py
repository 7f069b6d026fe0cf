"""Forecasts as labelled draws, and what is derived from them."""

from skdemog.results._forecast import Forecast

__all__ = ["Forecast"]
