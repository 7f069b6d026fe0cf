"""Plots of forecasts and of their checks, and an HTML report. They need the ``plot`` extra."""

from skdemog.plotting._fan import plot_fan
from skdemog.plotting._pyramid import plot_pyramid
from skdemog.plotting._rates import plot_rates

__all__ = ["plot_fan", "plot_pyramid", "plot_rates"]
