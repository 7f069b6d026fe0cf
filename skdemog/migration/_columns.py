"""Reading the columns that migration models use beside their target."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, latest
from skdemog.frames import Grid, column_ages, on_grid


def has_ages(frame: pd.DataFrame, name: str) -> tuple[int, ...]:
    """The age groups in which a column is observed; none if it is absent or holds only totals."""
    return tuple(column_ages(frame, name)) if name in frame else ()


def latest_population(frame: pd.DataFrame, grid: Grid) -> FloatArray:
    """The last ``(region, sex, age)`` stock in the frame, even if it is later than the grid."""
    years = tuple(np.unique(frame["period"]))
    return latest(on_grid(frame, "population", replace(grid, periods=years)))
