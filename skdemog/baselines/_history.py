"""Observed series with gaps and breaks, made whole."""

import warnings

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.frames import Grid, boundary_changes


def fill_gaps(values: FloatArray) -> FloatArray:
    """Interpolate along the last axis, holding the ends; a series with no value stays NaN."""
    position, known = np.arange(values.shape[-1]), ~np.isnan(values)
    filled = values.copy()
    for series in map(tuple, np.argwhere(known.any(axis=-1) & ~known.all(axis=-1))):
        filled[series] = np.interp(position, position[known[series]], values[series][known[series]])
    return filled


def on_last_borders(grid: Grid, stocks: FloatArray) -> tuple[FloatArray, BoolArray]:
    """The stocks as if the last year's borders had always held, and the regions that are gone.

    Those hold nobody. A new region is unobserved before it began, and the earlier stocks of one
    that gained or lost land are scaled to its present size.
    """
    changes = boundary_changes(grid, stocks)
    exists = changes.exists.copy()
    if not (changes.jumps[:, -1] | (exists[:, -1] & ~exists[:, -2])).any():
        # Nobody has gained the people of a region that lacks only its last stock: it is late.
        exists[:, -1] |= exists[:, -2] & np.isnan(stocks[..., -1]).all(axis=(1, 2))
    gone = ~exists[:, -1]
    if exists.all() and not changes.jumps.any():
        return stocks, gone
    warnings.warn(
        f"{changes.message} As it is, regions that have ended are forecast as empty, and jumps "
        "are not carried forward.",
        stacklevel=4,
    )
    later = np.cumprod(changes.factors[:, ::-1], axis=1)[:, ::-1] / changes.factors
    stocks = stocks * np.where(exists, later, np.nan)[:, None, None]
    stocks[gone] = 0
    return stocks, gone
