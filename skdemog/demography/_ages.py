"""Age grids: the lower bounds of consecutive groups."""

import numpy as np
from numpy.typing import ArrayLike

from skdemog._utils import FloatArray, IntArray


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


def containing(ages: ArrayLike, finer: ArrayLike) -> IntArray:
    """Return the index of the group that holds each of the `finer` ages."""
    return np.searchsorted(np.asarray(ages), np.asarray(finer), side="right") - 1


def ratio(numerator: ArrayLike, denominator: ArrayLike, empty: float = 0.0) -> FloatArray:
    """Divide, giving `empty` where the denominator is zero."""
    out = np.full(np.broadcast_shapes(np.shape(numerator), np.shape(denominator)), float(empty))
    return np.divide(numerator, denominator, out=out, where=np.not_equal(denominator, 0))


def transform(values: FloatArray, matrix: FloatArray) -> FloatArray:
    """Multiply the last axis by a matrix, in one product rather than one per leading index."""
    return (values.reshape(-1, len(matrix)) @ matrix).reshape(*values.shape[:-1], -1)


def membership(ages: ArrayLike, finer: ArrayLike) -> FloatArray:
    """Return the ``(finer, ages)`` matrix that adds finer groups into those that hold them."""
    return (containing(ages, finer)[:, None] == np.arange(np.size(ages))).astype(float)
