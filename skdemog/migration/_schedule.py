"""Age schedules of migration: the shares of a flow that fall in each age group."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import digamma

from skdemog._utils import BoolArray, FloatArray, RandomState, check_option
from skdemog.base import BaseForecaster
from skdemog.demography import standard_mobility
from skdemog.families import shares
from skdemog.frames import Grid, to_panel

__all__ = ["DirichletSchedule"]

FLOWS = ("in_migration", "out_migration")
_POOLED_MOVERS = 10  # the weight of the schedule of all regions in each region's own
_EMPTY_BELOW = 0.25  # movers; an age with none is about as likely as a Poisson zero
_STANDARD_PEAK, _RISE = 21, 8  # the age at which most people move, and the years of rise before it


def standard_rates(grid: Grid, peak_age: float | None = None) -> FloatArray:
    """The standard Rogers-Castro rates of Ševčíková, Raymer and Raftery (2024), by age group.

    Another ``peak_age`` moves the adults' part of the curve, and stretches the children's.
    """
    peak, rates = peak_age or _STANDARD_PEAK, []
    for lower, width in zip(grid.ages or (), grid.widths, strict=True):
        age = lower + np.arange(width)
        shift = (peak - _STANDARD_PEAK) * np.minimum(age / (peak - _RISE), 1)
        rates.append(standard_mobility(age - shift).mean())
    return np.array(rates)


def _concentration(counts: FloatArray, seen: BoolArray, mean: FloatArray) -> FloatArray:
    """Maximise the Dirichlet likelihood of the shares of ``(region, sex, age, year)`` counts.

    The mean is integrated out, which uses up a year. One degree of freedom of multinomial noise
    settles a series that has no other.
    """
    movers = counts.sum(axis=2, keepdims=True)
    seen, movers = seen & (movers > 0), np.maximum(movers, 1e-12)
    empty, covered = seen & (counts == 0), np.einsum("rsa,rsat->rst", mean, seen)
    bound = np.minimum(_EMPTY_BELOW / movers, 0.5 / counts.shape[2])
    log_shares = np.sum(np.log(np.where(counts > 0, counts / movers, bound)), axis=3, where=seen)
    n_full, n_empty = (seen & ~empty).sum(axis=3), empty.sum(axis=3)
    usual = movers.sum(axis=3) / np.maximum(np.sum(covered > 0, axis=2, keepdims=True), 1) + 1
    used_up = np.maximum(seen.any(axis=3).sum(axis=2, keepdims=True) - 1, 0)

    low, high = np.zeros(usual.shape), np.full(usual.shape, np.log(1e8))
    for _ in range(25):  # bisection on the sign of the slope
        size = np.exp(middle := (low + high) / 2)
        by_age = log_shares - n_full * digamma(size * mean) - n_empty * digamma(size * mean + 1)
        slope = np.sum(covered * digamma(size * covered + (covered == 0)), axis=2, keepdims=True)
        slope += np.sum(mean * by_age, axis=2, keepdims=True)
        rises = slope + ((1 - used_up) / size - 1 / usual) / 2 > 0
        low, high = np.where(rises, middle, low), np.where(rises, high, middle)
    return np.exp(low)


class Schedule(BaseForecaster):
    """A model of one flow's shares by age. It predicts and scores shares, not counts.

    `FlowDifference` fits one copy for each direction, and may ask for any period.
    """

    _quantity = "migration_share"
    flow: str

    def _choose_target(self, frame: pd.DataFrame) -> str:
        check_option("flow", self.flow, FLOWS)
        return self.flow

    def scored_rows(self, X: pd.DataFrame, y: ArrayLike | None = None) -> pd.DataFrame:
        """The cells of years with movers and every age observed, with the flow as its share."""
        rows = super().scored_rows(X, y)
        flow = rows.groupby(["region", "sex", "period"])[self.target_]
        total = flow.transform("sum")
        whole = (flow.transform("size") == self.grid_.shape[2]) & (total > 0)
        return rows.assign(**{self.target_: rows[self.target_] / total})[whole].reset_index(
            drop=True
        )


class DirichletSchedule(Schedule):
    """Each year's shares by age as a Dirichlet draw about the region's own, constant schedule.

    The model is that of Goes and Engelhardt (2026). The schedule comes from the pooled counts, and
    its concentration from the likelihood of the yearly shares, in which a zero is less than a
    quarter of a mover. A region with few movers leans on the schedule of all regions.

    Parameters
    ----------
    flow : {"out_migration", "in_migration"}, default="out_migration"
        The column of counts by age. Predictions and scores are of its shares.
    n_draws : int, default=2000
    random_state : int, optional

    Attributes
    ----------
    shares_ : ndarray of shape (region, sex, age)
        The mean schedule.
    concentration_ : ndarray of shape (region, sex, 1)
        The sum of the Dirichlet parameters of a year's shares.
    evidence_ : ndarray of shape (region, sex, 1)
        The same for the uncertainty of the mean schedule.

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> frame = make_population(n_regions=4, random_state=0).frame
    >>> DirichletSchedule("in_migration").fit(frame).shares_.shape
    (4, 2, 18)
    """

    def __init__(
        self,
        flow: str = "out_migration",
        *,
        n_draws: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.flow = flow
        self.n_draws = n_draws
        self.random_state = random_state

    def _fit(self, frame: pd.DataFrame) -> None:
        panel = to_panel(frame, self.target_)
        seen = np.isfinite(panel[self.target_])
        counts = np.nan_to_num(panel[self.target_])
        pooled = shares(counts.sum(axis=(0, 3)) + 0.1)
        mean = np.broadcast_to(pooled, counts.shape[:3])
        for _ in range(5):  # a year's movers, with its empty cells at their expected share
            movers = counts.sum(axis=2) / np.maximum(np.einsum("rsa,rsat->rst", mean, seen), 1e-12)
            at_risk = np.einsum("rst,rsat->rsa", movers, seen)
            mean = shares(
                (counts.sum(axis=3) + _POOLED_MOVERS * pooled) / (at_risk + _POOLED_MOVERS)
            )

        years = np.maximum((movers > 0).sum(axis=2), 1)
        self.shares_ = mean
        self.concentration_ = _concentration(counts, seen, mean)
        self.evidence_ = years[..., None] * (self.concentration_ + 1) + _POOLED_MOVERS
        self.grid_, self.n_draws_ = panel.grid, self._requested_draws()

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        size = (self.n_draws_, *self.shares_.shape)
        mean = shares(self._rng(self.flow).standard_gamma(self.evidence_ * self.shares_, size))
        mean *= self.concentration_
        for period in periods:
            yield shares(self._rng(self.flow, period).standard_gamma(mean))
