"""Simulated and published data sets."""

from skdemog.datasets._germany import fetch_bavaria, fetch_upper_franconia
from skdemog.datasets._make_population import make_population
from skdemog.datasets._national import fetch_mortality_shocks, fetch_wpp
from skdemog.datasets._washington import fetch_washington

__all__ = [
    "fetch_bavaria",
    "fetch_mortality_shocks",
    "fetch_upper_franconia",
    "fetch_washington",
    "fetch_wpp",
    "make_population",
]
