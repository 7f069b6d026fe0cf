"""Models of mortality."""

from skdemog.families import MortalityHyperparameters
from skdemog.mortality._default import SmoothMortality
from skdemog.mortality._from_life_expectancy import FromLifeExpectancy
from skdemog.mortality._gains import LifeExpectancyGains
from skdemog.mortality._lee_carter_family import AgePeriodCohort, LeeCarter, RenshawHaberman
from skdemog.mortality._principal import PrincipalComponentMortality
from skdemog.mortality._shifted import ShiftedLifeExpectancy
from skdemog.mortality.shocks._lee_carter import JumpLeeCarter
from skdemog.mortality.shocks._process import ShockProcess
from skdemog.mortality.shocks._with_shocks import WithShocks

__all__ = [
    "AgePeriodCohort",
    "FromLifeExpectancy",
    "JumpLeeCarter",
    "LeeCarter",
    "LifeExpectancyGains",
    "MortalityHyperparameters",
    "PrincipalComponentMortality",
    "RenshawHaberman",
    "ShiftedLifeExpectancy",
    "ShockProcess",
    "SmoothMortality",
    "WithShocks",
]
