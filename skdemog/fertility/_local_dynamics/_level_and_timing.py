"""Birth rates as a level times a timing, each with a course of its own."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from skdemog._utils import FloatArray
from skdemog.fertility._local_dynamics._level import Level
from skdemog.fertility._standard import standard_rates
from skdemog.frames import Grid

# Total fertility tends to these at most: a little beyond what whole countries and cities have had.
_LOWEST, _HIGHEST = 0.4, 9.0
_LEAST_ROOM = np.log(1.25)  # for a place that is near them already
_LARGEST_RISE = np.log(2.5)  # a little more than the baby boom's
# An age's rate moves against the others' by this at most, or the mean age by about five years.
_LARGEST_SHIFT = np.log(4)
# A trend read off n births is uncertain by sqrt(12 / n) over the span of the data, and the trends
# of ages a year apart differ by about 0.1. This is the ratio of the two variances, times n.
_SMOOTHING = 1200


def _limited(change: FloatArray, room: FloatArray | float) -> FloatArray:
    """Small changes as they are, and large ones within ``room``."""
    return room * np.tanh(change / room)


def _shares(log_rates: FloatArray, widths: FloatArray) -> FloatArray:
    """Rates over the last axis, scaled to a total fertility of one."""
    rates = np.exp(log_rates - log_rates.max(axis=-1, keepdims=True))
    return rates / (rates @ widths)[..., None]


@dataclass(frozen=True)
class LevelAndTiming:
    """Takes only the age pattern from a table of rates, and total fertility from its own model.

    Attributes
    ----------
    reference : float
        The total fertility that the levels are log ratios to.
    levels : dict of Level
        That of all regions, ``"shared"``, and each region's against it, ``"regional"``.
    smoother : ndarray of shape (age, age)
        Lets ages with few births take their trend from their neighbours.
    """

    widths: FloatArray
    reference: float
    levels: dict[str, Level]
    smoother: FloatArray

    @classmethod
    def estimate(
        cls, grid: Grid, births: FloatArray, exposure: FloatArray, log_rates: FloatArray
    ) -> "LevelAndTiming":
        """From counts and fitted log rates, all of shape ``(region, age, period)``."""
        reference = float(standard_rates(grid, births, exposure) @ grid.widths)
        pattern = _shares(log_rates.swapaxes(1, 2), grid.widths).swapaxes(1, 2)
        totals, expected = births.sum(axis=1), reference * np.sum(exposure * pattern, axis=1)
        shared = Level.estimate(totals.sum(0)[None], expected.sum(0)[None], grid.periods, False)
        levels = {"shared": shared}
        if len(totals) > 1:
            expected *= (totals.sum(axis=0) + 1) / (expected.sum(axis=0) + 1)
            levels["regional"] = Level.estimate(totals, expected, grid.periods, True)
        by_age = np.diag(births.sum(axis=(0, 2)))
        steps = np.diff(np.eye(len(by_age)), axis=0) / np.sqrt(grid.widths[:-1, None])
        smoother = np.linalg.solve(by_age + _SMOOTHING * steps.T @ steps, by_age)
        return cls(grid.widths, reference, levels, smoother)

    def log_totals(
        self,
        years: Sequence[int],
        damping: float,
        n_draws: int,
        rng: Callable[[str, int], np.random.Generator],
    ) -> Iterator[FloatArray]:
        """Log total fertility, a ``(draw, region)`` array a year."""
        paths = [
            level.simulate(years, damping, n_draws, partial(rng, f"{name} level"))
            for name, level in self.levels.items()
        ]
        for parts in zip(*paths, strict=True):
            known, change = (reduce(np.add, part) for part in zip(*parts, strict=True))
            known = known + np.log(self.reference)
            above = np.minimum(np.log(_HIGHEST) - known, _LARGEST_RISE)
            room = np.where(change > 0, above, known - np.log(_LOWEST))
            yield known + _limited(change, np.maximum(room, _LEAST_ROOM))

    def log_pattern(self, latest: FloatArray, change: FloatArray) -> FloatArray:
        """Log rates that sum to one child, from ``(..., age)`` log rates and their change since."""
        common = (_shares(latest, self.widths) * change) @ self.widths
        moved = latest + _limited(change - common[..., None], _LARGEST_SHIFT)
        return moved - np.log(np.exp(moved) @ self.widths)[..., None]
