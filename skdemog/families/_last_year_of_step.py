"""One year's rates for a whole step of a projection."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import pandas as pd
import xarray as xr

from skdemog._utils import FloatArray, IntArray, RandomState
from skdemog.base import (
    BaseForecaster,
    Checked,
    Needs,
    combine_diagnostics,
    frame_of,
    hand_down,
    parts_to_arviz,
)
from skdemog.frames import to_panel
from skdemog.inference import Sampler


class LastYearOfStep(BaseForecaster):
    """Give each future year the rates that ``model`` draws for the last year of its step.

    Steps begin at the last stock, and last as long as its age groups are wide.
    """

    def __init__(
        self,
        model: BaseForecaster,
        *,
        n_draws: int | None = None,
        sampler: Sampler | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.model = model
        self.n_draws = n_draws
        self.sampler = sampler
        self.warm_start = warm_start
        self.random_state = random_state

    @property
    def _quantity(self) -> str:  # type: ignore[override]
        return (self.model_ if hasattr(self, "model_") else self.model).simulates

    @property
    def _reads_accounts(self) -> bool:  # type: ignore[override]
        return self.model._reads_accounts

    @property
    def needs(self) -> Needs:
        """Those of the model."""
        return self.model_.needs

    def _choose_target(self, frame: pd.DataFrame) -> str:
        return self.model._choose_target(frame)

    def _fit(self, frame: pd.DataFrame | Checked) -> None:
        stocks = to_panel(frame_of(frame), "population").grid
        self.origin_, self.years_ = stocks.periods[-1], int(stocks.widths[-1])
        self.model_: BaseForecaster = hand_down(self, self.model, getattr(self, "model_", None))
        self.model_.fit(frame)
        self.grid_, self.n_draws_ = self.model_.grid_, self.model_.n_draws_
        combine_diagnostics(self, [self.model_])

    def paths(self, periods: Sequence[int], draws: IntArray) -> Iterator[FloatArray]:
        """The model's chosen draws, each future period's from the end of its step."""
        return self._held(lambda ends: self.model_.paths(ends, draws), periods)

    def _reported(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        return self._held(self.model_._reported, periods)

    def _held(
        self, simulate: Callable[[Sequence[int]], Iterator[FloatArray]], periods: Sequence[int]
    ) -> Iterator[FloatArray]:
        years = self.years_ if self.grid_.step == 1 else 1
        ends = Counter(p + (p > self.origin_) * ((self.origin_ - p) % years) for p in periods)
        for count, rates in zip(ends.values(), simulate(tuple(ends)), strict=True):
            yield from (rates.copy() for _ in range(count))

    def to_arviz(self) -> xr.DataTree:
        """The draws of the sampled model, under ``model``."""
        return parts_to_arviz({"model": self.model_})
