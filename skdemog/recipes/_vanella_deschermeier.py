"""Vanella and Deschermeier's forecast of Germany, as a configured forecaster."""

from typing import Any

from skdemog._utils import RandomState
from skdemog.compose import CohortComponentForecaster
from skdemog.fertility import PrincipalComponentFertility, SexRatioAtBirth
from skdemog.migration import PrincipalComponentMigration
from skdemog.mortality import PrincipalComponentMortality

__all__ = ["vanella_deschermeier"]


def vanella_deschermeier(
    *,
    group: str | None = None,
    death_age: str = "death",
    n_draws: int | None = None,
    random_state: RandomState = None,
    **options: Any,
) -> CohortComponentForecaster:
    """The principal-component forecaster of Vanella and Deschermeier, for large populations.

    Mortality and fertility each have two components with logistic trends. In migration, the
    overall level returns to its median and the other component follows a cycle. All remaining
    components are random walks, and the population advances yearly with adjusted survival.

    The frame needs ``population``, ``deaths`` or ``mx``, and ``births`` or ``asfr``, over six or
    more years. Without net migration by age, the cohort residual takes its place.

    Parameters
    ----------
    group : str, optional
        A further key of net migration, such as ``"nationality"``. With it the cycle comes first
        and the level second, as in the paper; without it the level is the first component.
        Check that against ``model["migration"].loadings_``.
    death_age : {"death", "end"}, default="death"
        Whether deaths are by age at death or, as in the paper, by year of birth. In that case
        set ``exposure`` to ``population``.
    n_draws : int, optional
        Trajectories; by default 2000. The paper has 10,000.
    random_state : int, Generator or RandomState, optional
    **options
        Any parameter of the forecaster or its parts, such as ``fertility__ceiling=0.25``.

    Returns
    -------
    CohortComponentForecaster

    Examples
    --------
    >>> model = vanella_deschermeier(n_draws=10_000, mortality__trend="linear")
    >>> model["mortality"]
    PrincipalComponentMortality(trend='linear', minor_components='random_walk')
    """
    level_first = ("median", "cyclical")
    model = CohortComponentForecaster(
        mortality=PrincipalComponentMortality(trend="logistic", minor_components="random_walk"),
        fertility=PrincipalComponentFertility(trend="logistic"),
        migration=PrincipalComponentMigration(
            trend=level_first if group is None else level_first[::-1],
            group=group,
            death_age=death_age,
        ),
        sex_ratio_at_birth=SexRatioAtBirth(),
        step=1,
        timing="adjusted",
        death_age=death_age,
        cohort_correction=False,
        register_error=False,
        n_draws=n_draws,
        random_state=random_state,
    )
    return model.set_params(**options)
