"""Age-specific fertility, modelled directly."""

from collections.abc import Iterator, Sequence
from functools import partial
from numbers import Real
from typing import ClassVar

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, RandomState, check_option
from skdemog.base import POSITIVE, CountForecaster, PriorSpec
from skdemog.fertility._design import direct_problem
from skdemog.fertility._local import LocalTrend
from skdemog.frames import Panel
from skdemog.inference import Problem, Sampler
from skdemog.priors import HalfStudentT, Normal, Prior

__all__ = ["DirectFertility"]

_DAMPING = {"local": 0.95, "lee_carter": 1.0}
_SCALE = PriorSpec(HalfStudentT(5, 1), POSITIVE)


class DirectFertility(CountForecaster):
    r"""Age-specific fertility as a Lee-Carter model with an age pattern for each region.

    .. math:: \log f_{xtr} = \alpha_x + \beta_x \kappa_t + \delta_{xr} + \varepsilon_{xtr}

    It reads ``births`` by the mother's age and the women's ``exposure``, predicts births and
    forecasts ``asfr``.

    Parameters
    ----------
    dynamics : {"local", "lee_carter"}, default="local"
        ``"lee_carter"`` is the model of Goes and Engelhardt (2026). ``"local"`` also follows what
        that model misses, as trends by age that all regions share and trends of each region's own.
        Its forecasts start from the latest rates, and its intervals allow for a change of course.
    damping : float, optional
        The factor by which the drift of :math:`\kappa` shrinks with each year ahead. By default
        0.95 for ``"local"`` and 1 for ``"lee_carter"``.
    drift_prior : Prior, default=Normal(0, 2)
        The mean step of :math:`\kappa`, where :math:`\beta` has unit length and the sign that makes
        the crude index rise.
    period_scale_prior : Prior, default=HalfStudentT(5, 1)
        The standard deviation of the steps of :math:`\kappa`.
    age_scale_prior, region_scale_prior, noise_scale_prior : Prior, default=HalfStudentT(5, 1)
        The standard deviations of :math:`\alpha`, :math:`\delta` and :math:`\varepsilon`.
    sampler : NUTS or Laplace, default=NUTS()
    warm_start : bool, default=False
        Begin the next fit from this one's tuning, with a shorter warm-up.
    random_state : int, optional

    Attributes
    ----------
    posterior_ : dict of ndarray
        ``age_effect`` and ``period_response`` of shape (draw, age), ``period_index`` of shape
        (draw, period), ``region_effect`` of shape (draw, age, region), and each prior's variable.
    trends_ : dict of LocalTrend
        The ``"shared"`` and ``"regional"`` trends of ``dynamics="local"``.
    diagnostics_ : Diagnostics

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> frame = make_population(n_regions=4, random_state=0).frame
    >>> model = DirectFertility(random_state=0).fit(frame)  # doctest: +SKIP
    >>> model.forecast(until=2040).total_fertility().summary()  # doctest: +SKIP
    """

    _target = "births"
    _quantity = "asfr"
    _priors: ClassVar[dict[str, PriorSpec]] = {
        "drift_prior": PriorSpec(Normal(0, 2)),
        "period_scale_prior": _SCALE,
        "age_scale_prior": _SCALE,
        "region_scale_prior": _SCALE,
        "noise_scale_prior": _SCALE,
    }
    _dims: ClassVar[dict[str, tuple[str, ...]]] = {
        "age_effect": ("age",),
        "period_response": ("age",),
        "period_index": ("period",),
        "region_effect": ("age", "region"),
    }

    def __init__(
        self,
        *,
        dynamics: str = "local",
        damping: float | None = None,
        drift_prior: Prior | None = None,
        period_scale_prior: Prior | None = None,
        age_scale_prior: Prior | None = None,
        region_scale_prior: Prior | None = None,
        noise_scale_prior: Prior | None = None,
        sampler: Sampler | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.dynamics = dynamics
        self.damping = damping
        self.drift_prior = drift_prior
        self.period_scale_prior = period_scale_prior
        self.age_scale_prior = age_scale_prior
        self.region_scale_prior = region_scale_prior
        self.noise_scale_prior = noise_scale_prior
        self.sampler = sampler
        self.warm_start = warm_start
        self.random_state = random_state

    def _fit(self, frame: pd.DataFrame) -> None:
        check_option("dynamics", self.dynamics, tuple(_DAMPING))
        self.damping_ = _DAMPING[self.dynamics] if self.damping is None else self.damping
        if not (isinstance(self.damping_, Real) and 0 <= self.damping_ <= 1):
            raise ValueError(f"damping={self.damping!r} must lie from 0 to 1, such as 0.95.")
        super()._fit(frame)
        self.trends_: dict[str, LocalTrend] = {}
        if self.dynamics == "local":
            self._fit_trends(self._panel(frame))

    def _fit_trends(self, panel: Panel) -> None:
        births, exposure = (values[:, 0] for values in self._events(panel))
        table = [rates.mean(axis=0)[:, 0] for rates in self._log_rates(panel.grid.periods)]
        expected, ages = exposure * np.exp(np.stack(table, axis=-1)), panel.grid.ages or ()
        all_births, all_expected = births.sum(0, keepdims=True), expected.sum(0, keepdims=True)
        self.trends_["shared"] = LocalTrend.estimate(all_births, all_expected, ages, regional=False)
        if len(births) > 1:
            expected *= (all_births + 1) / (all_expected + 1)
            self.trends_["regional"] = LocalTrend.estimate(births, expected, ages, regional=True)

    def _problem(self, panel: Panel) -> Problem:
        if len(panel.grid.sexes) > 1:
            raise ValueError(
                f"births are given for the sexes {list(panel.grid.sexes)}, but belong to the "
                "mother's rows. Put the births of both sexes on the rows with sex='female'."
            )
        births, exposure = (values[:, 0] for values in self._events(panel))
        return direct_problem(births, exposure)

    def _log_rates(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        draws = self.posterior_
        level = draws["age_effect"][:, None] + draws["region_effect"].transpose(0, 2, 1)
        positions = [(period - self.grid_.periods[0]) // self.grid_.step for period in periods]
        trends = [
            trend.simulate(positions, self.n_draws_, partial(self._rng, name))
            for name, trend in self.trends_.items()
        ]
        for index, *local in zip(self._walk(periods, self.damping_), *trends, strict=True):
            change = (draws["period_response"] * index[:, None])[:, None]
            yield (level + change + sum(local))[:, :, None]
