"""Models of mortality."""

from skdemog.mortality._lee_carter_family import AgePeriodCohort, LeeCarter, RenshawHaberman

__all__ = ["AgePeriodCohort", "LeeCarter", "RenshawHaberman"]
