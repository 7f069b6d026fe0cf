"""The estimator contract, implemented once. A model adds its fit and its simulation."""

from skdemog.base._composite import combine_diagnostics, hand_down, parts_to_arviz
from skdemog.base._forecaster import BaseForecaster
from skdemog.base._rates import CountForecaster
from skdemog.base._sampled import PriorSpec, SampledForecaster

__all__ = [
    "BaseForecaster",
    "CountForecaster",
    "PriorSpec",
    "SampledForecaster",
    "combine_diagnostics",
    "hand_down",
    "parts_to_arviz",
]
