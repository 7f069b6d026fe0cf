"""From a Stan program and its data to posterior draws. Only this package knows an engine."""

from skdemog.inference._diagnostics import ConvergenceWarning, Diagnostics
from skdemog.inference._engine import (
    available_cores as available_cores,
    progress_bar as progress_bar,
)
from skdemog.inference._gibbs import (
    Moves as Moves,
    positive_normal_step as positive_normal_step,
    run_chains as run_chains,
    truncated_normal as truncated_normal,
)
from skdemog.inference._laplace import Laplace
from skdemog.inference._nuts import NUTS
from skdemog.inference._problem import Hierarchy, Posterior, Problem, Sampler, Tuning
from skdemog.inference._threads import one_blas_thread

__all__ = [
    "NUTS",
    "ConvergenceWarning",
    "Diagnostics",
    "Hierarchy",
    "Laplace",
    "Posterior",
    "Problem",
    "Sampler",
    "Tuning",
    "one_blas_thread",
]
