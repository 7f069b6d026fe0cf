"""Errors in the ages of net migrants, which leave their total as it is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skdemog._utils import FloatArray, IntArray, compiled
from skdemog.base import errors_of
from skdemog.families import observed_mean, shares
from skdemog.frames import Grid
from skdemog.migration._gross import GrossFlows, Turnover
from skdemog.migration._past_flows import PastFlows, gross_totals

_BAND = 5  # years of age that share a lasting error
_MOST_LEAVE = 0.999  # of a cell, so that rounding takes nobody who is not there


@dataclass(frozen=True)
class AgeNoise:
    """Variances for each mover, in or out, of shape ``(draw, region, sex, 1)``.

    ``passing`` errors are new for every age and period. ``lasting`` ones are shared by the ages of
    one of the ``bands``. A third of their variance is the error of the mean pattern, which stays;
    the rest is drawn anew after ``years``.
    """

    passing: FloatArray
    lasting: FloatArray
    bands: IntArray
    years: int = 1

    @classmethod
    def independent(cls, passing: FloatArray, grid: Grid) -> "AgeNoise":
        """Passing errors alone."""
        return cls(passing, 0 * passing, np.zeros(grid.shape[2], dtype=np.intp))

    @classmethod
    def of(
        cls, past: PastFlows, rates: FloatArray, gross: GrossFlows | Turnover, grid: Grid
    ) -> "AgeNoise":
        """As the past departed from ``(flow, region, sex, age)`` rates, and its halves differ."""
        net, own, seen = (np.moveaxis(x, -1, 0) for x in (past.net, past.stocks, past.complete))
        at_risk = np.stack([np.broadcast_to(own.sum(axis=1, keepdims=True), own.shape), own])
        inflow, outflow = gross_totals(gross, net, own) * shares(rates[:, None] * at_risk)
        movers, missed = inflow + outflow + 1, net - (inflow - outflow)
        n = seen.sum(axis=0)
        # No flow is steadier than a Poisson count, as in the published prior.
        passing = np.fmax(observed_mean(missed**2 / movers, 0).mean(axis=-1, keepdims=True), 1)

        bands = np.unique(np.array(grid.ages) // _BAND, return_inverse=True)[1]
        member = np.eye(bands[-1] + 1)[bands]
        early = np.cumsum(seen, axis=0) <= n / 2
        first, second = (observed_mean(missed, 0, seen * half) for half in (early, ~early))
        usual = observed_mean(movers, 0)
        chance = passing * (usual @ member) * 2 / np.maximum(n, 1)
        of_half = (((first - second) @ member) ** 2 / 2 - chance) / (np.sqrt(usual) @ member) ** 2
        lasting = 1.5 * np.fmax(of_half.mean(axis=-1, keepdims=True), 0)
        return cls(passing[None], lasting[None], bands, max(int(n.max()) // 2, 1) * past.years)

    def add(
        self,
        net: FloatArray,
        movers: FloatArray,
        population: FloatArray,
        rng: Callable[..., np.random.Generator],
        times: tuple[int, int],
        draws: IntArray,
    ) -> None:
        """Scatter the ``net`` of some draws in place, at ``(period, years ahead)``."""
        period, ahead = times
        kept, renewed = (
            errors_of(draws, rng("age bands", key), (*net.shape[1:3], self.bands[-1] + 1))
            for key in (0, 1 + max(ahead - 1, 0) // self.years)
        )
        slow = (kept + np.float32(2**0.5) * renewed) / np.float32(3**0.5)
        quick = errors_of(draws, rng("ages", period), net.shape[1:])
        passing, lasting = (np.array(x[..., 0]) for x in (self.passing, self.lasting))
        people = np.ascontiguousarray(np.broadcast_to(population, net.shape), float)
        spread = np.empty(net.shape[3])
        _scatter(net, movers, people, passing, lasting, quick, slow, self.bands, draws, spread)


@compiled
def _scatter(
    net: FloatArray,
    movers: FloatArray,
    population: FloatArray,
    passing: FloatArray,
    lasting: FloatArray,
    quick: FloatArray,
    slow: FloatArray,
    bands: IntArray,
    draws: IntArray,
    spread: FloatArray,
) -> None:
    """Add normal errors, of half a cell's population at most, and take back their sum."""
    for row, d in enumerate(draws):
        for r, s in np.ndindex(net.shape[1:3]):
            flow, people, moving = net[row, r, s], population[row, r, s], movers[row, r, s]
            first, second = passing[d % len(passing), r, s], lasting[d % len(lasting), r, s]
            variance = first + second + 1e-300
            first, second = np.sqrt(first / variance), np.sqrt(second / variance)
            for a in range(len(spread)):
                spread[a] = min(np.sqrt(variance * moving[a]), people[a] / 2)
            own, band, added, total = quick[row, r, s], slow[row, r, s], 0.0, 1e-300
            for a in range(len(spread)):
                error = spread[a] * (first * own[a] + second * band[np.uint64(bands[a])])
                flow[a] += error
                added += error
                total += spread[a]
            lacking, left = 0.0, 1e-300
            for a in range(len(spread)):
                flow[a] -= spread[a] * (added / total)
                staying = flow[a] + _MOST_LEAVE * people[a]
                lacking += max(-staying, 0)
                left += max(staying, 0)
            if 0 < lacking < left:  # those whom a cell cannot give up leave from the others
                for a in range(len(spread)):
                    staying = max(flow[a] + _MOST_LEAVE * people[a], 0)
                    flow[a] = staying * (1 - lacking / left) - _MOST_LEAVE * people[a]
