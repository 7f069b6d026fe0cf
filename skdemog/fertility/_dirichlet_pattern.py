"""The age pattern of fertility as a Dirichlet regression."""

from collections.abc import Callable, Iterator, Sequence
from numbers import Real
from typing import ClassVar

import numpy as np

from skdemog._utils import FloatArray, IntArray, RandomState, check_option
from skdemog.base import POSITIVE, PriorSpec, SampledForecaster
from skdemog.fertility._observed import SHARE, PatternModel
from skdemog.fertility._pattern_design import stan_data
from skdemog.frames import Panel
from skdemog.inference import Problem, Sampler
from skdemog.priors import HalfStudentT, Normal, Prior

__all__ = ["DirichletPattern"]


class DirichletPattern(PatternModel, SampledForecaster):
    r"""A Dirichlet regression of fertility's shares by age (Goes and Engelhardt 2026).

    .. math::

        \phi_{\cdot tr} \sim \mathrm{Dirichlet}(\psi_{\cdot tr}), \qquad
        \log \psi_{xtr} = \alpha_{xr} + \beta_x \kappa_t

    It derives the shares from ``births`` and ``exposure`` or from ``asfr``, and predicts and
    forecasts them as ``fertility_share``. An age with no births counts as having had less than a
    quarter of one.

    Parameters
    ----------
    trend : {"lee_carter", "linear"}, default="lee_carter"
        :math:`\kappa` is a random walk with drift, as the paper describes, or time itself, as in
        the authors' program. A line leaves the trend's future out of the intervals.
    damping : float, default=1.0
        The share of the trend that is left after each year of the forecast.
    drift_prior : Prior, default=Normal(0, 0.5)
        The mean step of :math:`\kappa`, for a :math:`\beta` of about unit length. With a linear
        trend it is the prior of each age's slope :math:`\beta_x`.
    period_scale_prior : Prior, default=HalfStudentT(5, 0.2)
        The standard deviation of the steps of :math:`\kappa`.
    sampler : NUTS or Laplace, default=NUTS()
    warm_start : bool, default=False
    random_state : int, optional

    Attributes
    ----------
    posterior_ : dict of ndarray
        ``age_effect`` of shape (draw, region, age), ``period_response`` (draw, age),
        ``period_index`` (draw, period), ``drift`` and ``period_scale``.
    diagnostics_ : Diagnostics

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> data = make_population(n_regions=4, random_state=0)
    >>> model = DirichletPattern(random_state=0).fit(data.frame)  # doctest: +SKIP
    >>> model.forecast(until=2040).summary()  # doctest: +SKIP
    """

    _priors: ClassVar[dict[str, PriorSpec]] = {
        "drift_prior": PriorSpec(Normal(0, 0.5)),
        "period_scale_prior": PriorSpec(HalfStudentT(5, 0.2), POSITIVE),
    }
    _dims: ClassVar[dict[str, tuple[str, ...]]] = {
        "age_effect": ("region", "age"),
        "period_response": ("age",),
        "period_index": ("period",),
    }

    def __init__(
        self,
        trend: str = "lee_carter",
        *,
        damping: float = 1.0,
        drift_prior: Prior | None = None,
        period_scale_prior: Prior | None = None,
        sampler: Sampler | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.trend = trend
        self.damping = damping
        self.drift_prior = drift_prior
        self.period_scale_prior = period_scale_prior
        self.sampler = sampler
        self.warm_start = warm_start
        self.random_state = random_state

    def _problem(self, panel: Panel) -> Problem:
        check_option("trend", self.trend, ("lee_carter", "linear"))
        if not (isinstance(self.damping, Real) and 0 <= self.damping <= 1):
            raise ValueError(f"damping={self.damping!r} must lie between 0 and 1, such as 0.95.")
        if panel.grid.shape[2] < 2:
            raise ValueError(
                f"An age pattern needs at least two age groups, but there is only "
                f"{panel.grid.ages}. Use TotalFertilityAR1 alone, or give births by age of mother."
            )
        data = stan_data(panel[SHARE][:, 0], panel["birth_share"][:, 0], self.trend == "lee_carter")
        return Problem("dirichlet_pattern", data)

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        effect, response = self.posterior_["age_effect"], self.posterior_["period_response"]
        for period, index in zip(periods, self._walk(periods, self.damping), strict=True):
            log_weight = effect + (response * index[:, None])[:, None]
            # Far ahead, the largest weight is held where gamma draws neither vanish nor overflow.
            largest = log_weight.max(axis=2, keepdims=True)
            weight = np.exp(log_weight - largest + np.clip(largest, 0, 30))
            share = self._rng("shares", period).standard_gamma(weight)
            yield (share / share.sum(axis=2, keepdims=True))[:, :, None]

    def _shares(
        self, periods: Sequence[int], tfr: Callable[[Sequence[int]], FloatArray], draws: IntArray
    ) -> Iterator[FloatArray]:
        """The shares for `IndirectFertility`; they do not depend on total fertility."""
        return self.paths(periods, draws % self.n_draws_)
