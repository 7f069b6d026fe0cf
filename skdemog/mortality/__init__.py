"""Models of mortality."""

from skdemog.mortality._jump_lee_carter import JumpLeeCarter
from skdemog.mortality._lee_carter_family import AgePeriodCohort, LeeCarter, RenshawHaberman
from skdemog.mortality._principal import PrincipalComponentMortality
from skdemog.mortality._shock_process import ShockProcess
from skdemog.mortality._with_shocks import WithShocks

__all__ = [
    "AgePeriodCohort",
    "JumpLeeCarter",
    "LeeCarter",
    "PrincipalComponentMortality",
    "RenshawHaberman",
    "ShockProcess",
    "WithShocks",
]
