"""Age grids: the lower bounds of consecutive groups."""

import numpy as np
from numpy.typing import ArrayLike

from skdemog._utils import FloatArray


def check_ages(ages: ArrayLike, values: FloatArray, name: str) -> FloatArray:
    """Return the bounds as floats, after checking that they label the last axis of `values`."""
    bounds = np.asarray(ages, dtype=float)
    if bounds.ndim != 1 or not bounds.size or values.shape[-1:] != bounds.shape:
        raise ValueError(
            f"{name} has shape {values.shape} but ages has shape {bounds.shape}. "
            f"Put age on the last axis of {name}, with one lower bound for each group."
        )
    if not (np.isfinite(bounds).all() and bounds[0] >= 0 and (np.diff(bounds) > 0).all()):
        raise ValueError(
            f"ages={bounds.tolist()} must rise from 0 or more. Pass lower bounds, as in [0, 1, 5]."
        )
    return bounds


def group_widths(ages: ArrayLike) -> FloatArray:
    """Return the width of each group; the last repeats the one before it."""
    steps = np.diff(np.asarray(ages, dtype=float))
    return np.append(steps, steps[-1] if steps.size else 1.0)
