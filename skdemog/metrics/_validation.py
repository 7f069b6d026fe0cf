"""Checks of observations and draws, and a loop that scores them in bounded memory."""

from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skdemog._utils import BoolArray, FloatArray

_BLOCK_VALUES = 500_000  # 4 MB for each temporary array


def check_draws(y: ArrayLike, draws: Any) -> tuple[FloatArray, FloatArray]:
    """Return finite observations ``(n_cells,)`` and draws ``(n_cells, n_draws)``."""
    if "draw" in getattr(draws, "dims", ()):
        draws = draws.transpose(*getattr(y, "dims", (...,)), "draw")
    observed, draws = np.asarray(y, dtype=float), np.asarray(draws)
    if draws.ndim == 0 or draws.shape[:-1] != observed.shape:
        wanted = "(" + ", ".join([*map(str, observed.shape), "n_draws"]) + ")"
        if draws.shape == observed.shape:
            advice = "The draw axis is missing: pass model.predict_draws(X), not model.predict(X)."
        elif draws.shape[1:] == observed.shape:
            advice = "Put the draw axis last: np.moveaxis(draws, 0, -1)."
        else:
            advice = "Pass the draws of the same cells as y, with the draw axis last."
        raise ValueError(
            f"draws has shape {draws.shape}, but y of shape {observed.shape} needs {wanted}. "
            + advice
        )
    if draws.size == 0:
        raise ValueError(f"There is nothing to score: draws has shape {draws.shape}.")
    observed, draws = observed.ravel(), draws.reshape(observed.size, -1)
    check_finite("y", observed, "Leave out the cells that are unobserved.")
    check_finite("draws", draws, "Check the model that made them.")
    return observed, draws


def check_finite(name: str, values: FloatArray, advice: str) -> None:
    """Refuse NaN and infinite values, naming the first cell that holds one."""
    bad = np.flatnonzero(~np.isfinite(values).reshape(len(values), -1).all(axis=1))
    if bad.size:
        raise ValueError(
            f"{name} holds NaN or infinite values in {bad.size} of {len(values)} cells, "
            f"first in cell {bad[0]}. {advice}"
        )


def check_level(level: Any) -> float:
    """Refuse a nominal coverage outside (0, 1)."""
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise ValueError(f"level={level!r} must lie between 0 and 1, such as level=0.95.")
    return float(level)


def blocks(draws: FloatArray) -> Iterator[tuple[slice, FloatArray]]:
    """Yield runs of cells with their draws in double precision."""
    size = max(1, _BLOCK_VALUES // draws.shape[1])
    for start in range(0, len(draws), size):
        cells = slice(start, start + size)
        yield cells, np.ascontiguousarray(draws[cells], dtype=float)


def blockwise(
    score: Callable[[FloatArray, FloatArray], FloatArray], y: FloatArray, draws: FloatArray
) -> FloatArray:
    """Apply a score of each cell to a few cells at a time."""
    return np.concatenate([score(y[cells], block) for cells, block in blocks(draws)])


def are_counts(draws: FloatArray) -> BoolArray:
    """Whether all the draws of each cell are whole numbers."""
    return np.all(draws == np.rint(draws), axis=1)


def summarise(scores: FloatArray, y: ArrayLike, pointwise: bool) -> Any:
    """Give the scores the shape of ``y``, or average those that are defined."""
    if pointwise:
        return scores.reshape(np.shape(y))
    defined = scores[~np.isnan(scores)]
    return float(defined.mean()) if defined.size else float("nan")
