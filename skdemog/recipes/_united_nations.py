"""The workflow of bayesPop as one forecaster."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from skdemog._utils import RandomState
from skdemog.base import BaseForecaster
from skdemog.compose import CohortComponentForecaster
from skdemog.fertility import ConvergingPattern, IndirectFertility, ScaledTFR
from skdemog.migration import FlowDifference, NetMigrationAR1
from skdemog.mortality import FromLifeExpectancy, ShiftedLifeExpectancy
from skdemog.results import Forecast

__all__ = ["united_nations"]


def united_nations(
    national_tfr: BaseForecaster | Forecast | pd.DataFrame | None = None,
    national_e0: BaseForecaster | Forecast | pd.DataFrame | None = None,
    *,
    nation: str | None = None,
    national_data: pd.DataFrame | None = None,
    fertility_pattern: pd.DataFrame | float | None = None,
    small_regions: float | Sequence[str] | None = None,
    turnover: float | Mapping[str, float] = 0.07,
    n_draws: int | None = 1000,
    random_state: RandomState = None,
    **options: Any,
) -> CohortComponentForecaster:
    """Configure the subnational projection of the United Nations family (Yu et al. 2023).

    Regional total fertility and life expectancy follow national trajectories and are turned into
    rates by age. Net migration rates are a hierarchical AR(1), spread over ages by the
    flow-difference method and added at the end of each step. Each region's age pattern is learnt
    from its past net migration by age, or else from its past stocks. The frame needs ``population``
    by age, ``tfr``, ``e0`` and net migration, or the counts that they derive from. ``mx``, ``asfr``
    and ``group_quarters`` are used where it has them.

    Parameters
    ----------
    national_tfr, national_e0 : estimator, Forecast or DataFrame, optional
        National trajectories; see `ScaledTFR`. By default `TransitionTFR` and
        `LifeExpectancyGains` are fitted to ``national_data``, or else to the regions' mean.
    nation : str, optional
        The nation's label in them, such as ``"840"``.
    national_data : DataFrame, optional
        Observed national series, such as ``fetch_wpp().frame``.
    fertility_pattern : DataFrame or float, optional
        A frame with ``asfr``, or a mean age of childbearing, for regions with only ``tfr``.
    small_regions : float or list of str, optional
        Regions kept from influencing the pooled migration parameters: those below this
        population, or these labels.
    turnover : float or mapping, default=0.07
        Moves a year in each direction per inhabitant, or ``{region: rate}``.
    n_draws : int, default=1000
    random_state : int, optional
    **options
        Any parameter of the forecaster or its parts, such as ``migration__peak_age=24``. Its
        ``cohort_correction`` and ``register_error`` are off, as the published method has neither.

    Returns
    -------
    CohortComponentForecaster
        Unfitted.

    Examples
    --------
    >>> from skdemog.datasets import fetch_washington, fetch_wpp
    >>> model = united_nations(nation="840", national_data=fetch_wpp().frame)  # doctest: +SKIP
    >>> result = model.fit(fetch_washington().frame).forecast(until=2050)  # doctest: +SKIP
    """
    source: dict[str, Any] = {"nation": nation, "national_data": national_data}
    rates = NetMigrationAR1("normal", scale="rates", small_regions=small_regions)
    settings: dict[str, Any] = {
        "mortality": FromLifeExpectancy(ShiftedLifeExpectancy(national_e0, **source)),
        "fertility": IndirectFertility(
            ScaledTFR(national_tfr, **source), ConvergingPattern(base=fertility_pattern)
        ),
        "migration": FlowDifference(
            rates, weighting="population", turnover=turnover, from_stocks=True, age_noise=True
        ),
        "timing": "end",
        "cohort_correction": False,
        "register_error": False,
    }
    model = CohortComponentForecaster(n_draws=n_draws, random_state=random_state, **settings)
    return model.set_params(**options)
