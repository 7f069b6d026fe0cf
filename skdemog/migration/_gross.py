"""The split of net migration into inflow and outflow."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.frames import Grid

STANDARD_TURNOVER = 0.07  # moves a year in each direction per inhabitant (Ševčíková et al. 2024)
_LEAST_SHARE = 2 / 7  # of the turnover, which either flow keeps however large the net is


@dataclass(frozen=True)
class Turnover:
    """The split where no gross flows are known: each is ``rate`` x population ± half the net."""

    rate: FloatArray

    @classmethod
    def of(cls, yearly: Any, grid: Grid) -> "Turnover":
        """The ``(region, 1, 1)`` rates of a period, from a yearly number or one for each region."""
        by_region = isinstance(yearly, Mapping | pd.Series)
        given = pd.Series([yearly.get(region) if by_region else yearly for region in grid.regions])
        rate = pd.to_numeric(given, errors="coerce").to_numpy(dtype=float)
        if (bad := ~((rate > 0) & (rate < 1))).any():
            raise ValueError(
                f"turnover is {given[bad.argmax()]} for region={grid.regions[bad.argmax()]!r}, but "
                f"must lie between 0 and 1 for every region, such as turnover={STANDARD_TURNOVER}."
            )
        return cls(grid.step * rate[:, None, None])

    def split(self, net: FloatArray, population: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Inflow and outflow that differ by ``net``."""
        usual = self.rate * population
        inflow = np.maximum(usual + net / 2, np.maximum(net, 0) + _LEAST_SHARE * usual)
        return inflow, inflow - net


@dataclass(frozen=True)
class GrossFlows:
    """inflow = intercept + slope * net + noise, with arrays of shape ``(region, sex, 1)``."""

    intercept: FloatArray
    slope: FloatArray
    noise: FloatArray

    @classmethod
    def estimate(cls, inflow: FloatArray, net: FloatArray) -> "GrossFlows":
        """Fit a random intercept for each region and one slope for each sex.

        The arguments are ``(region, sex, 1, period)``. The slope is estimated within regions.
        """
        missing = np.isnan(inflow + net)
        inflows, nets = np.ma.array(inflow, mask=missing), np.ma.array(net, mask=missing)
        size, mean_net = inflows.mean(axis=3, keepdims=True), nets.mean(axis=3, keepdims=True)
        x, y = nets - mean_net, inflows - size
        # One person's worth of the slope 1/2 settles it where net migration never varies.
        slope = ((x * y).sum(axis=(0, 3)).filled(0) + 0.5) / (
            (x * x).sum(axis=(0, 3)).filled(0) + 1
        )
        slope = np.broadcast_to(slope, inflow.shape[:3])
        years = np.maximum(inflows.count(axis=3), 1)
        squares = ((y - slope[..., None] * x) ** 2).sum(axis=3).filled(0)
        noise = np.sqrt(squares / np.maximum(years - 1, 1))

        own = size[..., 0] - slope * mean_net[..., 0]
        centre = np.broadcast_to(own.mean(axis=0).filled(0), own.shape)
        between = own.var(axis=0).filled(0)
        pooling = noise**2 / np.maximum(noise**2 + years * between, 1e-12)
        intercept = np.where(np.ma.getmaskarray(own), centre, own + pooling * (centre - own))
        return cls(np.maximum(intercept, 0), slope.copy(), noise)

    def split(self, net: FloatArray, error: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Inflow and outflow that differ by ``net``; neither is below a tenth of the intercept."""
        inflow = self.intercept + self.slope * net + self.noise * error
        inflow = np.maximum(inflow, np.maximum(net, 0) + self.intercept / 10)
        return inflow, inflow - net
