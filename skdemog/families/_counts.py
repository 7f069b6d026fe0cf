"""Event counts laid out for stan/include/counts_model.stan, and crude fits to guide sampling."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from skdemog._utils import FloatArray, IntArray

_LOG_PRICE = 6  # what a logarithm costs, in cells of a bundle
_NO_EXPOSURE = 1e-15  # of an empty place in a bundle, whose factor is then one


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


def _bundles(events: FloatArray) -> tuple[IntArray, IntArray]:
    """The cheapest split of the cells into bundles of equal counts and single cells.

    The bundles are the columns of a table of cell numbers, in which -1 fills the empty places.
    """
    order = np.argsort(events, kind="stable")
    _, first, equal = np.unique(events[order], return_index=True, return_counts=True)
    plans = []
    for size in (4, 8, 16):
        price = size + _LOG_PRICE
        whole = equal // size + (equal % size * (1 + _LOG_PRICE) > price)
        singles = np.maximum(equal - whole * size, 0).sum()
        plans.append((whole.sum() * price + singles * (1 + _LOG_PRICE), size, whole))
    _, size, whole = min(plans, key=lambda plan: plan[0])
    place = np.arange(events.size) - np.repeat(first, equal)
    bundled = place < np.repeat(whole * size, equal)
    table = np.full(whole.sum() * size, -1)
    table[(np.repeat((np.cumsum(whole) - whole) * size, equal) + place)[bundled]] = order[bundled]
    return table.reshape(-1, size).T, order[~bundled]


def counts_data(
    events: FloatArray, exposure: FloatArray, row: IntArray, column: IntArray
) -> dict[str, Any]:
    """The variables of stan/include/counts_data.stan.

    ``row`` and ``column`` broadcast to the cells and number their two effects from zero. A cell
    with no exposure is left out.
    """
    n_rows, n_columns = int(row.max()) + 1, int(column.max()) + 1
    used = exposure > 0
    row, column = (np.broadcast_to(index, used.shape)[used] for index in (row, column))
    events, exposure = events[used], exposure[used]
    crossed = n_rows * n_columns <= 2 * events.size
    cell = 1 + (row + n_rows * column if crossed else np.arange(events.size))
    bundles, singles = _bundles(events)
    held = np.where(bundles < 0, _NO_EXPOSURE, np.maximum(exposure[bundles], _NO_EXPOSURE))
    node, node_weight = _count_nodes(events)
    return {
        "n_rows": n_rows,
        "n_columns": n_columns,
        "row_events": np.bincount(row, events, n_rows),
        "column_events": np.bincount(column, events, n_columns),
        "n_pairs": 0 if crossed else events.size,
        "pair_row": [] if crossed else row + 1,
        "pair_column": [] if crossed else column + 1,
        "bundle_size": bundles.shape[0],
        "n_bundles": bundles.shape[1],
        "bundle_events": events[bundles[0]],
        "bundle_exposure": held.prod(axis=0),
        "bundle_inverse_exposure": 1 / held,
        "bundle_cell": cell[bundles],
        "n_singles": singles.size,
        "single_events": events[singles],
        "single_exposure": exposure[singles],
        "single_cell": cell[singles],
        "n_nodes": node.size,
        "node": node,
        "node_weight": node_weight,
    }


@dataclass(frozen=True)
class CrudeScale:
    """A moment estimate of the spread of some effects, and the unit that the sampler moves it in.

    The unit is the least spread that the data could detect, or a quarter of the estimate.
    """

    spread: float
    resolution: float

    @classmethod
    def of(cls, score: FloatArray | float, information: FloatArray, at_most: float) -> "CrudeScale":
        """From each effect's score and information at zero; ``at_most`` bounds the unit."""
        squares = float(np.sum(information**2)) + 1e-9
        spread = max(float(np.sum(score**2 - information)) / squares, 0.0) ** 0.5
        return cls(spread, min(max((2 / squares) ** 0.25, spread / 4), at_most))

    def start(self, *, long_tail: bool = True) -> list[float]:
        """A starting value for ``scale_lp`` of stan/include/pooling.stan, or ``positive_lp``."""
        units = float(np.clip(self.spread / self.resolution, 0.7, 20))
        return [float(np.log(np.expm1(2 * np.arcsinh(units / 2) if long_tail else units)))]


@dataclass(frozen=True)
class CrudeFit:
    """A quadratic approximation of each cell's log likelihood about a crude expected count.

    It only shapes the space that the sampler moves in (see stan/include/pooling.stan); the
    posterior does not depend on it.
    """

    information: FloatArray
    score: FloatArray
    noise: CrudeScale

    @classmethod
    def about(cls, events: FloatArray, expected: FloatArray) -> "CrudeFit":
        """Weigh each cell by its expected count, less what a moment estimate calls noise."""
        noise = CrudeScale.of(events - expected, expected, at_most=0.5)
        weight = 1 / (1 + noise.spread**2 * expected)
        return cls(weight * expected, weight * (events - expected), noise)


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
