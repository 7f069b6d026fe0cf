"""The forecaster of Goes and Engelhardt (2026)."""

from typing import Any

from skdemog._utils import RandomState
from skdemog.compose import CohortComponentForecaster
from skdemog.fertility import DirectFertility
from skdemog.migration import DirichletSchedule, FlowDifference, NetMigrationAR1
from skdemog.mortality import RenshawHaberman

__all__ = ["goes_engelhardt"]


def goes_engelhardt(
    adjacency: Any = None, random_state: RandomState = None, **options: Any
) -> CohortComponentForecaster:
    """The small-area method of Goes and Engelhardt (2026), with none of this library's additions.

    Mortality is Renshaw-Haberman with a BYM2 effect, fertility Lee-Carter with an age pattern for
    each region, and net migration a skewed AR(1) spread over the ages by Dirichlet schedules. The
    sexes are modelled apart.

    Parameters
    ----------
    adjacency : DataFrame, mapping or libpysal graph, optional
        Which regions are neighbours. Without it their mortality effects are independent.
    random_state : int, optional
    **options
        Further arguments of `CohortComponentForecaster`, such as ``sampler`` or ``step``.

    Examples
    --------
    >>> goes_engelhardt({"a": ["b"]}, random_state=0)["fertility"]
    DirectFertility(dynamics='lee_carter')
    """
    return CohortComponentForecaster(
        mortality=RenshawHaberman(adjacency, period_start="zero"),
        fertility=DirectFertility(dynamics="lee_carter"),
        migration=FlowDifference(NetMigrationAR1("skew_normal"), DirichletSchedule()),
        cohort_correction=False,
        register_error=False,
        random_state=random_state,
    ).set_params(**options)
