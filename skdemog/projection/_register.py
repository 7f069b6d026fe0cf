"""Register error: the gap between the stocks and the flows that each census brings to light."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from skdemog._utils import FloatArray, IntArray
from skdemog.base import errors
from skdemog.projection._correction import t_inflation
from skdemog.projection._hindcast import Hindcast

_CENSUS_INTERVAL = 10, 1  # its mean and standard deviation in years
_DF = 4  # one or two censuses say little about the size of the next one's corrections


def separate_breaks(
    past: Hindcast, breaks: Mapping[int, FloatArray], widths: FloatArray
) -> tuple[Hindcast, FloatArray | None]:
    """Take the breaks out of a hindcast cell by cell, and give their relative variance by age.

    A window that ends in a census year differs from the one before it by more than neighbouring
    windows do. The excess is the census's doing.
    """
    change = np.diff(past.error / (past.size + 1), axis=0)
    weight = np.where(np.isnan(change), 0, past.size[1:])
    squares = weight * np.nan_to_num(change) ** 2
    ends = np.array(past.ends[1:])
    census = np.isin(ends, list(breaks))
    ordinary = ~census & ~np.isin(ends - past.span, list(breaks))
    if not (weight[census].any() and weight[ordinary].any()):
        return past, None
    total, usual = (
        squares[which].sum(axis=(0, 1, 2)) / (weight[which].sum(axis=(0, 1, 2)) + 1e-9)
        for which in (census, ordinary)
    )
    variance, error = np.maximum(total - usual, 0), past.error.copy()
    for window in np.flatnonzero(census):
        persons = variance / (total + 1e-12) * np.nan_to_num(change[window]) * past.size[window + 1]
        for later, end in enumerate(past.ends):
            if 0 <= (years := end - ends[window]) < past.span:
                error[later] -= _aged(persons, years, widths)
    return replace(past, error=error), 0.75 * variance + 0.25 * variance.mean()


def _aged(persons: FloatArray, years: int, widths: FloatArray) -> FloatArray:
    for _ in range(years):
        leaving = persons[..., :-1] / widths[:-1]
        persons = persons.copy()
        persons[..., :-1] -= leaving
        persons[..., 1:] += leaving
    return persons


@dataclass(frozen=True, eq=False)
class RegisterError:
    """The corrections that censuses to come will make, with mean zero.

    Attributes
    ----------
    censuses : tuple of int
        The years of the breaks in the data. The next follows about ten years after the last.
    common, regional : float
        The relative size of a correction that all regions share, and of each region's own.
    by_age : ndarray of shape (age,)
        That of each cell's own.
    """

    censuses: tuple[int, ...]
    common: float
    regional: float
    by_age: FloatArray

    @classmethod
    def estimate(
        cls, breaks: Mapping[int, FloatArray], cell_variance: FloatArray | None, persons: FloatArray
    ) -> "RegisterError":
        """Measure past breaks, each region weighted by its ``(region, sex, age)`` persons."""
        shares = np.ma.masked_invalid(list(breaks.values()))
        weights = np.broadcast_to(persons.sum(axis=(1, 2)) + 1, shares.shape)
        mean = np.ma.average(shares, axis=1, weights=weights)
        regional = float(np.ma.average((shares - mean[:, None]) ** 2, weights=weights)) ** 0.5
        common = max(float(np.mean(mean**2)) ** 0.5, regional / 2)
        if cell_variance is None:
            cell_variance = np.full(persons.shape[-1], max(regional, common) ** 2)
        return cls(tuple(breaks), common, regional, np.sqrt(cell_variance))

    def first_censuses(self, jump_off: int, n_draws: int, rng: np.random.Generator) -> FloatArray:
        """The year of each draw's next census."""
        interval, spread = _CENSUS_INTERVAL
        if not self.censuses:
            return jump_off + np.ceil(rng.uniform(0, interval, n_draws))
        due = self.censuses[-1] + np.round(rng.normal(interval, spread, n_draws))
        return np.maximum(due, jump_off + 1)

    def draw(
        self, first: FloatArray, years: range, shape: tuple[int, ...], rng: np.random.Generator
    ) -> tuple[IntArray, FloatArray]:
        """The draws with a census in `years`, and the relative corrections of their cells."""
        since = np.array(years)[:, None] - first
        held = np.flatnonzero(((since >= 0) & (since % _CENSUS_INTERVAL[0] == 0)).any(axis=0))
        if not (n := len(held)):
            return held, np.empty((0, *shape))
        relative = t_inflation(_DF, (n, 1, 1, 1), rng) * (
            self.common * rng.standard_normal((n, 1, 1, 1))
            + self.regional * rng.standard_normal((n, shape[0], 1, 1))
            + self.by_age * errors(rng, (n, *shape))
        )
        return held, np.clip(relative, -0.5, 0.5)
