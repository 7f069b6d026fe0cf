"""Everything that a frame says of a population, read once into arrays."""

import warnings
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray, FloatArray, latest
from skdemog.accounts._single_ages import single_ages
from skdemog.accounts._standards import USUAL_SEX_RATIO
from skdemog.accounts._tables import (
    Table,
    for_sexes,
    of_mothers,
    read_tables,
    spans,
    yearly_rows,
)
from skdemog.base import Checked
from skdemog.frames import (
    Grid,
    boundary_changes,
    describe_cells,
    on_grid,
    to_panel,
    with_net_migration,
)

T = TypeVar("T")

HISTORY_YEARS = 35  # how far back the models look; older years say next to nothing of the next ones
_PRIOR_CHILDREN = (
    1000  # the usual sex ratio counts for this many births, so it decides in a village
)
_MOST_EMPTY = 0.25  # the share of a region's cells that may be empty in a year that counts as known
_FRACTIONAL = 1000  # people in a region, below whom fractions suggest another unit
_FERTILITY = ("births", "asfr", "tfr")
_COLUMNS = (
    "deaths",
    "mx",
    "e0",
    *_FERTILITY,
    "out_migration",
    "net_migration",
    "net_migration_rate",
)


class ObservedData(Checked):
    """The stocks of a checked frame, and its other columns on the same regions and years.

    Attributes
    ----------
    stock_grid : Grid
        The regions that exist at the jump-off, and every period of the stocks.
    observed : ndarray of shape (region, sex, age, period)
    jump_off, group_quarters : ndarray of shape (region, sex, age)
    grid : Grid
        Every calendar year that the models look back on. Other arrays have the year first.
    notes : dict of list of str
        By column, what was passed over.
    """

    def __init__(self, frame: pd.DataFrame, history_years: int = HISTORY_YEARS) -> None:
        self.history_years = history_years
        self.frame, self.notes = frame, dict[str, list[str]]()
        self._derived: dict[Hashable, Any] = {}
        panel = to_panel(frame, "population", also=["group_quarters"])
        grid, observed, residents = panel.grid, panel["population"], panel["group_quarters"]
        if grid.ages is None or len(grid.ages) < 2 or grid.ages[0] != 0:
            raise ValueError(
                f"A projection needs the population in two or more age groups from 0, but its "
                f"ages are {grid.ages}. Add the missing groups."
            )
        if grid.sexes == ("male",):
            raise ValueError("The population has only males, who bear no children. Add females.")
        changes = boundary_changes(grid, observed)
        # A region that has ended is left out if it has no rows, and stays empty if it has zeros.
        kept = np.isfinite(observed[..., -1]).any(axis=(1, 2)) | changes.exists[:, -1]
        if changes.message:
            left_out = " Those with no stock in the last year are left out." * (not kept.all())
            warnings.warn(changes.message + left_out, stacklevel=4)
            self.pass_over("population", changes.message.partition(". To ")[0] + left_out.lower())
        self.stock_grid = grid = replace(grid, regions=tuple(np.compress(kept, grid.regions)))
        self.observed, self._borders = observed[kept], changes.factors[kept]
        self.jump_off = _jump_off(grid, self.observed)
        self._residents = _residents(frame, grid, residents[kept])
        self.group_quarters = np.minimum(self._residents[..., -1], self.jump_off)

    def derived(self, function: Callable[..., T], *arguments: Hashable) -> T:
        """``function(self, *arguments)``, computed once for all the models that share the data."""
        if (key := (function, *arguments)) not in self._derived:
            self._derived[key] = function(self, *arguments)
        return self._derived[key]

    def over(self, history_years: int) -> "ObservedData":
        """The same data, looking back that many years."""
        return self if history_years == self.history_years else self.derived(_over, history_years)

    def pass_over(self, name: str, note: str) -> None:
        """Note why something in a column was not used."""
        if note not in self.notes.setdefault(name, []):
            self.notes[name].append(note)

    @property
    def ages(self) -> tuple[int, ...]:
        return self.stock_grid.ages or ()

    @cached_property
    def _rows(self) -> dict[str, pd.DataFrame]:
        frame = with_net_migration(self.frame)
        return {name: yearly_rows(frame, name) for name in _COLUMNS if name in frame}

    @cached_property
    def grid(self) -> Grid:
        stocks = self.stock_grid.periods
        first = min([stocks[0], *(r["period"].min() for r in self._rows.values() if len(r))])
        counted = np.compress(np.isfinite(self.observed).any(axis=(0, 1, 2)), stocks)
        # The window reaches back to three counts at least, as it must for censuses.
        first = max(first, min([stocks[-1] - self.history_years, *counted[-3:-2]]))
        return replace(self.stock_grid, periods=tuple(range(first, stocks[-1] + 1)))

    @cached_property
    def _stocks(self) -> tuple[FloatArray, BoolArray]:
        """The household population by year, with a few gaps filled, and where it is known."""
        years = np.array(self.stock_grid.periods) - self.grid.periods[0]
        people = np.maximum(self.observed - self._residents, 0)
        stocks = np.full((len(self.grid.periods), *self.jump_off.shape), np.nan)
        stocks[years[years >= 0]] = np.moveaxis(people, -1, 0)[years >= 0]
        known = (np.isnan(stocks).mean(axis=(2, 3)) < _MOST_EMPTY) & (
            np.nansum(stocks, axis=(2, 3)) > 0
        )
        stocks[-1], known[-1] = self.jump_off - self.group_quarters, True
        if np.isnan(stocks[known]).any():
            table = pd.DataFrame(stocks.reshape(len(stocks), -1))
            stocks = table.interpolate(limit_direction="both").to_numpy().reshape(stocks.shape)
        return stocks, known

    @property
    def known(self) -> BoolArray:
        """By year and region, whether the stock was counted."""
        return self._stocks[1]

    @cached_property
    def _people(self) -> tuple[FloatArray, BoolArray]:
        stocks, known = self._stocks
        early = np.cumsum(known, axis=0) == 0
        if early.any() and "exposure" in self.frame:  # which then stands in for the stock
            exposure = np.moveaxis(on_grid(self.frame, "exposure", self.grid), -1, 0)
            early &= exposure.sum(axis=(2, 3)) > 0
            stocks, known = np.where(early[..., None, None], exposure, stocks), known | early
        people = single_ages(stocks, known, self.grid.sexes, self.ages)
        return people, (np.cumsum(known, axis=0) > 0) & (self.jump_off.sum(axis=(1, 2)) > 0)

    @property
    def people(self) -> FloatArray:
        """The stocks by single age, graduated and interpolated."""
        return self._people[0]

    @property
    def exposed(self) -> BoolArray:
        """By year and region, whether the number of people at risk is known."""
        return self._people[1]

    @cached_property
    def redrawn(self) -> FloatArray:
        """By year and region, the relative change that is owed to a new border."""
        years = np.array(self.stock_grid.periods) - self.grid.periods[0]
        change = np.zeros(self.known.shape)
        change[years[years >= 0]] = 1 - 1 / self._borders.T[years >= 0]
        return change

    @cached_property
    def exposure(self) -> FloatArray:
        """Person-years by single age."""
        return (np.concatenate([self.people[:1], self.people[:-1]]) + self.people) / 2 + 1e-6

    def raw_tables(self, name: str) -> list[Table]:
        """A column's tables with the sexes as the frame has them."""
        if name not in self._rows:
            return []
        rows, years = self._rows[name], self.grid.periods
        if (later := np.unique(rows["period"][rows["period"] > years[-1]])).size:
            self.pass_over(name, f"{name} of {spans(later)}: after the last stock")
        if (older := np.unique(rows["period"][rows["period"] < years[0]])).size:
            self.pass_over(name, f"{name} of {spans(older)}: over {self.history_years} years old")
        return read_tables(rows, name, self.grid)

    def tables(self, name: str) -> list[Table]:
        """A column's tables for this population, the most detailed first."""
        tables = self.raw_tables(name)
        if name in _FERTILITY:
            return [of_mothers(table) for table in tables]
        own = [for_sexes(table, self.grid.sexes) for table in tables]
        if None in own:
            self.pass_over(name, f"{name} of both sexes together: the population is women only")
        return [table for table in own if table is not None]

    @cached_property
    def planned_quarters(self) -> dict[int, FloatArray]:
        """The residents of group quarters in the later years for which the frame gives any."""
        if "group_quarters" not in self.frame:
            return {}
        years = np.unique(self.frame["period"][self.frame["group_quarters"].notna()]).tolist()
        planned, residents = {}, self.group_quarters
        for year in (year for year in years if year > self.stock_grid.periods[-1]):
            given = on_grid(self.frame, "group_quarters", replace(self.stock_grid, periods=(year,)))
            if np.isnan(given).all():
                raise ValueError(
                    f"group_quarters of {year} matches no cell of population. Give it by the same "
                    "regions, sexes and ages."
                )
            planned[year] = residents = np.where(np.isnan(given[..., 0]), residents, given[..., 0])
        return planned

    @cached_property
    def sex_ratio(self) -> float:
        """Boys per girl, pooled from births by sex or, failing those, from the youngest group."""
        children = [t.values for t in self.raw_tables("births") if np.nansum(t.values[:, :, 1:])]
        if not children and len(self.stock_grid.sexes) == 2:
            children = [self.observed[:, :, :1].transpose(3, 0, 1, 2)]
        pairs = np.moveaxis(children[0], 2, -1).reshape(-1, 2) if children else np.empty((0, 2))
        prior = _PRIOR_CHILDREN * np.array([1, USUAL_SEX_RATIO]) / (1 + USUAL_SEX_RATIO)
        girls, boys = pairs[~np.isnan(pairs).any(axis=1)].sum(axis=0) + prior
        return float(boys / girls)


