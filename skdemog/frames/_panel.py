"""From a checked frame to dense arrays, counting no total twice."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, IntArray
from skdemog.frames._ages import column_ages
from skdemog.frames._grid import Grid, positions, regular_periods
from skdemog.frames._schema import (
    EVENTS,
    FERTILITY,
    KEYS,
    MAX_CELLS,
    SEXES,
    TOTAL,
    is_count,
    value_columns,
)


@dataclass(frozen=True)
class Panel:
    """Columns of a frame as arrays on one grid.

    ``panel["deaths"]`` is a float array of ``grid.shape``, NaN where unobserved.
    """

    grid: Grid
    values: dict[str, FloatArray]

    def __getitem__(self, name: str) -> FloatArray:
        return self.values[name]

    def __contains__(self, name: str) -> bool:
        return name in self.values


def to_panel(
    frame: pd.DataFrame, target: str, *, also: Iterable[str] = (), by_age: bool = True
) -> Panel:
    """Lay a checked frame out as arrays of ``(region, sex, age, period)``.

    Parameters
    ----------
    frame : DataFrame
        A result of `check_frame`.
    target : str
        The column whose observed cells span the grid. Totals over regions or sexes are left out
        where their parts are there.
    also : iterable of str, default=()
        Further columns, on the same grid. Counts with finer ages or by sex are summed to it. A
        column that the frame lacks is all NaN.
    by_age : bool, default=True
        If false, read the rows with no age and, where a count has none, its sum over a complete
        set of ages.

    Examples
    --------
    >>> import pandas as pd
    >>> from skdemog.frames import check_frame
    >>> frame = check_frame(pd.DataFrame({"age": [0, 5], "period": 2020, "population": [3, 4]}))
    >>> to_panel(frame, "population", by_age=False)["population"].tolist()
    [[[[7.0]]]]
    """
    grid = _span(frame, target, by_age)
    values = {name: on_grid(frame, name, grid, target) for name in (target, *also)}
    if by_age and target in EVENTS:  # no events among an unknown number say nothing
        exposure = values["exposure"] if "exposure" in values else on_grid(frame, "exposure", grid)
        values[target][np.isnan(exposure) & (values[target] == 0)] = np.nan
    seen = ~np.isnan(values[target])
    if not seen.any():
        lacks = "exposure" if by_age else "total over ages and no complete set of ages"
        raise ValueError(f"{target} has no {lacks} in any row. Add them with frames.combine.")
    regions = np.flatnonzero(seen.any(axis=(1, 2, 3)))
    periods = regular_periods(np.array(grid.periods)[seen.any(axis=(0, 1, 2))])
    if len(regions) < len(grid.regions) or periods != grid.periods:
        kept = np.searchsorted(grid.periods, periods)
        values = {name: array[regions][..., kept] for name, array in values.items()}
        grid = replace(grid, regions=tuple(grid.regions[i] for i in regions), periods=periods)
    return Panel(grid, values)


def observed_rows(frame: pd.DataFrame, target: str, *, by_age: bool = True) -> pd.DataFrame:
    """The cells that `to_panel` observes for ``target``, as a canonical frame.

    Rows keep the order of ``frame``; sums over ages that it has no row for come last.

    Examples
    --------
    >>> import pandas as pd
    >>> from skdemog.frames import check_frame
    >>> X = pd.DataFrame({"sex": ["F", "M", "T"], "period": 2020, "e0": [83, 79, 81]})
    >>> observed_rows(check_frame(X), "e0", by_age=False)["sex"].tolist()
    ['female', 'male']
    """
    names = value_columns(frame)
    panel = to_panel(frame, target, also=names, by_age=by_age)
    grid = panel.grid
    cells = np.flatnonzero(~np.isnan(panel[target]))
    rows, flat = _cells(frame, grid)
    rank = np.full(math.prod(grid.shape), len(frame))
    rank[flat] = rows
    cells = cells[np.argsort(rank[cells], kind="stable")]
    ages = np.array(grid.ages or [np.nan], dtype=float)
    axes = zip(
        KEYS,
        (grid.regions, grid.sexes, ages, grid.periods),
        np.unravel_index(cells, grid.shape),
        strict=True,
    )
    result = pd.DataFrame({key: pd.Index(labels).take(index) for key, labels, index in axes})
    result.attrs = dict(frame.attrs)
    return result.assign(**{name: panel[name].ravel()[cells] for name in names})


def _span(frame: pd.DataFrame, target: str, by_age: bool) -> Grid:
    if target not in frame or frame[target].isna().all():
        held = [name for name in value_columns(frame) if frame[name].notna().any()]
        raise ValueError(
            f"The frame has no observed {target!r}; its values are {held}. Add a {target!r} "
            "column, or join a table that has one with skdemog.frames.combine."
        )
    seen = frame[target].notna()
    if by_age or not is_count(target):
        seen &= frame["age"].notna() == by_age
    if not seen.any():
        wanted = "by age, but its rows have none" if by_age else "in rows with no age"
        raise ValueError(f"This model needs {target} {wanted}. Check the 'age' column.")
    keys = frame.loc[seen, ["region", "sex", "period"]]
    regions = sorted(set(keys["region"].unique()) - {TOTAL}) or [TOTAL]
    if regions != [TOTAL]:
        keys = keys[keys["region"] != TOTAL]
    sexes = [sex for sex in SEXES if sex in set(keys["sex"].unique())]
    if len(sexes) > 1 and TOTAL in sexes:
        by_sex = len(sexes) == 3 or (target in FERTILITY and "female" in sexes)
        sexes = sexes[:-1] if by_sex else [TOTAL]
    ages = tuple(column_ages(frame, target)) if by_age else None
    return Grid(tuple(regions), tuple(sexes), ages, regular_periods(keys["period"].to_numpy()))


def _cells(frame: pd.DataFrame, grid: Grid) -> tuple[IntArray, IntArray]:
    """The rows that lie on a grid, and their positions in its flattened array."""
    age = positions(grid.ages, frame["age"]) if grid.ages else np.where(frame["age"].isna(), 0, -1)
    index = (
        positions(grid.regions, frame["region"]),
        positions(grid.sexes, frame["sex"]),
        age,
        positions(grid.periods, frame["period"]),
    )
    rows = np.flatnonzero(np.all([axis >= 0 for axis in index], axis=0))
    return rows, np.ravel_multi_index([axis[rows] for axis in index], grid.shape)


def _scatter(frame: pd.DataFrame, name: str, grid: Grid) -> FloatArray:
    if (size := math.prod(grid.shape)) > MAX_CELLS:
        raise ValueError(
            f"{name} spans {size:,} cells ({' x '.join(map(str, grid.shape))} regions, sexes, "
            f"ages and periods from {grid.periods[0]} to {grid.periods[-1]}), over the limit of "
            f"{MAX_CELLS:,}. Check the periods, widen the age groups, or fit fewer regions at once."
        )
    array = np.full(grid.shape, np.nan)
    if name in frame:
        rows, flat = _cells(frame, grid)
        array.flat[flat] = frame[name].to_numpy()[rows]
    return array


def on_grid(frame: pd.DataFrame, name: str, grid: Grid, target: str = "") -> FloatArray:
    """One column on a grid, summing counts over whatever the grid does not distinguish."""
    if not is_count(name) or name not in frame:
        return _scatter(frame, name, grid)
    ages = tuple(column_ages(frame, name))
    if not ages or ages == grid.ages:
        array = _scatter(frame, name, grid)
    elif grid.ages is None:
        array = _scatter(frame, name, grid)
        if np.isnan(array).any():
            parts = _scatter(frame, name, replace(grid, ages=ages))
            array = np.where(np.isnan(array), parts.sum(axis=2, keepdims=True), array)
    else:
        end = grid.ages[-1] + grid.widths[-1] if target in FERTILITY else np.inf
        array = _regroup(_scatter(frame, name, replace(grid, ages=ages)), ages, (*grid.ages, end))
    if grid.sexes == (TOTAL,) and name != target and np.isnan(array).any():
        parts = on_grid(frame, name, replace(grid, sexes=SEXES[:2]), target)
        array = np.where(np.isnan(array), parts.sum(axis=1, keepdims=True), array)
    return array


def _regroup(array: FloatArray, ages: tuple[int, ...], breaks: tuple[float, ...]) -> FloatArray:
    """Sum the age axis between ``breaks``; NaN where a break would split a group."""
    result = np.full((*array.shape[:2], len(breaks) - 1, array.shape[3]), np.nan)
    for group, lower in enumerate(breaks[:-1]):
        upper = breaks[group + 1]
        if lower in ages and (upper in ages or (upper > ages[-1] and upper == breaks[-1])):
            start, stop = np.searchsorted(ages, [lower, upper])
            result[:, :, group] = array[:, :, start:stop].sum(axis=2)
    return result
