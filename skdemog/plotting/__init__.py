"""Plots of forecasts and of their checks, and an HTML report. They need the ``plot`` extra."""

from skdemog.plotting._backtest import plot_backtest
from skdemog.plotting._components import plot_components
from skdemog.plotting._density import plot_predictive_density
from skdemog.plotting._fan import plot_fan
from skdemog.plotting._geary import plot_gearys_c
from skdemog.plotting._jumps import plot_jumps
from skdemog.plotting._map import plot_map
from skdemog.plotting._pit import plot_pit
from skdemog.plotting._pyramid import plot_pyramid
from skdemog.plotting._rates import plot_rates
from skdemog.plotting._report import write_report
from skdemog.plotting._variance import plot_variance

__all__ = [
    "plot_backtest",
    "plot_components",
    "plot_fan",
    "plot_gearys_c",
    "plot_jumps",
    "plot_map",
    "plot_pit",
    "plot_predictive_density",
    "plot_pyramid",
    "plot_rates",
    "plot_variance",
    "write_report",
]
