"""Observed series with gaps, made whole."""

import numpy as np

from skdemog._utils import FloatArray


def fill_gaps(values: FloatArray) -> FloatArray:
    """Interpolate along the last axis, holding the ends; a series with no value stays NaN."""
    position, known = np.arange(values.shape[-1]), ~np.isnan(values)
    filled = values.copy()
    for series in map(tuple, np.argwhere(known.any(axis=-1) & ~known.all(axis=-1))):
        filled[series] = np.interp(position, position[known[series]], values[series][known[series]])
    return filled
