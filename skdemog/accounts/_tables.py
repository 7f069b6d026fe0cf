"""A column of the frame as arrays, one for each level of detail at which it is given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray, FloatArray
from skdemog.frames import (
    BOUNDS,
    COUNTS,
    KEYS,
    SPAN,
    TOTAL,
    Grid,
    column_ages,
    count_bounds,
    positions,
    with_bounds,
)


@dataclass(frozen=True, eq=False)
class Table:
    """``(year, region, sex, age)`` values of one year each, NaN where unobserved.

    A national table has one region, and `ages` is ``None`` for totals over ages. If some counts are
    suppressed, `bounds` holds the smallest and the largest possible value of every cell.
    """

    name: str
    national: bool
    sexes: tuple[str, ...]
    ages: tuple[int, ...] | None
    values: FloatArray
    bounds: FloatArray | None = None

    @property
    def stated(self) -> BoolArray:
        """Where there is a value or a suppressed count."""
        return np.isfinite(self.values if self.bounds is None else self.bounds[0])

    @property
    def complete(self) -> BoolArray:
        """By year and region, whether every cell is stated."""
        return np.asarray(self.stated.all(axis=(2, 3)))

    def mapped(self, function: Callable[[FloatArray], FloatArray], **changes: Any) -> "Table":
        """The table with `function` applied to its values and to each of its bounds."""
        bounds = None if self.bounds is None else np.array([*map(function, self.bounds)])
        return replace(self, values=function(self.values), bounds=bounds, **changes)

    def describe(self, years: tuple[int, ...], used: Any = None) -> str:
        """The table and its `used` years in words."""
        used = self.stated.any(axis=(1, 2, 3)) if used is None else used
        keys = ["sex"] * (len(self.sexes) > 1) + ["age"] * (self.ages is not None)
        detail = f" by {' and '.join(keys)}" if keys else " as totals" * (self.name in COUNTS)
        return f"{'national ' * self.national}{self.name}{detail}, {spans(np.array(years)[used])}"


def spans(years: np.ndarray) -> str:
    """Years as runs, such as ``2001-2009, 2011``."""
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def yearly_rows(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """The observed rows of a column; one for several years becomes one for each of them."""
    rows = frame[frame.columns.intersection([*KEYS, name, SPAN])]
    values = [name]
    if name in BOUNDS and BOUNDS[name][0] in frame:
        values += BOUNDS[name]
        rows = rows.assign(**dict(zip(BOUNDS[name], count_bounds(frame, name), strict=True)))
    rows = rows[rows[values[-1]].notna()]
    span = rows.pop(SPAN) if SPAN in rows else pd.Series(np.nan, rows.index)
    years = np.unique(rows["period"])
    # Every fifth year means five-year periods; for deaths and births the frame has settled that.
    fifth = len(years) > 1 and not (np.diff(years) % 5).any() and name not in ("deaths", "births")
    span = span.fillna(5 if fifth else 1).to_numpy(int)
    if (span == 1).all():
        return rows
    each = np.repeat(np.arange(len(rows)), span)
    offset = np.arange(len(each)) - np.repeat(np.cumsum(span) - span, span) + (span[each] > 1)
    rows = rows.iloc[each]
    yearly = {column: rows[column] / (span[each] if name in COUNTS else 1) for column in values}
    return rows.assign(period=rows["period"] + offset, **yearly)


def read_tables(rows: pd.DataFrame, name: str, grid: Grid) -> list[Table]:
    """The `yearly_rows` that lie on the grid's regions and years, the most detailed first."""
    national = (rows["region"] == TOTAL).to_numpy() & (grid.regions != (TOTAL,))
    region = np.where(national, 0, positions(grid.regions, rows["region"]))
    year = rows["period"].to_numpy() - grid.periods[0]
    inside = (region >= 0) & (year >= 0) & (year < len(grid.periods))
    sex = positions(("female", "male"), rows["sex"])
    kind = 4 * national + 2 * rows["age"].isna().to_numpy() + (sex < 0)
    tables = []
    for code in np.unique(kind[inside]):
        own = np.flatnonzero(inside & (kind == code))
        part = rows.iloc[own]
        ages = None if code & 2 else tuple(column_ages(part, name))
        sexes = (TOTAL,) if code & 1 else ("female", "male")
        n_regions = 1 if code & 4 else len(grid.regions)
        columns = with_bounds(part, [name]) if part[name].isna().any() else [name]
        values = np.full(
            (len(columns), len(grid.periods), n_regions, len(sexes), len(ages or (0,))), np.nan
        )
        age = 0 if ages is None else np.searchsorted(ages, part["age"])
        values[:, year[own], region[own], sex[own].clip(0), age] = part[columns].to_numpy().T
        tables.append(
            Table(
                name,
                bool(code & 4),
                sexes,
                ages,
                values[0],
                values[1:] if len(columns) > 1 else None,
            )
        )
    return tables


def for_sexes(table: Table, sexes: tuple[str, ...]) -> Table | None:
    """The table for a population of those sexes, or ``None`` if it cannot be told from it."""
    if sexes == ("female",):
        women = table.mapped(lambda values: values[:, :, :1], sexes=sexes)
        return None if table.sexes == (TOTAL,) else women
    if sexes == (TOTAL,) != table.sexes:
        join = np.sum if table.name in COUNTS else np.mean
        return table.mapped(lambda values: join(values, axis=2, keepdims=True), sexes=sexes)
    return table


def of_mothers(table: Table) -> Table:
    """Births or fertility as the mothers' own, adding up children given by their sex."""
    most = table.values if table.bounds is None else table.bounds[int(table.ages is None)]
    # In a year with no births to men, the women's rows hold all of them.
    by_sex = np.nansum(most[:, :, 1:], axis=(1, 2, 3), keepdims=True) > 0
    by_sex &= table.name == "births"
    return table.mapped(
        lambda values: np.where(by_sex, values.sum(axis=2, keepdims=True), values[:, :, :1]),
        sexes=("female",),
    )


def totals(tables: list[Table], shape: tuple[int, int]) -> FloatArray:
    """``(year, region)`` sums of a count, each from the first regional table that has it whole."""
    sums = np.full(shape, np.nan)
    for table in tables:
        if not table.national:
            sums = np.where(np.isnan(sums), table.values.sum(axis=(2, 3)), sums)
    return sums
