"""Simple methods that a model has to beat."""

from skdemog.baselines._frozen_rates import FrozenRates
from skdemog.baselines._hamilton_perry import HamiltonPerry

__all__ = ["FrozenRates", "HamiltonPerry"]
