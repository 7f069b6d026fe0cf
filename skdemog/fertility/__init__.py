"""Models of fertility."""

from skdemog.families import FertilityHyperparameters
from skdemog.fertility._converging import ConvergingPattern
from skdemog.fertility._default import SmoothFertility
from skdemog.fertility._direct import DirectFertility
from skdemog.fertility._dirichlet_pattern import DirichletPattern
from skdemog.fertility._indirect import IndirectFertility
from skdemog.fertility._principal import PrincipalComponentFertility
from skdemog.fertility._scaled import ScaledTFR
from skdemog.fertility._sex_ratio import SexRatioAtBirth
from skdemog.fertility._total_ar1 import TotalFertilityAR1
from skdemog.fertility._transition import TransitionTFR

__all__ = [
    "ConvergingPattern",
    "DirectFertility",
    "DirichletPattern",
    "FertilityHyperparameters",
    "IndirectFertility",
    "PrincipalComponentFertility",
    "ScaledTFR",
    "SexRatioAtBirth",
    "SmoothFertility",
    "TotalFertilityAR1",
    "TransitionTFR",
]
