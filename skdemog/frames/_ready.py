"""What makes counts fit for a model: an exposure to match, and one length of period."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.frames._ages import column_ages
from skdemog.frames._arrays import spans_on
from skdemog.frames._grid import Grid
from skdemog.frames._schema import SPAN, STOCKS, TOTAL, is_count

# Life left in the open group is one over its rate, which has no finite spread unless it rests on
# several deaths. Only the oldest groups are pooled to find them.
_FEWEST_DEATHS, _OLDEST = 10, 80


def shared_with_exposure(frame: pd.DataFrame, grid: Grid) -> Grid:
    """The finest sexes and age groups for which both deaths and exposure can be had."""
    ages, known = grid.ages or (0,), column_ages(frame, "exposure")
    if ages[0] in known:
        grid = replace(grid, ages=tuple(age for age in ages if age in known))
    if len(grid.sexes) == 2 and set(frame["sex"][frame["exposure"].notna()].unique()) == {TOTAL}:
        grid = replace(grid, sexes=(TOTAL,))
    return grid


def scale_to_step(values: dict[str, FloatArray], frame: pd.DataFrame, grid: Grid) -> None:
    """Turn counts over a ``span`` of years into those of one step of the grid, in place."""
    share = np.nan_to_num(grid.step / spans_on(frame, grid), nan=1)
    for name, array in values.items():
        if name == SPAN or (is_count(name) and name not in STOCKS):
            array *= share


def pool_oldest(deaths: FloatArray, exposure: FloatArray, grid: Grid) -> None:
    """Let an open group with next to no deaths share those of the groups below it, in place.

    Each of them gets an equal part of their deaths and exposure. That is one wider open group,
    on the ages of the data.
    """
    n_oldest = sum(age >= _OLDEST for age in grid.ages or ())
    for sex in range(len(grid.sexes)) if n_oldest > 1 else ():
        from_top = np.nansum(deaths[:, sex], axis=(0, 2))[::-1][:n_oldest]
        enough = np.cumsum(from_top) >= _FEWEST_DEATHS * np.arange(1, n_oldest + 1)
        if not enough[0]:
            n = enough.argmax() + 1 if enough.any() else n_oldest
            seen = ~np.isnan(deaths[:, sex, -n:])
            for top in (deaths[:, sex, -n:], exposure[:, sex, -n:]):
                parts = np.sum(top, axis=1, where=seen, keepdims=True) / n
                top[:] = np.where(seen.any(axis=1, keepdims=True), parts, top)
