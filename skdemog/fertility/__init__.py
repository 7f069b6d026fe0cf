"""Models of fertility."""

from skdemog.fertility._direct import DirectFertility
from skdemog.fertility._dirichlet_pattern import DirichletPattern
from skdemog.fertility._indirect import IndirectFertility
from skdemog.fertility._principal import PrincipalComponentFertility
from skdemog.fertility._sex_ratio import SexRatioAtBirth
from skdemog.fertility._total_ar1 import TotalFertilityAR1

__all__ = [
    "DirectFertility",
    "DirichletPattern",
    "IndirectFertility",
    "PrincipalComponentFertility",
    "SexRatioAtBirth",
    "TotalFertilityAR1",
]
