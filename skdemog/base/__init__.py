"""The estimator contract, implemented once. A model adds its fit and its simulation."""

from skdemog.base._composite import combine_diagnostics, hand_down, parts_to_arviz
from skdemog.base._forecaster import BaseForecaster
from skdemog.base._random import resolve_seed as resolve_seed, stream as stream
from skdemog.base._rates import CountForecaster
from skdemog.base._repr import as_call as as_call
from skdemog.base._rows import Rows as Rows
from skdemog.base._sampled import POSITIVE as POSITIVE, UNIT as UNIT, PriorSpec, SampledForecaster

__all__ = [
    "BaseForecaster",
    "CountForecaster",
    "PriorSpec",
    "SampledForecaster",
    "combine_diagnostics",
    "hand_down",
    "parts_to_arviz",
]
