"""Register error: the gap between the stocks and the flows that each census brings to light."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.demography import graduate_mortality
from skdemog.frames import on_grid, with_net_migration
from skdemog.projection._correction import t_inflation
from skdemog.projection._hindcast import Hindcast, mean_rates
from skdemog.projection._run import Plan
from skdemog.projection._stock import births_to_mothers

_SMALLEST_BREAK = 0.002  # of the population, adding up the regions' gaps whatever their sign
_CENSUS_INTERVAL = 10, 1  # its mean and standard deviation in years
_DF = 4  # one or two censuses say little about the size of the next one's corrections


def find_breaks(frame: pd.DataFrame, plan: Plan) -> dict[int, FloatArray]:
    """Each region's relative gap in the balancing equation, in the years where that stands out.

    The mortality model fills in for deaths that are not recorded.
    """
    grid, stocks = plan.stock.grid, plan.stock.observed
    if grid.step != 1 or len(grid.periods) < 2:
        return {}
    frame, totals = with_net_migration(births_to_mothers(frame)), replace(grid, ages=None)
    deaths, net = (
        on_grid(frame, name, totals).sum(axis=(1, 2)) for name in ("deaths", "net_migration")
    )
    births = on_grid(frame, "births", replace(totals, sexes=grid.sexes[:1]))[:, 0, 0]
    persons = stocks.sum(axis=(1, 2))
    gap = np.diff(persons, prepend=np.nan) - births - net
    lacking = np.flatnonzero((np.isnan(deaths) & np.isfinite(gap)).any(axis=0))
    if lacking.size:
        rates = mean_rates(plan.mortality, [grid.periods[t] for t in lacking])
        for t, mx in zip(lacking, rates.values(), strict=True):
            mx = graduate_mortality(mx[0], plan.mortality.ages, plan.stock.ages, sex=grid.sexes)
            expected = np.sum(mx * (stocks[..., t - 1] + stocks[..., t]) / 2, axis=(1, 2))
            deaths[:, t] = np.where(np.isnan(deaths[:, t]), expected, deaths[:, t])
    gap += deaths
    audited = np.isfinite(gap)
    if not audited.any():
        return {}
    share = np.sum(np.abs(gap), 0, where=audited) / np.maximum(np.sum(persons, 0, where=audited), 1)
    usual = np.median(share[audited.any(axis=0)])
    return {
        grid.periods[t]: gap[:, t] / np.maximum(persons[:, t], 1)
        for t in np.flatnonzero(share > max(_SMALLEST_BREAK, 4 * usual))
    }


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

    def draw(
        self,
        jump_off: int,
        years: range,
        shape: tuple[int, ...],
        rng: Callable[[int], np.random.Generator],
    ) -> FloatArray:
        """Relative ``(draw, region, sex, age)`` corrections by the censuses in `years`."""
        timing = rng(0)
        interval, spread = _CENSUS_INTERVAL
        first: FloatArray = jump_off + np.ceil(timing.uniform(0, interval, shape[0]))
        if self.censuses:
            due = self.censuses[-1] + np.round(timing.normal(interval, spread, shape[0]))
            first = np.maximum(due, jump_off + 1)
        held = np.zeros(shape[0], dtype=bool)
        for year in years:
            held |= (year >= first) & ((year - first) % interval == 0)
        errors, n = rng(years[-1]), int(held.sum())
        relative = np.zeros(shape)
        relative[held] = t_inflation(_DF, (n, 1, 1, 1), errors) * (
            self.common * errors.standard_normal((n, 1, 1, 1))
            + self.regional * errors.standard_normal((n, shape[1], 1, 1))
            + self.by_age * errors.standard_normal((n, *shape[1:]))
        )
        return np.clip(relative, -0.5, 0.5)
