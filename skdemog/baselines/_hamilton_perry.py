"""Hamilton and Perry's projection, which needs nothing but two stocks."""

import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import count, cycle
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, RandomState, check_integer, check_option
from skdemog.base import BaseForecaster
from skdemog.baselines._cohort_change import CohortChange, choose_step
from skdemog.baselines._control import controlled, read_controls
from skdemog.baselines._errors import ErrorModel, mean_of_known
from skdemog.baselines._history import fill_gaps, on_last_borders
from skdemog.demography import ratio
from skdemog.frames import describe_cells, to_panel

_ASSUMED_ERROR = 0.04  # of a cell, after five years


class HamiltonPerry(BaseForecaster):
    """Let each cohort change as the one before it did between the last two stocks.

    Children stay in proportion to the women aged 15 to 49. Each year is projected from the stocks
    one step before it. Intervals come from the errors that the method made from earlier origins in
    the same data, which takes stocks over two steps; with less, it warns and assumes their size.
    Where borders changed, it warns, and projects the regions of the last year.

    Parameters
    ----------
    method : {"mixed", "ratio", "difference"}, default="mixed"
        How the change of a cohort is carried forward. ``"mixed"`` uses the ratio where it shrank
        and the difference where it grew, so that no cell turns negative or grows exponentially.
    step : int, default=None
        Years between the two stocks. None takes the shortest that the ages and the stocks allow.
    control_totals : mapping or DataFrame, default=None
        ``{year: total of all regions}``, or a frame of ``region``, ``period`` and ``population``.
        Every draw is scaled to them. The factor is interpolated between the given years, and held
        after the last.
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
        counted = np.isfinite(panel["population"]).sum(axis=(0, 1, 2)) > 0
        self.grid_, self.step_ = panel.grid, choose_step(panel.grid, step, counted)
        observed, gone = on_last_borders(self.grid_, panel["population"])
        self.controls_ = read_controls(self.control_totals, self.grid_)
        self.stocks_ = fill_gaps(observed)
        missing = np.isnan(observed)
        if (never := missing.all(axis=-1)).any():
            raise ValueError(
                f"population is never observed in {describe_cells(self.grid_, never)}. "
                "Give every region all its ages and sexes, with 0 where nobody lives."
            )
        if (filled := missing[..., -1] | missing[..., -1 - self._lag]).any():
            last = self.grid_.periods[-1]
            warnings.warn(
                f"The stock of {last - self.step_} or {last} is missing in "
                f"{describe_cells(self.grid_, filled)}; it is taken from the nearest years.",
                stacklevel=3,
            )
        self.change_ = self._change_until(-1)
        self._learn_errors(np.where(gone[:, None, None, None], np.nan, observed))
        self.errors_.scale[gone] = 0

    @property
    def _lag(self) -> int:
        """The periods in a step."""
        return self.step_ // self.grid_.step

    def _change_until(self, end: int) -> CohortChange:
        before, after = self.stocks_[..., end - self._lag], self.stocks_[..., end]
        return CohortChange.between(before, after, self.grid_, self.step_, self.method)

    def _past_errors(self, observed: FloatArray) -> Iterator[FloatArray]:
        """From each earlier origin, one step's errors in units of the root of the forecast.

        They are over ``(lead, region, sex, age)``, and NaN where the stocks had gaps.
        """
        lag, stocks = self._lag, np.moveaxis(self.stocks_, -1, 0)
        observed = np.moveaxis(observed, -1, 0)
        for origin in range(lag, len(stocks) - lag):
            forecast = self._change_until(origin).advance(stocks[origin - lag + 1 : origin + 1])
            errors = (observed[origin + 1 : origin + lag + 1] - forecast) / np.sqrt(forecast + 1)
            errors[:, np.isnan(observed[[origin - lag, origin]]).any(axis=(0, 2, 3))] = np.nan
            if not np.isnan(errors[-1]).all():
                yield errors

    def _learn_errors(self, observed: FloatArray) -> None:
        """Set ``errors_`` for a whole step, and ``growth_``, the variance's share at each lead."""
        errors = np.array(list(self._past_errors(observed)))
        self.n_past_errors_ = len(errors)
        self.growth_ = np.arange(1, self._lag + 1) / self._lag
        if len(errors):
            self.errors_ = ErrorModel.estimate(errors[:, -1], 1 + (len(errors) - 1) / self._lag)
            variance = mean_of_known(ratio(errors, self.errors_.scale) ** 2, axis=(0, 2, 3, 4))
            self.growth_ = np.where(variance > 0, ratio(variance, variance[-1]), self.growth_)
            return
        warnings.warn(
            f"The stocks do not span two steps of {self.step_} years, so there is no past error "
            f"to learn from. Intervals assume {_ASSUMED_ERROR:.0%} in five years, and more in "
            "small cells. Add earlier stocks to estimate them.",
            stacklevel=4,
        )
        variance = (1 + _ASSUMED_ERROR**2 * self.stocks_[..., -1]) * self.step_ / 5
        self.errors_ = ErrorModel.assume(np.sqrt(variance))

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        future = controlled(self._future, self.controls_)
        for period in periods:
            if period > self.grid_.periods[-1]:
                yield next(stock for year, stock in future if year == period)
            else:
                stock = self.stocks_[..., self.grid_.periods.index(period)]
                yield np.broadcast_to(stock, (self.n_draws_, *stock.shape))

    def _future(self) -> Iterator[tuple[int, FloatArray]]:
        """Every later period with its stocks, each made from the stocks one step before it.

        A step's error adds up the shocks of its unobserved periods. Half a shock's variance is
        new; the other half lies in the measured change, and so returns in every step.
        """
        errors, n_draws, lag = self.errors_, self.n_draws_, self._lag
        last, every = self.grid_.periods[-1], self.grid_.step
        size = errors.inflation(self._rng("error size"), n_draws) / np.sqrt(2)
        lasting = cycle(errors.draw(self._rng("lasting error", i), n_draws) for i in range(lag))
        observed = np.moveaxis(self.stocks_[..., -lag:], -1, 0)
        expected, stocks = deque(observed, maxlen=lag), deque(observed, maxlen=lag)
        shocks: deque[FloatArray] = deque(maxlen=lag)
        for year in count(last + every, every):
            shocks.append(next(lasting) + errors.draw(self._rng("error", year), n_draws))
            expected.append(self.change_.advance(expected[0]))
            variance = (expected[-1] + 1) * self.growth_[len(shocks) - 1] / len(shocks)
            error = size * np.sqrt(variance) * sum(shocks)
            stocks.append(np.maximum(self.change_.advance(stocks[0]) + error, 0))
            yield year, stocks[-1]
