"""Totals from outside, to which a projection is scaled."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.baselines._history import fill_gaps
from skdemog.demography import ratio
from skdemog.frames import TOTAL, Grid, check_frame, describe_row, locate

Controls = dict[int, FloatArray]
Path = Iterator[tuple[int, FloatArray]]


def read_controls(totals: Any, grid: Grid) -> Controls:
    """By period, one total for all regions or one for each (NaN where it has none)."""
    if totals is None:
        return {}
    if isinstance(totals, Mapping | pd.Series):
        totals = pd.Series(totals).rename_axis("period").reset_index(name="population")
    if not isinstance(totals, pd.DataFrame) or "population" not in totals:
        raise ValueError(
            "control_totals must map years to totals, as {2029: 1_040_000} does, or be a frame "
            "with the columns region, period and population."
        )
    frame = check_frame(totals).dropna(subset="population")
    ahead = frame["period"] - grid.periods[-1]
    overall = frame["region"] == TOTAL
    for bad, problem in [
        (frame["age"].notna() | (frame["sex"] != TOTAL), "be a total over ages and sexes"),
        ((ahead > 0) & (ahead % grid.step != 0), f"fall on the data's {grid.step}-year steps"),
        (overall & ~overall.all(), "not mix the total of all regions with those of regions"),
    ]:
        if bad.any():
            raise ValueError(
                f"control_totals must {problem}; see {describe_row(frame, int(bad.argmax()))}."
            )
    if not (ahead > 0).any():
        raise ValueError(
            f"control_totals has no year after {grid.periods[-1]}, the last of the data. "
            "Give totals for the years to forecast."
        )
    controls = {}
    for period, rows in frame[ahead > 0].groupby("period"):
        values = np.full(1 if overall.all() else len(grid.regions), np.nan)
        values[slice(None) if overall.all() else locate(grid, rows).region] = rows["population"]
        controls[int(period)] = values
    return controls


def controlled(project: Callable[[], Path], controls: Controls) -> Path:
    """Scale each draw of a projection by factors that meet the totals and run straight between."""
    factors = []
    for year, stock in project() if controls else ():
        sums = stock.sum(axis=(2, 3))
        totals = controls.get(year, np.full(1, np.nan))
        if len(totals) == 1:
            sums = np.broadcast_to(sums.sum(axis=1, keepdims=True), sums.shape)
        factors.append(ratio(totals, sums, np.nan))
        if year == max(controls):
            break
    if not factors:
        yield from project()
        return
    path = fill_gaps(np.stack([np.ones_like(factors[0]), *factors], axis=-1))
    for i, (year, stock) in enumerate(project(), start=1):
        yield year, stock * path[..., min(i, len(factors)), None, None]
