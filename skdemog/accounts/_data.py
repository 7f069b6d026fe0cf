"""Everything that a frame says of a population, read once into arrays."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray, FloatArray
from skdemog.accounts._findings import Findings
from skdemog.accounts._jump_off import check_totals, jump_off_of, residents_of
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
from skdemog.accounts.errors._heaping import without_heaping
from skdemog.accounts.errors._mislabelled import as_meant
from skdemog.accounts.errors._shifts import level_shifts
from skdemog.accounts.errors._stocks import without_wrong_cells, without_wrong_counts
from skdemog.accounts.errors._suppression import with_evident_bounds
from skdemog.base import Checked
from skdemog.frames import (
    BOUNDS,
    Grid,
    boundary_changes,
    on_grid,
    to_panel,
    with_net_migration,
)

T = TypeVar("T")

HISTORY_YEARS = 35  # how far back the models look; older years say next to nothing of the next ones
_PRIOR_CHILDREN = (
    1000  # the usual sex ratio counts for this many births, so it decides in a village
)
_WIDEST_GROUP = 20  # years
_MOST_EMPTY = 0.25  # the share of a region's cells that may be empty in a year that counts as known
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
        As they are given; `start` is the former with its errors corrected.
    grid : Grid
        Every calendar year that the models look back on. Other arrays have the year first.
    notes : dict of list of str
        By column, what was passed over.
    findings : Findings
        What is wrong with the tables, as far as they have been read.
    """

    def __init__(self, frame: pd.DataFrame, history_years: int = HISTORY_YEARS) -> None:
        self.history_years, self.findings = history_years, Findings()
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
            action = "No jump that this explains is learnt as migration." + left_out
            self.findings.add("population", "boundary change", changes.message, action)
            self.pass_over("population", changes.message.partition(". To ")[0] + left_out.lower())
        self.stock_grid = grid = replace(grid, regions=tuple(np.compress(kept, grid.regions)))
        self.observed, self._borders = observed[kept], changes.factors[kept]
        self.jump_off = jump_off_of(grid, self.observed, self.findings)
        check_totals(frame, grid, self.observed, self.findings)
        self._residents = residents_of(frame, grid, residents[kept])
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

    @property
    def broad(self) -> bool:
        """Whether the age groups are too wide to show the number of old people year by year."""
        return bool(max(self.stock_grid.widths) > _WIDEST_GROUP)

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
        """The corrected household population by year, and where it is known."""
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
        stocks = as_meant(stocks, known, self.grid, self.findings)
        stocks = without_wrong_cells(stocks, known, self.grid, self.findings)
        stocks = without_wrong_counts(stocks, known, self.grid, self.findings)
        return without_heaping(stocks, known, self.grid, self.findings), known

    @property
    def start(self) -> FloatArray:
        """The last stock, with wrong cells and age heaping corrected."""
        return self._stocks[0][-1] + self.group_quarters

    @property
    def known(self) -> BoolArray:
        """By year and region, whether the stock was counted."""
        return self._stocks[1]

    @property
    def paired(self) -> BoolArray:
        """By year and region, whether the stock was counted at both ends of the year."""
        return np.vstack([np.zeros_like(self.known[:1]), self.known[1:] & self.known[:-1]])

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
    def shifts(self) -> FloatArray:
        """By year and region, the factor by which the level jumped, as with a new border."""
        years = np.array(self.stock_grid.periods) - self.grid.periods[0]
        borders = np.ones(self.known.shape)
        borders[years[years >= 0]] = self._borders.T[years >= 0]
        return level_shifts(self.people, self.paired, borders, self.grid, self.findings)

    @cached_property
    def before(self) -> FloatArray:
        """The stocks by single age at the start of each year, at the level of its end."""
        return np.concatenate([self.people[:1], self.people[:-1]]) * self.shifts[..., None, None]

    @cached_property
    def exposure(self) -> FloatArray:
        """Person-years by single age."""
        return (self.before + self.people) / 2 + 1e-6

    def raw_tables(self, name: str) -> list[Table]:
        """A column's tables with the sexes as the frame has them."""
        if name not in self._rows:
            return []
        rows, years = self._rows[name], self.grid.periods
        if (later := np.unique(rows["period"][rows["period"] > years[-1]])).size:
            self.pass_over(name, f"{name} of {spans(later)}: after the last stock")
        if (older := np.unique(rows["period"][rows["period"] < years[0]])).size:
            self.pass_over(name, f"{name} of {spans(older)}: over {self.history_years} years old")
        tables = read_tables(rows, name, self.grid)
        return [with_evident_bounds(t, self.findings) for t in tables] if name in BOUNDS else tables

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
    other = ObservedData(data.frame, history_years)
    other.findings = data.findings
    return other