def _over(data: ObservedData, history_years: int) -> ObservedData:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the first reading has given them
        return ObservedData(data.frame, history_years)


def _jump_off(grid: Grid, observed: FloatArray) -> FloatArray:
    jump_off = latest(observed)
    if (never := np.isnan(jump_off)).any():
        raise ValueError(
            f"population is never observed in {describe_cells(grid, never)}. "
            f"Give it for {grid.periods[-1]}, as 0 if nobody lives there."
        )
    if (stale := np.isnan(observed[..., -1])).any():
        warnings.warn(
            f"population is empty in {grid.periods[-1]}, where the projection starts, in "
            f"{describe_cells(grid, stale)}. Their latest earlier values are used. Fill them "
            f"in, or fit on the years before {grid.periods[-1]}.",
            stacklevel=5,
        )
    if (jump_off % 1 > 0).mean() > 0.5 and np.median(jump_off.sum(axis=(1, 2))) < _FRACTIONAL:
        warnings.warn(
            f"population is fractional, and a typical region has under {_FRACTIONAL:,} people. If "
            "it is in thousands, multiply it by 1,000: chance gives so few people wide intervals.",
            stacklevel=5,
        )
    return jump_off


def _residents(frame: pd.DataFrame, grid: Grid, by_period: FloatArray) -> FloatArray:
    """Residents of group quarters in every period: the latest count, or else the first."""
    past = (
        frame["group_quarters"][frame["period"] <= grid.periods[-1]]
        if "group_quarters" in frame
        else None
    )
    if past is None or not past.any():
        return np.broadcast_to(0.0, by_period.shape)
    if np.isnan(by_period).all():
        raise ValueError(
            "group_quarters matches no cell of population. Give it by the same regions, sexes "
            f"and ages, for a year from {grid.periods[0]} to {grid.periods[-1]}."
        )
    table = pd.DataFrame(by_period.reshape(-1, by_period.shape[-1]).T)
    return table.ffill().bfill().fillna(0).to_numpy().T.reshape(by_period.shape)
