"""Any mortality forecast with the shocks of a fitted jump model laid over it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.utils.validation import check_is_fitted

from skdemog._utils import FloatArray, IntArray, RandomState
from skdemog.base import (
    BaseForecaster,
    Needs,
    combine_diagnostics,
    hand_down,
    joint_sources,
    parts_to_arviz,
)
from skdemog.demography import containing
from skdemog.frames import TOTAL, Grid
from skdemog.inference import Sampler
from skdemog.mortality.shocks._process import ShockProcess
from skdemog.results import Forecast

__all__ = ["WithShocks"]


def _age_weights(source: Sequence[int], grid: Grid) -> FloatArray:
    """The share of each of the grid's age groups (columns) that lies in each source group."""
    lower = np.array(grid.ages)
    breaks = np.array([-np.inf, *source[1:], np.inf])
    return np.diff(np.clip(breaks[:, None], lower, lower + grid.widths), axis=0) / grid.widths


def _sex_weights(source: Sequence[str], grid: Grid) -> FloatArray:
    """The same for the sexes: a total serves either sex, and is made of both in equal parts."""
    weights = np.array([[TOTAL in (a, b) or a == b for b in grid.sexes] for a in source])
    if not weights.any(axis=0).all():
        raise ValueError(
            f"The shocks were fitted to {list(source)}, but the model has {list(grid.sexes)}. Fit "
            "JumpLeeCarter to both sexes, apart or added together."
        )
    return weights / weights.sum(axis=0)


class WithShocks(BaseForecaster):
    r"""A mortality model whose forecast is struck by shocks learnt from a large population.

    .. math:: m_{xtr} = m^{\text{model}}_{xtr} \exp(\beta^{(J)}_x J_t)

    Jumps begin after the model's data and hit all regions at once. Past periods are left as the
    model has them, so keep past shocks out of its trend with ``exclude_periods``. An age group of
    the model takes the mean response of the ages it spans; ages beyond those of the shocks take
    the nearest group's. It reads and predicts what the model does, and forecasts ``mx``.

    Parameters
    ----------
    estimator : estimator
        Any model of ``mx`` by age.
    shocks : ShockProcess
        From `JumpLeeCarter.shock_process`. It is not fitted again, so for a backtest take it from
        data before the origin.
    sampler : NUTS or Laplace, optional
    n_draws : int, optional
    warm_start : bool, default=False
    random_state : int, optional
        These four go to the model where it has none of its own.

    Attributes
    ----------
    estimator_ : estimator
        The fitted model, which forecasts without shocks.
    shocks_ : ShockProcess
        The shocks on the model's ages, with one draw for each of the model's.

    Examples
    --------
    >>> shocks = JumpLeeCarter("ma").fit(national).shock_process()  # doctest: +SKIP
    >>> model = WithShocks(LeeCarter(exclude_periods=[2020, 2021]), shocks)  # doctest: +SKIP
    >>> model.fit(districts).forecast(until=2040).life_expectancy()  # doctest: +SKIP
    """

    _quantity = "mx"

    estimator_: BaseForecaster

    def __init__(
        self,
        estimator: BaseForecaster,
        shocks: ShockProcess,
        *,
        sampler: Sampler | None = None,
        n_draws: int | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.estimator = estimator
        self.shocks = shocks
        self.sampler = sampler
        self.n_draws = n_draws
        self.warm_start = warm_start
        self.random_state = random_state

    @property
    def _reads_accounts(self) -> bool:  # type: ignore[override]
        return getattr(self.estimator, "_reads_accounts", False)

    @property
    def needs(self) -> Needs:
        """Those of the model; the shocks are simulated for all draws at once."""
        return replace(self.estimator_.needs, draws_apart=False)

    @property
    def sources_(self) -> dict[str, str]:
        """What the model used, assumed and passed over, if it reports that."""
        return joint_sources(self, [self.estimator_])

    def _choose_target(self, frame: pd.DataFrame) -> str:
        return hand_down(self, self.estimator)._choose_target(frame)

    def _fit(self, frame: pd.DataFrame) -> None:
        shocks = self.shocks
        if not isinstance(shocks, ShockProcess):
            raise TypeError(
                f"shocks={shocks!r} is not a ShockProcess. Pass "
                "JumpLeeCarter().fit(national_frame).shock_process()."
            )
        model = hand_down(self, self.estimator, getattr(self, "estimator_", None)).fit(frame)
        grid = model.grid_
        if model.simulates != "mx" or grid.ages is None:
            raise TypeError(
                f"estimator={self.estimator!r} forecasts {model.simulates}, but shocks act on mx "
                "by age. Pass a model such as LeeCarter()."
            )
        if grid.step % shocks.step:
            raise ValueError(
                f"The shocks have periods of {shocks.step} years and the model of {grid.step}. "
                "Fit JumpLeeCarter to annual data."
            )
        # A scenario with a single draw is repeated, to meet a range of shocks.
        n_draws = self._requested_draws() if model.n_draws_ == 1 else model.n_draws_
        chosen = np.resize(self._rng("draws").permutation(len(shocks.jump_rate)), n_draws)
        self.sex_weights_ = _sex_weights(shocks.sexes, grid)
        self.shocks_ = replace(
            shocks,
            ages=grid.ages,
            jump_rate=shocks.jump_rate[chosen],
            size_mean=shocks.size_mean[chosen],
            size_scale=shocks.size_scale[chosen],
            decay=shocks.decay[chosen],
            response=shocks.response[chosen] @ _age_weights(shocks.ages, grid),
        )
        self.estimator_, self.grid_, self.target_ = model, grid, model.target_
        combine_diagnostics(self, [model])
        self.n_draws_ = n_draws

    def _factors(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        """The factor on each period's rates; a five-year period takes the mean of its years."""
        shocks, step = self.shocks_, self.grid_.step
        years = range(self.grid_.periods[-1] + step, periods[-1] + step, shocks.step)
        path = dict(zip(years, shocks._shocks(years, self._rng), strict=True))
        calm = np.zeros_like(shocks.decay)
        for period in periods:
            within = [path.get(year, calm) for year in range(period, period + step, shocks.step)]
            factor = np.exp(np.array(within)[..., None] * shocks.response).mean(axis=0)
            yield self.sex_weights_.T @ factor

    def paths(self, periods: Sequence[int], draws: IntArray) -> Iterator[FloatArray]:
        """The model's chosen draws of each period, times their shocks."""
        model, groups = self.estimator_, self.grid_.ages or ()
        own = containing(groups, model.needs.ages or groups)
        calm = model.paths(periods, draws % model.n_draws_)
        for rates, factor in zip(calm, self._factors(periods), strict=True):
            yield rates * factor[draws][..., own]

    def _reported(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        return map(np.multiply, self.estimator_._reported(periods), self._factors(periods))

    def excess_mortality(self, until: int) -> Forecast:
        """The share by which shocks raise each rate of ``forecast(until)`` in every region."""
        check_is_fitted(self)
        periods, grid = self.grid_.periods_until(until), replace(self.grid_, regions=(TOTAL,))
        self._check_size(periods, *grid.shape[:3])
        excess = (factor - 1 for factor in self._factors(periods))
        return Forecast.from_periods(excess, grid, periods, "excess_mortality_share")

    def to_arviz(self) -> xr.DataTree:
        """The draws of the model, under ``estimator``."""
        check_is_fitted(self)
        return parts_to_arviz({"estimator": self.estimator_})
