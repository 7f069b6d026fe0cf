"""The forecaster of Goes and Engelhardt (2026)."""

from typing import Any

from skdemog._utils import RandomState, check_option
from skdemog.base import BaseForecaster
from skdemog.compose import CohortComponentForecaster
from skdemog.families import LastYearOfStep
from skdemog.fertility import DirectFertility
from skdemog.migration import DirichletSchedule, FlowDifference, NetMigrationAR1
from skdemog.mortality import RenshawHaberman

__all__ = ["goes_engelhardt"]


def goes_engelhardt(
    adjacency: Any = None,
    random_state: RandomState = None,
    *,
    step_rates: str = "mean",
    **options: Any,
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
    step_rates : {"mean", "last"}, default="mean"
        Whether a five-year step takes the mean death and birth rates of its years or, as in the
        authors' program, those of the last. Then each model is its part's ``model``.
    **options
        Further arguments of `CohortComponentForecaster`, such as ``sampler`` or ``step``.

    Examples
    --------
    >>> goes_engelhardt({"a": ["b"]}, random_state=0)["fertility"]
    DirectFertility(dynamics='lee_carter')
    """
    check_option("step_rates", step_rates, ("mean", "last"))

    def for_steps(model: BaseForecaster) -> BaseForecaster:
        return LastYearOfStep(model) if step_rates == "last" else model

    return CohortComponentForecaster(
        mortality=for_steps(RenshawHaberman(adjacency, period_start="zero")),
        fertility=for_steps(DirectFertility(dynamics="lee_carter")),
        migration=FlowDifference(NetMigrationAR1("skew_normal"), DirichletSchedule()),
        cohort_correction=False,
        register_error=False,
        random_state=random_state,
    ).set_params(**options)
