"""Past net migration by age, as a frame gives it or as its stocks imply."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.accounts import ObservedData
from skdemog.families import balance
from skdemog.frames import TOTAL, Grid, on_grid, positions
from skdemog.migration._columns import latest_population
from skdemog.migration._gross import GrossFlows, Turnover

_YEARS = 20  # two rounds of censuses, between which yearly stocks are mostly interpolated
_NOBODY = 1e-6


@dataclass(frozen=True)
class PastFlows:
    """Net migration, NaN where unknown, and the people at risk, as ``(region, sex, age, time)``.

    ``years`` is the time from one column to the next; the flows are those of a grid's period.
    """

    net: FloatArray
    stocks: FloatArray
    years: int

    @classmethod
    def given(cls, frame: pd.DataFrame, grid: Grid) -> "PastFlows":
        """Read them on a grid; the sexes share net migration that is not given by sex."""
        net, stocks = (on_grid(frame, name, grid) for name in ("net_migration", "population"))
        latest = latest_population(frame, grid)[..., None]
        stocks = np.where(np.isnan(stocks), latest, stocks) + _NOBODY
        if np.isnan(net).all():
            net = on_grid(frame, "net_migration", replace(grid, sexes=(TOTAL,)))
            net = net * stocks / stocks.sum(axis=1, keepdims=True)
        if not np.isfinite(net).all(axis=2).any():
            raise ValueError(
                f"No region has net_migration at all of the ages {grid.ages} in one period of its "
                "totals. Write 0 where nobody moved, or leave out the rows by age."
            )
        return cls(net, stocks, grid.step)

    @classmethod
    def implied(cls, frame: pd.DataFrame, grid: Grid) -> "PastFlows | None":
        """What births and deaths leave unexplained outside group quarters; None from one stock."""
        data = ObservedData(frame)
        usable = data.exposed[:-1] & (data.shifts[1:] == 1)
        if not usable.any():
            return None
        closed = balance(data).closed[1:]
        net = np.where(usable[..., None, None], data.people[1:] - closed, np.nan)
        rows = positions(data.grid.regions, pd.Series(grid.regions))

        def regrid(values: FloatArray, absent: float) -> FloatArray:
            values = np.add.reduceat(values[-_YEARS:], grid.ages or (), axis=-1)
            if grid.sexes != data.grid.sexes:
                values = values.sum(axis=2, keepdims=True).repeat(len(grid.sexes), axis=2)
            return np.moveaxis(np.where(rows[:, None, None] < 0, absent, values[:, rows]), 0, -1)

        return cls(grid.step * regrid(net, np.nan), regrid(closed, 0) + _NOBODY, 1)

    @property
    def complete(self) -> FloatArray:
        """One for each series and time at which all ages are known, and else zero."""
        return np.prod(np.isfinite(self.net), axis=2, keepdims=True, dtype=float)


def gross_totals(gross: GrossFlows | Turnover, net: FloatArray, own: FloatArray) -> FloatArray:
    """The usual inflow and outflow, along a new first axis, of net migration by age."""
    size = own.sum(axis=-1, keepdims=True) if isinstance(gross, Turnover) else np.zeros(1)
    return np.stack(gross.split(net.sum(axis=-1, keepdims=True), size))
