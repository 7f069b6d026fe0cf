"""Hamilton and Perry's projection, which needs nothing but two stocks."""

import warnings
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, RandomState, check_integer, check_option
from skdemog.base import BaseForecaster
from skdemog.baselines._cohort_change import CohortChange, choose_step
from skdemog.baselines._control import control, read_controls
from skdemog.baselines._errors import ErrorModel
from skdemog.baselines._history import describe_cells, fill_gaps
from skdemog.frames import to_panel

_ASSUMED_ERROR = 0.04  # of a cell, after five years


class HamiltonPerry(BaseForecaster):
    """Let each cohort change as the one before it did between the last two stocks.

    Children stay in proportion to the women aged 15 to 49. Years within a step lie on a straight
    line. Intervals come from the errors that the method made from earlier origins in the same
    data, which takes stocks over two steps; with less, it warns and assumes their size.

    Parameters
    ----------
    method : {"mixed", "ratio", "difference"}, default="mixed"
        How the change of a cohort is carried forward. ``"mixed"`` uses the ratio where it shrank
        and the difference where it grew, so that no cell turns negative or grows exponentially.
    step : int, default=None
        Years between the two stocks. None takes the shortest that the ages and periods allow.
    control_totals : mapping or DataFrame, default=None
        ``{year: total of all regions}``, or a frame of ``region``, ``period`` and ``population``.
        Every draw is scaled to them.
    n_draws : int, default=None
        None means 2000.
    random_state : int, Generator or None, default=None

    Attributes
    ----------
    step_ : int
    n_past_errors_ : int
        The earlier origins behind the intervals.

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> frame = make_population(n_regions=3, random_state=0).frame
    >>> model = HamiltonPerry(n_draws=100, random_state=0).fit(frame)
    >>> model.forecast(until=2034).draws.shape
    (100, 3, 2, 18, 10)
    """

    _target = "population"
    _quantity = "population"

    def __init__(
        self,
        *,
        method: str = "mixed",
        step: int | None = None,
        control_totals: Any = None,
        n_draws: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.method = method
        self.step = step
        self.control_totals = control_totals
        self.n_draws = n_draws
        self.random_state = random_state

    def _fit(self, frame: pd.DataFrame) -> None:
        check_option("method", self.method, ("mixed", "ratio", "difference"))
        step = None if self.step is None else check_integer("step", self.step)
        self.n_draws_ = self._requested_draws()
        panel = to_panel(frame, "population")
        self.grid_, self.step_ = panel.grid, choose_step(panel.grid, step)
        self.controls_ = read_controls(self.control_totals, self.grid_)
        self.stocks_ = fill_gaps(panel["population"])
        missing = np.isnan(panel["population"])
        if (never := missing.all(axis=-1)).any():
            raise ValueError(
                f"population is never observed in {describe_cells(never, self.grid_)}. "
                "Give every region all its ages and sexes, with 0 where nobody lives."
            )
        if (filled := missing[..., -1] | missing[..., -1 - self._lag]).any():
            last = self.grid_.periods[-1]
            warnings.warn(
                f"The stock of {last - self.step_} or {last} is missing in "
                f"{describe_cells(filled, self.grid_)}; it is taken from the nearest years.",
                stacklevel=3,
            )
        self.change_ = self._change_until(-1)
        self.errors_ = self._error_model(panel["population"])

    @property
    def _lag(self) -> int:
        """The periods in a step."""
        return self.step_ // self.grid_.step

    def _change_until(self, end: int) -> CohortChange:
        before, after = self.stocks_[..., end - self._lag], self.stocks_[..., end]
        return CohortChange.between(before, after, self.grid_, self.step_, self.method)

    def _error_model(self, observed: FloatArray) -> ErrorModel:
        """Errors one step ahead, in units of the root of the forecast."""
        errors = []
        for origin in range(self._lag, observed.shape[-1] - self._lag):
            known = ~np.isnan(observed[..., [origin - self._lag, origin]]).any(axis=(1, 2, 3))
            forecast = self._change_until(origin).advance(self.stocks_[..., origin])
            error = (observed[..., origin + self._lag] - forecast) / np.sqrt(forecast + 1)
            error[~known] = np.nan
            if not np.isnan(error).all():
                errors.append(error)
        self.n_past_errors_ = len(errors)
        if errors:
            return ErrorModel.estimate(np.array(errors), 1 + (len(errors) - 1) / self._lag)
        warnings.warn(
            f"The stocks do not span two steps of {self.step_} years, so there is no past error "
            f"to learn from. Intervals assume {_ASSUMED_ERROR:.0%} in five years, and more in "
            "small cells. Add earlier stocks to estimate them.",
            stacklevel=4,
        )
        variance = (1 + _ASSUMED_ERROR**2 * self.stocks_[..., -1]) * self.step_ / 5
        return ErrorModel.assume(np.sqrt(variance))

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        future = self._future()
        for period in periods:
            if period > self.grid_.periods[-1]:
                yield next(stock for year, stock in future if year == period)
            else:
                stock = self.stocks_[..., self.grid_.periods.index(period)]
                yield np.broadcast_to(stock, (self.n_draws_, *stock.shape))

    def _future(self) -> Iterator[tuple[int, FloatArray]]:
        """Every later period with its stocks.

        Half the variance of an error lies in the measured change, and returns in every step. The
        other half is new, and builds up over the step as a random walk.
        """
        errors, n_draws, lag = self.errors_, self.n_draws_, self._lag
        last = self.grid_.periods[-1]
        lasting = errors.draw(self._rng("lasting error", last), n_draws)
        inflation = errors.inflation(self._rng("error size", last), n_draws) / np.sqrt(2)
        start = expected = self.stocks_[..., -1]
        for origin in count(last, self.step_):
            years = range(origin + self.grid_.step, origin + self.step_ + 1, self.grid_.step)
            expected = self.change_.advance(expected)
            size = inflation * np.sqrt(expected + 1)
            walk = np.cumsum([errors.draw(self._rng("error", y), n_draws) for y in years], axis=0)
            walk *= size / np.sqrt(lag)
            end = np.maximum(self.change_.advance(start) + size * lasting + walk[-1], 0)
            end = control(end, self.controls_.get(years[-1]))
            for i, year in enumerate(years[:-1]):
                share = (i + 1) / lag
                stock = start + share * (end - start - walk[-1]) + walk[i]
                yield year, control(np.maximum(stock, 0), self.controls_.get(year))
            yield years[-1], end
            start = end
