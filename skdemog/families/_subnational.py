"""Models of regions that follow a nation's trajectories at a slowly changing distance."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from skdemog._utils import FloatArray, RandomState, check_integer
from skdemog.base import BaseForecaster, combine_diagnostics, hand_down, parts_to_arviz
from skdemog.families._indicator import IndicatorModel
from skdemog.families._national import National
from skdemog.families._series import (
    first_observed,
    innovation_share,
    observed_mean,
    redrawn,
    trajectories,
)
from skdemog.frames import TOTAL, Grid, check_frame, on_grid
from skdemog.inference import Sampler
from skdemog.results import Forecast


def up_to(frame: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """The rows of another table whose periods end no later than the grid's last."""
    frame = check_frame(frame)
    step = 5 if frame["period"].nunique() > 1 and (frame["period"] % 5).nunique() == 1 else 1
    kept = frame["period"] + step <= grid.periods[-1] + grid.step
    if not kept.any():
        raise ValueError(
            f"The national table starts in {frame['period'].min()}, after the regional data end in "
            f"{grid.periods[-1]}. Give it for that year or earlier ones."
        )
    return frame[kept]


class SubnationalModel(IndicatorModel):
    """A region's value is the nation's combined with an offset, which is an AR(1) about zero.

    A model gives ``_offset``, its inverse ``_combined`` and ``_noise``.
    """

    _persistence: ClassVar[float]  # the published one, over five years
    _national: ClassVar[type[BaseForecaster]]  # the default model of the nation
    _lowest: ClassVar[float] = -np.inf

    def __init__(
        self,
        national: BaseForecaster | Forecast | pd.DataFrame | None = None,
        *,
        nation: str | None = None,
        national_data: pd.DataFrame | None = None,
        persistence: float | None = None,
        window: int = 1,
        n_draws: int | None = None,
        sampler: Sampler | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.national = national
        self.nation = nation
        self.national_data = national_data
        self.persistence = persistence
        self.window = window
        self.n_draws = n_draws
        self.sampler = sampler
        self.warm_start = warm_start
        self.random_state = random_state

    def _offset(self, regional: FloatArray, national: FloatArray) -> FloatArray:
        raise NotImplementedError

    def _combined(self, offset: FloatArray, national: FloatArray) -> FloatArray:
        raise NotImplementedError

    def _noise(self, national: FloatArray) -> FloatArray:
        """The standard deviation of a region's error in five years, at the nation's values."""
        raise NotImplementedError

    def _by_sex(
        self, first: FloatArray, previous: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        """New ``(draw, region, sex)`` values, given those of the first sex."""
        return first[..., None]

    def _default_parts(self) -> dict[str, BaseForecaster]:
        return {"national": self._national()}

    def _is_given(self) -> bool:
        """Whether ``national`` is a result to take as it is, rather than a model to fit."""
        if isinstance(self.national, BaseForecaster):
            return self.national.__sklearn_is_fitted__()
        return isinstance(self.national, Forecast | pd.DataFrame)

    def __sklearn_clone__(self) -> Self:
        """A fitted national model is data, so a clone keeps it fitted."""
        params = self.get_params(deep=False)
        given = {"national": params.pop("national")} if self._is_given() else {}
        return type(self)(**{k: clone(v, safe=False) for k, v in params.items()}, **given)

    def _fit(self, frame: pd.DataFrame) -> None:
        window = check_integer("window", self.window)
        rho: Any = self._persistence if self.persistence is None else self.persistence
        if not (isinstance(rho, Real) and 0 <= float(rho) < 1):
            raise ValueError(f"persistence={rho!r} must be at least 0 and below 1, such as 0.95.")
        panel = self._panel(frame)
        self.grid_, self.history_, self.persistence_ = panel.grid, panel[self._quantity], float(rho)
        stocks = on_grid(frame, "population", replace(panel.grid, sexes=(TOTAL,)))
        weights = np.nan_to_num(observed_mean(stocks, 3), nan=1)[..., None]
        overall = observed_mean(self.history_, 0, weights + 1e-9)[:, 0]

        national = self._read_national(frame, overall).reaching_back(panel.grid)
        self.national_, self.trajectories_ = national.model, national
        combine_diagnostics(self, [self.national_])
        own = len(national.values)
        self.n_draws_ = own if own > 1 and self.n_draws is None else self._requested_draws()

        # Before the national series starts, the regions' mean stands in for its changes.
        past = np.median(national.at(panel.grid.periods, panel.grid.step), axis=0)
        start = np.searchsorted(panel.grid.periods, national.times[0] - panel.grid.step // 2 - 0.5)
        drift = np.nan_to_num(self._offset(overall[0], first_observed(overall[0, start:])))
        self.past_ = np.where(np.arange(len(past)) < start, self._combined(drift, past), past)
        self.offsets_ = self._offset(self.history_[:, 0, 0], self.past_)
        from_last = np.isfinite(self.offsets_)[:, ::-1].cumsum(axis=1)[:, ::-1]
        recent = observed_mean(self.offsets_, 1, from_last <= window)[:, None]
        last = np.isfinite(self.offsets_) & (from_last == 1)
        self.start_ = self.history_[:, :, 0].copy()
        change = self._combined(recent, self.past_) - self.start_[:, 0]
        self.start_ += np.where(last, change, 0)[:, None]

    def _read_national(self, frame: pd.DataFrame, overall: FloatArray) -> National:
        grid, quantity, source = self.grid_, self._quantity, self._part("national")
        sex, nation = grid.sexes[0], None if self.nation is None else str(self.nation)
        name = getattr(source, "_quantity", getattr(source, "name", quantity))
        if not isinstance(source, BaseForecaster | Forecast | pd.DataFrame) or (
            not isinstance(source, pd.DataFrame) and name not in (quantity, "value")
        ):
            raise TypeError(
                f"national must be a model of {quantity}, such as "
                f"{self._default_parts()['national']!r}, or its Forecast, or a table, but is a "
                f"{type(source).__name__}" + (f" of {name}." if name != quantity else ".")
            )
        data = None if self.national_data is None else up_to(self.national_data, grid)
        if data is None and nation in grid.regions:
            data = frame[frame["region"] == nation]
        if not isinstance(source, BaseForecaster):
            national = National.of_table(source, quantity, nation, sex)
            if data is None:
                return national
            return national.with_past(National.of_table(data, quantity, nation, sex))
        if not self._is_given():
            if data is None and nation is not None:
                raise ValueError(
                    f"nation={nation!r} is not in the frame, and there is no national_data. Pass "
                    "national_data=fetch_wpp().frame, or a fitted national model."
                )
            data = self._whole(frame, overall) if data is None else data
            source = hand_down(self, source, getattr(self, "national_", None)).fit(data)
        national = National.of_model(source, nation, sex)
        national.warn_if_later(grid)
        return national

    def _whole(self, frame: pd.DataFrame, overall: FloatArray) -> pd.DataFrame:
        """The frame's own total over regions, or else their mean by population."""
        quantity, grid = self._quantity, self.grid_
        if (
            quantity in frame
            and (rows := (frame["region"] == TOTAL) & frame[quantity].notna()).any()
        ):
            return frame[rows]
        return pd.DataFrame({"sex": grid.sexes[0], "period": grid.periods, quantity: overall[0]})

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        grid, own, n = self.grid_, len(self.trajectories_.values), self.n_draws_
        future = range(grid.periods[-1] + grid.step, periods[-1] + 1, grid.step)
        paths = self.trajectories_.at([grid.periods[-1], *future], grid.step)[:, 1:]
        paths = paths[np.arange(n) * own // n if own > n else np.arange(n) % own]
        paths = np.hstack([np.tile(self.past_, (n, 1)), paths])
        persistence = self.persistence_ ** (grid.step / 5)
        share = innovation_share(self.persistence_, grid.step / 5) * self._follows

        def step(period: int, previous: FloatArray) -> FloatArray:
            index = (period - grid.periods[0]) // grid.step
            before, national = paths[:, [max(index - 1, 0)]], paths[:, [index]]
            centre = self._combined(persistence * self._offset(previous[..., 0], before), national)
            rng = self._rng("error", period)
            first = redrawn(
                centre, share * self._noise(national), rng.standard_normal, self._lowest
            )
            return self._by_sex(first, previous, rng)

        for values in trajectories(grid, self.start_, n, periods, step):
            yield values[..., None]

    @property
    def _follows(self) -> FloatArray:
        """One for each region, but zero for the nation itself if it is among them."""
        return 1.0 * (np.array(self.grid_.regions) != str(self.nation))

    def to_arviz(self) -> xr.DataTree:
        """The draws of a sampled national model, under ``national``."""
        check_is_fitted(self)
        return parts_to_arviz({"national": self.national_})
