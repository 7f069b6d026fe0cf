"""Columns that a frame gives through other columns, and the way back from arrays to rows."""

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.frames._grid import Grid
from skdemog.frames._schema import KEYS


def with_net_migration(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with ``net_migration`` filled in from the two flows where it is empty."""
    if "in_migration" not in frame or "out_migration" not in frame:
        return frame
    net = frame["in_migration"] - frame["out_migration"]
    return frame.assign(net_migration=frame.get("net_migration", net).fillna(net))


def first_by_age(frame: pd.DataFrame, *names: str) -> str | None:
    """The first of the columns that has a value in a row with an age."""
    aged = frame["age"].notna() if "age" in frame else False
    return next((n for n in names if n in frame and (frame[n].notna() & aged).any()), None)


def as_rows(grid: Grid, name: str, values: FloatArray) -> pd.DataFrame:
    """The observed cells of an array on a grid, with their keys."""
    ages = np.array(grid.ages or [np.nan], dtype=float)
    cells = pd.MultiIndex.from_product([grid.regions, grid.sexes, ages, grid.periods], names=KEYS)
    rows = cells.to_frame(index=False).assign(**{name: values.ravel()})
    return rows.dropna(subset=name).reset_index(drop=True)
