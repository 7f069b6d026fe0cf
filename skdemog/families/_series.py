"""What the Markov models of one indicator a region share: total fertility, life expectancy."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from skdemog._utils import BoolArray, FloatArray, IntArray, check_option
from skdemog.frames import Grid

_REDRAWS = 50
_BLOCK = 8  # regions that share a random stream


def first_observed(values: FloatArray) -> FloatArray:
    """The first observed value along the last axis, or NaN."""
    return np.take_along_axis(values, np.isfinite(values).argmax(-1, keepdims=True), -1)[..., 0]


def observed_mean(values: FloatArray, axis: int, weights: ArrayLike = 1.0) -> FloatArray:
    """The weighted mean of the observed values along an axis; NaN where there are none."""
    weights = np.where(np.isnan(values), 0, weights)
    total = weights.sum(axis)
    return np.nansum(weights * values, axis) / np.where(total > 0, total, np.nan)


def five_year_means(series: FloatArray, step: int) -> FloatArray:
    """For each observed ``(region, period)`` value, the mean of the five years that end with it."""
    padded = np.pad(series, ((0, 0), (5 // step - 1, 0)), constant_values=np.nan)
    means = observed_mean(np.lib.stride_tricks.sliding_window_view(padded, 5 // step, 1), 2)
    return np.where(np.isnan(series), np.nan, means)


def redrawn(
    centre: FloatArray,
    scale: ArrayLike,
    noise: Callable[[int], FloatArray],
    low: ArrayLike,
    high: ArrayLike = np.inf,
    first: FloatArray | None = None,
) -> FloatArray:
    """``centre + scale * noise``, drawn again where it leaves the bounds, and at last clipped.

    ``first`` is the noise of the first attempt, if that is drawn already.
    """
    centre, scale, low, high = np.broadcast_arrays(centre, scale, low, high)
    values = centre + scale * (noise(centre.size).reshape(centre.shape) if first is None else first)
    cells = np.nonzero((values < low) | (values > high))
    for _ in range(_REDRAWS):
        if not cells[0].size:
            return values
        values[cells] = fresh = centre[cells] + scale[cells] * noise(cells[0].size)
        cells = tuple(index[(fresh < low[cells]) | (fresh > high[cells])] for index in cells)
    return np.clip(values, low, high)


def regional_normals(
    rng: Callable[..., np.random.Generator], shape: tuple[int, int], regions: slice
) -> tuple[FloatArray, np.random.Generator]:
    """Some columns of a ``(draw, region)`` table of errors, and a generator for further draws.

    Each block of regions has its own stream, so that one country does not cost the whole world's.
    """
    (n_draws, n_regions), main = shape, rng()
    start, stop, _ = regions.indices(n_regions)
    blocks = [
        (rng(first) if first else main).standard_normal((n_draws, min(_BLOCK, n_regions - first)))
        for first in range(start - start % _BLOCK, stop, _BLOCK)
    ]
    return np.hstack(blocks)[:, start % _BLOCK :][:, : stop - start], main


def innovation_share(persistence: ArrayLike, fraction: float) -> FloatArray:
    """The factor on an AR(1)'s noise that keeps its variance when a step is cut to a fraction."""
    squared = np.minimum(np.square(persistence), 1 - 1e-9)
    return np.sqrt((1 - squared**fraction) / (1 - squared))


def trajectories(
    grid: Grid,
    history: FloatArray,
    n_draws: int,
    periods: Sequence[int],
    step: Callable[[int, FloatArray], FloatArray],
) -> Iterator[FloatArray]:
    """Run ``step(period, previous)`` along a ``(..., period)`` history and on past its end.

    Each past period is predicted from the one before, and what was observed then replaces the
    prediction. A series stands at its first observation until it starts.
    """
    started = np.isfinite(history).cumsum(axis=-1) > 0
    known = np.where(started, history, first_observed(history)[..., None])
    shape = (n_draws, *history.shape[:-1])
    values = np.broadcast_to(known[..., 0], shape)
    for index, period in enumerate(range(grid.periods[0], periods[-1] + 1, grid.step)):
        observed = known[..., index] if index < len(grid.periods) else np.array(np.nan)
        if period in periods or np.isnan(observed).any():
            values = step(period, values)
        if period in periods:
            yield values
        values = np.where(np.isnan(observed), values, observed)


def change_years(interval: int | None, grid: Grid) -> int:
    """The years over which changes are taken: five, unless an annual series is too short."""
    check_option("interval", interval, (None, 1, 5))
    span = grid.periods[-1] - grid.periods[0]
    if interval is None:
        return 5 if span >= 15 else grid.step
    if not grid.step <= interval <= span:
        raise ValueError(
            f"interval={interval} does not suit data every {grid.step} years from "
            f"{grid.periods[0]} to {grid.periods[-1]}. Leave interval=None."
        )
    return interval


@dataclass(frozen=True)
class Changes:
    """Observed changes of ``(region, period)`` series, region by region and in order of time."""

    n_regions: int
    region: IntArray
    start: IntArray
    end: IntArray

    @classmethod
    def of(cls, series: FloatArray, stride: int) -> "Changes":
        """Changes over ``stride`` periods, counted back from each region's last observation."""
        seen = np.isfinite(series)
        last = seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1, keepdims=True)
        aligned = (last - np.arange(seen.shape[1] - stride)) % stride == 0
        region, start = np.nonzero(seen[:, :-stride] & seen[:, stride:] & aligned)
        return cls(len(series), region, start, start + stride)

    def __getitem__(self, kept: BoolArray) -> "Changes":
        return Changes(self.n_regions, self.region[kept], self.start[kept], self.end[kept])

    def __len__(self) -> int:
        return len(self.region)

    def ends(self, series: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The values before and after each change."""
        return series[self.region, self.start], series[self.region, self.end]

    @property
    def least_accept(self) -> float:
        """The curves of a few regions can thread their changes, which only short steps explore."""
        return 0.98 if self.n_regions < 20 else 0.0

    def stan_data(self) -> dict[str, int | IntArray]:
        """The sizes and indices that stan/include/segments.stan works with."""
        return {
            "C": self.n_regions,
            "N": len(self),
            "country": self.region + 1,
            "edges": np.searchsorted(self.region, np.arange(self.n_regions + 1)) + 1,
        }
