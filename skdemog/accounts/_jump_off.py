"""The last stock, from which a projection starts, and the residents of group quarters."""

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, latest
from skdemog.accounts._findings import Findings
from skdemog.accounts._tables import read_tables
from skdemog.accounts.errors._units import check_persons
from skdemog.frames import Grid, describe_cells

_TOTALS_TOLERANCE, _TOTALS_PERSONS = 0.02, 50  # by which rounding may part a total from its ages


def jump_off_of(grid: Grid, observed: FloatArray, findings: Findings) -> FloatArray:
    """The latest value of each ``(region, sex, age)`` cell."""
    jump_off = latest(observed)
    if (never := np.isnan(jump_off)).any():
        raise ValueError(
            f"population is never observed in {describe_cells(grid, never)}. "
            f"Give it for {grid.periods[-1]}, as 0 if nobody lives there."
        )
    if (stale := np.isnan(observed[..., -1])).any():
        findings.add(
            "population",
            "empty cells",
            f"population is empty in {grid.periods[-1]}, where the projection starts, in "
            f"{describe_cells(grid, stale)}. Fill them in, or fit on the years before that.",
            "Their latest earlier values are used.",
            period=grid.periods[-1],
        )
    check_persons("population", jump_off, float(np.median(jump_off.sum(axis=(1, 2)))), findings)
    return jump_off


def check_totals(frame: pd.DataFrame, grid: Grid, observed: FloatArray, findings: Findings) -> None:
    """Note the stocks with an empty age that are not the sum over the ages."""
    rows = frame[frame["age"].isna() & frame["population"].notna()]
    for table in read_tables(rows, "population", grid):
        parts = np.moveaxis(observed, -1, 0).sum(axis=3)
        if table.national or (len(table.sexes) == 1 and grid.sexes == ("female",)):
            continue
        totals = table.values[:, :, : len(grid.sexes), 0].sum(axis=2)
        parts = parts.sum(axis=2)
        gap = np.abs(totals - parts)
        for t, r in np.argwhere(gap > np.maximum(_TOTALS_TOLERANCE * parts, _TOTALS_PERSONS)):
            findings.add(
                "population",
                "total that is not the sum",
                f"population with an empty age is {totals[t, r]:,.0f} in "
                f"region={grid.regions[r]!r} in {grid.periods[t]}, but the ages add up to "
                f"{parts[t, r]:,.0f}. For people whose age is not stated, label it 'unknown' and "
                "pass combine(..., unknown_ages='spread').",
                "Only the rows by age are used.",
                region=grid.regions[r],
                period=grid.periods[t],
            )


def residents_of(frame: pd.DataFrame, grid: Grid, by_period: FloatArray) -> FloatArray:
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
