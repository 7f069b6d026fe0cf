"""One column of a checked frame as an array on a grid."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, IntArray
from skdemog.frames._ages import column_ages
from skdemog.frames._grid import Grid, positions
from skdemog.frames._schema import FERTILITY, MAX_CELLS, SEXES, SPAN, TOTAL, is_count

_LIFE = 75  # years; only its rough size matters, and only if the stocks are open below age 50


def cells_on(frame: pd.DataFrame, grid: Grid) -> tuple[IntArray, IntArray]:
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
        rows, flat = cells_on(frame, grid)
        array.flat[flat] = frame[name].to_numpy()[rows]
    return array


def on_grid(frame: pd.DataFrame, name: str, grid: Grid, target: str = "") -> FloatArray:
    """One column on a grid, summing counts over whatever the grid does not distinguish."""
    if not is_count(name) or name not in frame:
        return _scatter(frame, name, grid)
    ages = tuple(column_ages(frame, name))
    if name == "group_quarters" and (own := _around(ages, frame)):
        array = _scatter(frame, name, replace(grid, ages=own))
        is_given = ~np.isnan(array).all(axis=2, keepdims=True)
        array[is_given & ~np.isin(own, ages)[:, None]] = 0
        array = _regroup(array, own, grid.ages or own[:1])
    elif not ages or ages == grid.ages:
        array = _scatter(frame, name, grid)
    elif grid.ages is None:
        array = _scatter(frame, name, grid)
        if np.isnan(array).any():
            parts = _scatter(frame, name, replace(grid, ages=ages))
            array = np.where(np.isnan(array), parts.sum(axis=2, keepdims=True), array)
    elif target in FERTILITY and name not in FERTILITY:
        array = _women(_scatter(frame, name, replace(grid, ages=ages)), ages, grid)
    else:
        array = _scatter(frame, name, replace(grid, ages=ages))
        if name == "group_quarters" and target == "population":
            _check_residents(array, ages, grid.ages)
        array = _regroup(array, ages, grid.ages)
    if grid.sexes == (TOTAL,) and np.isnan(array).any():
        parts = on_grid(frame, name, replace(grid, sexes=SEXES[:2]), target)
        array = np.where(np.isnan(array), parts.sum(axis=1, keepdims=True), array)
    return array


def _around(ages: tuple[int, ...], frame: pd.DataFrame) -> tuple[int, ...]:
    """The groups of the stocks, if these ages are a run of them that stops before the last."""
    own = tuple(column_ages(frame, "population")) if ages and "population" in frame else ()
    return own if any(own[i : i + len(ages)] == ages for i in range(len(own) - len(ages))) else ()


def _check_residents(array: FloatArray, ages: tuple[int, ...], breaks: tuple[int, ...]) -> None:
    """Refuse residents of group quarters who would fall into no group of the stocks."""
    reached = _regroup(np.eye(len(ages))[:, None, :, None], ages, breaks) > 0
    lost = (array > 0).any(axis=(0, 1, 3)) & ~reached.any(axis=(1, 2, 3))
    if lost.any():
        raise ValueError(
            f"group_quarters matches no cell of population at the ages "
            f"{np.array(ages)[lost].tolist()}, as each of its groups reaches to the next. Give it "
            "by the age groups of population, with rows of zeros for those that have no residents."
        )


def spans_on(frame: pd.DataFrame, grid: Grid) -> FloatArray:
    """The ``span`` of each region and period, as ``(region, 1, 1, period)``; NaN if it has none."""
    places = frame.loc[frame[SPAN].notna(), ["region", "period", SPAN]].drop_duplicates()
    places = places.assign(sex=TOTAL, age=np.nan)
    return _scatter(places, SPAN, replace(grid, sexes=(TOTAL,), ages=None))


def _regroup(array: FloatArray, ages: tuple[int, ...], breaks: tuple[int, ...]) -> FloatArray:
    """Sum the age axis from each of ``breaks`` to the next; NaN where one would split a group."""
    result = np.full((*array.shape[:2], len(breaks), array.shape[3]), np.nan)
    for group, (lower, upper) in enumerate(pairwise([*breaks, np.inf])):
        if lower in ages and (upper in ages or upper == np.inf):
            start, stop = np.searchsorted(ages, [lower, upper])
            result[:, :, group] = array[:, :, start:stop].sum(axis=2)
    return result


def _women(array: FloatArray, ages: tuple[int, ...], grid: Grid) -> FloatArray:
    """Counts on the mothers' age groups. Where those split a group, it is shared by its years.

    That is close at the ages of childbearing, where few die, and keeps total fertility right.
    """
    own, result = np.array(ages, dtype=float), np.full(grid.shape, np.nan)
    widths = replace(grid, ages=ages).widths
    if ages[0] == 0:  # the last group is open, so its people spread over the rest of life
        widths[-1] = max(widths[-1], _LIFE - ages[-1])
    for group, (lower, width) in enumerate(zip(grid.ages or (), grid.widths, strict=True)):
        years = np.minimum(own + widths, lower + width) - np.maximum(own, lower)
        if (inside := years > 0).any():
            share = (years / widths)[inside] * width / years[inside].sum()
            result[:, :, group] = np.sum(array[:, :, inside] * share[:, None], axis=2)
    return result
