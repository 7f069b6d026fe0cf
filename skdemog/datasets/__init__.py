"""Simulated and published data sets."""

from skdemog.datasets._make_population import make_population

__all__ = ["make_population"]
