"""From a Stan program and its data to posterior draws. Only this package knows an engine."""

from skdemog.inference._diagnostics import ConvergenceWarning, Diagnostics
from skdemog.inference._nuts import NUTS
from skdemog.inference._problem import Posterior, Problem, Sampler, Tuning

__all__ = ["NUTS", "ConvergenceWarning", "Diagnostics", "Posterior", "Problem", "Sampler", "Tuning"]
