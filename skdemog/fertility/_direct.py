"""Age-specific fertility, modelled directly."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import ClassVar

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, RandomState, check_option
from skdemog.base import POSITIVE, CountForecaster, PriorSpec
from skdemog.families import AuditedModel
from skdemog.fertility._design import direct_problem
from skdemog.fertility._local_dynamics._level_and_timing import LevelAndTiming
from skdemog.fertility._local_dynamics._trend import LocalTrend
from skdemog.fertility._standard import standard_rates
from skdemog.frames import Panel
from skdemog.inference import Problem, Sampler
from skdemog.priors import HalfStudentT, Normal, Prior

__all__ = ["DirectFertility"]

_DAMPING = {"local": 0.95, "lee_carter": 1.0}
_VAGUE = HalfStudentT(5, 1)
# The scales of the priors of dynamics="local", in log rates: an age's yearly change, a region's
# departure at one age, and a cell's noise. Each is as large as what districts and nations show.
_YEARLY_CHANGE, _REGIONAL_SPREAD, _CELL_NOISE = 0.03, 0.2, 0.05


class DirectFertility(AuditedModel, CountForecaster):
    r"""Age-specific fertility as a Lee-Carter model with an age pattern for each region.

    .. math:: \log f_{xtr} = \alpha_x + \beta_x \kappa_t + \delta_{xr} + \varepsilon_{xtr}

    It reads ``births`` by the mother's age and the women's ``exposure``, predicts births and
    forecasts ``asfr``.

    Parameters
    ----------
    dynamics : {"local", "lee_carter"}, default="local"
        ``"lee_carter"`` is the model of Goes and Engelhardt (2026). ``"local"`` takes only the
        timing of births from it, with trends by age for what it misses, and forecasts total
        fertility apart. It starts from the latest rates, allows for a change of course, and lets
        places with few births lean on the others and on a standard.
    damping : float, optional
        The factor by which the drifts of :math:`\kappa` and of total fertility shrink with each
        year ahead. By default 0.95 for ``"local"`` and 1 for ``"lee_carter"``.
    drift_prior, period_scale_prior : Prior, optional
        The mean and the standard deviation of the steps of :math:`\kappa`, where :math:`\beta` has
        unit length and the sign that makes the crude index rise. For ``"lee_carter"`` they default
        to ``Normal(0, 2)`` and ``HalfStudentT(5, 1)``; for ``"local"`` their scale is 3% a year
        at each age.
    age_scale_prior : Prior, default=HalfStudentT(5, 1)
        The standard deviation of :math:`\alpha`.
    region_scale_prior, noise_scale_prior : Prior, optional
        Those of :math:`\delta` and :math:`\varepsilon`: ``HalfStudentT(5, 1)`` for
        ``"lee_carter"``, and with the scales 0.2 and 0.05 for ``"local"``.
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
    level_ : LevelAndTiming or None
        Its model of total fertility.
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
        "drift_prior": PriorSpec(None),
        "period_scale_prior": PriorSpec(None, POSITIVE),
        "age_scale_prior": PriorSpec(_VAGUE, POSITIVE),
        "region_scale_prior": PriorSpec(None, POSITIVE),
        "noise_scale_prior": PriorSpec(None, POSITIVE),
    }
    _dims: ClassVar[dict[str, tuple[str, ...]]] = {
        "age_effect": ("age",),
        "period_response": ("age",),
        "period_index": ("period",),
        "region_effect": ("age", "region"),
    }

    level_: LevelAndTiming | None = None  # also in the first release's files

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
        self.level_ = None
        if self.dynamics == "local":
            self._fit_local(self._panel(frame))

    def _data_priors(self, panel: Panel) -> Mapping[str, Prior]:
        if self.dynamics == "lee_carter":
            return dict.fromkeys(self._priors, _VAGUE) | {"drift_prior": Normal(0, 2)}
        step = _YEARLY_CHANGE * panel.grid.step * len(panel.grid.widths) ** 0.5
        return {
            "drift_prior": Normal(0, step),
            "period_scale_prior": HalfStudentT(5, step),
            "region_scale_prior": HalfStudentT(5, _REGIONAL_SPREAD),
            "noise_scale_prior": HalfStudentT(5, _CELL_NOISE),
        }

    def _fit_local(self, panel: Panel) -> None:
        births, exposure = (values[:, 0] for values in self._events(panel))
        expected, ages = exposure * np.exp(self._mean_table()), panel.grid.ages or ()
        all_births, all_expected = births.sum(0, keepdims=True), expected.sum(0, keepdims=True)
        self.trends_["shared"] = LocalTrend.estimate(all_births, all_expected, ages, regional=False)
        if len(births) > 1:
            expected *= (all_births + 1) / (all_expected + 1)
            self.trends_["regional"] = LocalTrend.estimate(births, expected, ages, regional=True)
        self.level_ = LevelAndTiming.estimate(panel.grid, births, exposure, self._mean_table())

    def _mean_table(self) -> FloatArray:
        """The posterior mean of `_table` over the data, of shape ``(region, age, period)``."""
        return np.stack([rates.mean(axis=0) for rates in self._table(self.grid_.periods)], axis=-1)

    def _problem(self, panel: Panel) -> Problem:
        if len(panel.grid.sexes) > 1:
            raise ValueError(
                f"births are given for the sexes {list(panel.grid.sexes)}, but belong to the "
                "mother's rows. Put the births of both sexes on the rows with sex='female'."
            )
        births, exposure = (values[:, 0] for values in self._events(panel))
        standard = standard_rates(panel.grid, births, exposure)
        return direct_problem(births, exposure, standard if self.dynamics == "local" else None)

    def _table(
        self, periods: Sequence[int], smoother: FloatArray | None = None
    ) -> Iterator[FloatArray]:
        """``(draw, region, age)`` log rates; ahead of the data, with a smoothed response."""
        draws, grid = self.posterior_, self.grid_
        level = draws["age_effect"][:, None] + draws["region_effect"].transpose(0, 2, 1)
        response, last = draws["period_response"], draws["period_index"][:, -1]
        positions = [(period - grid.periods[0]) // grid.step for period in periods]
        trends = [
            trend.simulate(positions, self.n_draws_, partial(self._rng, name))
            for name, trend in self.trends_.items()
        ]
        walk = self._walk(periods, self.damping_)
        for period, index, *local in zip(periods, walk, *trends, strict=True):
            change = response * index[:, None]
            if smoother is not None and period > grid.periods[-1]:
                change += (response @ smoother.T - response) * (index - last)[:, None]
            yield level + change[:, None] + sum(local)

    def _log_rates(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        apart = self.level_
        if apart is None:
            yield from (table[:, :, None] for table in self._table(periods))
            return
        last = self.grid_.periods[-1]
        (latest,) = self._table([last])
        totals = apart.log_totals(periods, self.damping_, self.n_draws_, self._rng)
        tables = self._table(periods, apart.smoother)
        for period, table, total in zip(periods, tables, totals, strict=True):
            known = latest if period > last else table
            yield (apart.log_pattern(known, table - known) + total[..., None])[:, :, None]
