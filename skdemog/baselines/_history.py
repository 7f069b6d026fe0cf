"""Observed series with gaps, made whole."""

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray, FloatArray
from skdemog.frames import Grid


def fill_gaps(values: FloatArray) -> FloatArray:
    """Interpolate along the last axis, holding the ends; a series with no value stays NaN."""
    series = pd.DataFrame(values.reshape(-1, values.shape[-1]).T)
    return series.interpolate(limit_direction="both").to_numpy().T.reshape(values.shape)


def describe_cells(cells: BoolArray | np.bool_, grid: Grid) -> str:
    """Count the marked cells of ``(region, sex, age)`` and name the first."""
    region, sex, age = np.argwhere(cells)[0]
    first = f"region={grid.regions[region]!r}, sex={grid.sexes[sex]!r}"
    return f"{cells.sum()} cells, first at {first}" + (
        "" if grid.ages is None else f", age={grid.ages[age]}"
    )
