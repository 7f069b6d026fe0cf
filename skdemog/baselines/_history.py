"""Observed series with gaps, made whole."""

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.frames import Grid


def fill_gaps(values: FloatArray) -> FloatArray:
    """Interpolate along the last axis, holding the ends; a series with no value stays NaN."""
    position, known = np.arange(values.shape[-1]), ~np.isnan(values)
    filled = values.copy()
    for series in map(tuple, np.argwhere(known.any(axis=-1) & ~known.all(axis=-1))):
        filled[series] = np.interp(position, position[known[series]], values[series][known[series]])
    return filled


def describe_cells(cells: BoolArray | np.bool_, grid: Grid) -> str:
    """Count the marked cells of ``(region, sex, age)`` and name the first."""
    region, sex, age = np.argwhere(cells)[0]
    first = f"region={grid.regions[region]!r}, sex={grid.sexes[sex]!r}"
    return f"{cells.sum()} cells, first at {first}" + (
        "" if grid.ages is None else f", age={grid.ages[age]}"
    )
