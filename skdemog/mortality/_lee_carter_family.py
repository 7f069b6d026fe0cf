"""Lee-Carter, Renshaw-Haberman and age-period-cohort models for many regions."""

from collections.abc import Collection
from typing import Any, ClassVar

from skdemog._utils import RandomState
from skdemog.base import PriorSpec
from skdemog.inference import Sampler
from skdemog.mortality._age_period import _SCALE, AgePeriodModel
from skdemog.priors import Prior

__all__ = ["AgePeriodCohort", "LeeCarter", "RenshawHaberman"]


class LeeCarter(AgePeriodModel):
    r"""Lee and Carter's (1992) model of death counts, with a regional effect.

    .. math:: \log m_{xtr} = \alpha_x + \beta_x \kappa_t + \nu_r + \varepsilon_{xtr}

    It takes the arguments of `RenshawHaberman`, but for ``cohort_scale_prior``.

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> data = make_population(n_regions=4, random_state=0)
    >>> model = LeeCarter(random_state=0).fit(data.frame)  # doctest: +SKIP
    >>> model.forecast(until=2040).life_expectancy().summary()  # doctest: +SKIP
    """

    _responsive = True


class _CohortModel(AgePeriodModel):
    _priors: ClassVar[dict[str, PriorSpec]] = {
        **AgePeriodModel._priors,
        "cohort_scale_prior": _SCALE,
    }

    def __init__(
        self,
        adjacency: Any = None,
        *,
        region_effect: str | None = None,
        sexes: str = "separate",
        period_start: str = "free",
        exclude_periods: Collection[int] | None = None,
        drift_prior: Prior | None = None,
        period_scale_prior: Prior | None = None,
        age_scale_prior: Prior | None = None,
        cohort_scale_prior: Prior | None = None,
        region_scale_prior: Prior | None = None,
        spatial_share_prior: Prior | None = None,
        noise_scale_prior: Prior | None = None,
        sampler: Sampler | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        super().__init__(
            adjacency,
            region_effect=region_effect,
            sexes=sexes,
            period_start=period_start,
            exclude_periods=exclude_periods,
            drift_prior=drift_prior,
            period_scale_prior=period_scale_prior,
            age_scale_prior=age_scale_prior,
            region_scale_prior=region_scale_prior,
            spatial_share_prior=spatial_share_prior,
            noise_scale_prior=noise_scale_prior,
            sampler=sampler,
            warm_start=warm_start,
            random_state=random_state,
        )
        self.cohort_scale_prior = cohort_scale_prior


class RenshawHaberman(_CohortModel):
    r"""The Renshaw-Haberman model of death counts with a regional effect (Goes 2024).

    .. math::

        \log m_{xtr} = \alpha_x + \beta^{(1)}_x \kappa_t + \beta^{(2)}_x \gamma_k + \nu_r
        + \varepsilon_{xtr}

    It reads ``deaths`` and ``exposure``, predicts deaths and forecasts ``mx``.

    Parameters
    ----------
    adjacency : DataFrame, mapping or libpysal graph, optional
        Which regions are neighbours.
    region_effect : {"bym2", "iid", "none"}, optional
        The prior of :math:`\nu`; by default BYM2 given a graph, else independent.
    sexes : {"separate", "shared"}, default="separate"
        Fit each sex apart, as published, or let both share the period index and the cohort and
        regional effects, so that their futures move together. Shared sexes, and tables of more
        than 30 ages, have levels and responses that are smooth over age.
    period_start : {"free", "zero"}, default="free"
        ``"zero"`` adds the prior :math:`\kappa_1 \sim N(d, \sigma_\kappa)` of Goes and Engelhardt
        (2026). As :math:`\kappa` also sums to zero, it shrinks the drift and widens the steps.
    exclude_periods : collection of int, optional
        Shock years, such as ``[2020, 2021]``, whose deaths are left out of the fit. The forecast
        still starts after the last year of the data. Years outside the data are ignored.
    drift_prior : Prior, default=Normal(0, 2)
        The mean step of :math:`\kappa`.
    period_scale_prior, cohort_scale_prior : Prior, default=HalfStudentT(5, 1)
        The standard deviations of the steps of :math:`\kappa`, and of :math:`\gamma`.
    age_scale_prior : Prior, default=HalfStudentT(5, 1)
        The standard deviation of the second differences of :math:`\alpha`.
    region_scale_prior, noise_scale_prior : Prior, default=HalfStudentT(5, 1)
        The standard deviations of :math:`\nu` and :math:`\varepsilon`.
    spatial_share_prior : Prior, default=Beta(0.5, 0.5)
        The share of the variance of :math:`\nu` that follows the graph.
    sampler : NUTS or Laplace, default=NUTS()
    warm_start : bool, default=False
        Begin the next fit from this one's tuning, with a shorter warm-up.
    random_state : int, optional

    Attributes
    ----------
    posterior_ : dict of ndarray
        ``age_effect``, ``period_response`` and ``cohort_response`` of shape (draw, sex, age);
        ``period_index``, ``cohort_effect`` and ``region_effect`` of shape (draw, sex, ...); and the
        variable of each prior, of shape (draw, sex). Shared terms have a sex axis of length one.
    diagnostics_ : Diagnostics

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> data = make_population(n_regions=4, random_state=0)
    >>> model = RenshawHaberman(data.adjacency, random_state=0).fit(data.frame)  # doctest: +SKIP
    >>> model.forecast(until=2040).life_expectancy().summary()  # doctest: +SKIP
    """

    _responsive = True


class AgePeriodCohort(_CohortModel):
    r"""The age-period-cohort model of death counts with a regional effect (Goes 2024).

    .. math:: \log m_{xtr} = \alpha_x + \kappa_t + \gamma_k + \nu_r + \varepsilon_{xtr}

    It takes the arguments of `RenshawHaberman`.

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> data = make_population(n_regions=4, random_state=0)
    >>> model = AgePeriodCohort(data.adjacency, random_state=0).fit(data.frame)  # doctest: +SKIP
    >>> model.forecast(until=2040).life_expectancy().summary()  # doctest: +SKIP
    """

    _responsive = False
