"""Register error: the gap between the stocks and the flows that each census brings to light."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from skdemog._utils import FloatArray, IntArray
from skdemog.base import errors


def t_inflation(df: int, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
    """Factors that turn normal errors into Student's t, capped so that no draw is absurd."""
    return np.minimum(np.sqrt(df / rng.chisquare(df, shape)), 3)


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
    interval, interval_sd : float
        The mean and the standard deviation of the years between censuses.
    degrees_of_freedom : int
        Of the corrections' Student's t: one or two censuses say little about the size of the next.
    """

    censuses: tuple[int, ...]
    common: float
    regional: float
    by_age: FloatArray
    interval: float = 10
    interval_sd: float = 1
    degrees_of_freedom: int = 4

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
        interval, spread = self.interval, self.interval_sd
        if not self.censuses:
            return jump_off + np.ceil(rng.uniform(0, interval, n_draws))
        due = self.censuses[-1] + np.round(rng.normal(interval, spread, n_draws))
        return np.maximum(due, jump_off + 1)

    def draw(
        self, first: FloatArray, years: range, shape: tuple[int, ...], rng: np.random.Generator
    ) -> tuple[IntArray, FloatArray]:
        """The draws with a census in `years`, and the relative corrections of their cells."""
        since = np.array(years)[:, None] - first
        held = np.flatnonzero(((since >= 0) & (since % self.interval == 0)).any(axis=0))
        if not (n := len(held)):
            return held, np.empty((0, *shape))
        relative = t_inflation(self.degrees_of_freedom, (n, 1, 1, 1), rng) * (
            self.common * rng.standard_normal((n, 1, 1, 1))
            + self.regional * rng.standard_normal((n, shape[0], 1, 1))
            + self.by_age * errors(rng, (n, *shape))
        )
        return held, np.clip(relative, -0.5, 0.5)
