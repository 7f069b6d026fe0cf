"""Event counts laid out for stan/include/counts_model.stan, and crude fits to guide sampling."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from skdemog._utils import FloatArray, IntArray

_BUNDLE = 8


def _count_nodes(events: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights that give the sum of ``lgamma(count + size)`` for any size.

    That function is analytic in the log count, so a few dozen Chebyshev nodes reproduce the sum to
    rounding error, however many distinct or fractional counts there are.
    """
    counts, repeats = np.unique(events[events > 0], return_counts=True)
    low, high = np.log(counts[[0, -1]])
    n_nodes = int(16 + 4 * (high - low))
    if counts.size <= n_nodes:
        return counts, repeats.astype(float)
    points = chebyshev.chebpts1(n_nodes)
    moments = repeats @ chebyshev.chebvander(
        2 * (np.log(counts) - low) / (high - low) - 1, n_nodes - 1
    )
    weights = np.linalg.solve(chebyshev.chebvander(points, n_nodes - 1).T, moments)
    return np.exp(low + (points + 1) * (high - low) / 2), weights


def counts_data(
    events: FloatArray, exposure: FloatArray, row: IntArray, column: IntArray
) -> dict[str, Any]:
    """The variables of stan/include/counts_data.stan.

    ``row`` and ``column`` broadcast to the cells and number their two effects from zero. A cell
    with no exposure is left out.
    """
    n_rows, n_columns = int(row.max()) + 1, int(column.max()) + 1
    used = exposure > 0
    order = np.argsort(events[used], kind="stable")
    row, column = (np.broadcast_to(index, used.shape)[used][order] for index in (row, column))
    events, exposure = events[used][order], exposure[used][order]

    _, first, group, size = np.unique(
        events, return_index=True, return_inverse=True, return_counts=True
    )
    bundled = np.arange(events.size) - first[group] < (size - size % _BUNDLE)[group]
    node, node_weight = _count_nodes(events)
    data = {
        "n_rows": n_rows,
        "n_columns": n_columns,
        "row_events": np.bincount(row, events, n_rows),
        "column_cells": np.bincount(column, minlength=n_columns),
        "n_bundles": int(bundled.sum()) // _BUNDLE,
        "bundle_events": events[bundled][::_BUNDLE],
        "n_singles": int((~bundled).sum()),
        "single_events": events[~bundled],
        "n_nodes": node.size,
        "node": node,
        "node_weight": node_weight,
    }
    for name, values in {"exposure": exposure, "row": row + 1, "column": column + 1}.items():
        data[f"bundle_{name}"] = values[bundled].reshape(-1, _BUNDLE).T
        data[f"single_{name}"] = values[~bundled]
    return data


@dataclass(frozen=True)
class CrudeFit:
    """A quadratic approximation of each cell's log likelihood about a crude expected count.

    It only shapes the space that the sampler moves in (see stan/include/pooling.stan); the
    posterior does not depend on it.
    """

    information: FloatArray
    score: FloatArray
    noise_resolution: float

    @classmethod
    def about(cls, events: FloatArray, expected: FloatArray) -> "CrudeFit":
        """Weigh each cell by its expected count, less what a moment estimate calls noise."""
        squares = float(np.sum(expected**2))
        noise = max(float(np.sum((events - expected) ** 2 - events)) / squares, 0.0)
        weight = 1 / (1 + noise * expected)
        resolution = max((2 / squares) ** 0.25, noise**0.5 / 4)
        return cls(weight * expected, weight * (events - expected), min(resolution, 0.5))


def leading_factor(events: FloatArray, expected: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The response and index of the best rank-one fit to a table of log ratios, rows by periods.

    The response has unit length, and the index rises over time.
    """
    ratio = np.log((events + 0.5) / (expected + 0.5))
    weight = expected + 1e-9
    left, _, right = np.linalg.svd(np.sqrt(weight) * ratio, full_matrices=False)
    response, index = left[:, 0], right[0]
    for _ in range(20):
        index = (response @ (weight * ratio)) / (response**2 @ weight + 1)
        response = ((weight * ratio) @ index + 1e-9) / (weight @ index**2 + 1e-3)
        response /= np.linalg.norm(response)
    index = (response @ (weight * ratio)) / (response**2 @ weight + 1)
    sign = 1 if np.polyfit(np.arange(index.size), index, 1)[0] >= 0 else -1
    return sign * response, sign * index
