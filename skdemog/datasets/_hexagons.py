"""An invented map: irregular hexagons, their neighbours, and a field that is smooth on them."""

import math
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, IntArray

# Centres and corners lie on a lattice of whole numbers, so neighbours share corners exactly.
_CORNERS = np.array([(0, 2), (-1, 1), (-1, -1), (0, -2), (1, -1), (1, 1), (0, 2)])
_DEGREES_PER_UNIT = np.array([0.1, 0.1 / math.sqrt(3)])
_LATER_NEIGHBOURS = ((2, 0), (-1, 3), (1, 3))


def _centres(n_regions: int) -> IntArray:
    row, column = np.divmod(np.arange(n_regions), math.ceil(math.sqrt(n_regions)))
    return np.column_stack([2 * column + row % 2 + 1, 3 * row + 2])


def hexagon_edges(n_regions: int) -> IntArray:
    """The ``(n_edges, 2)`` positions of neighbouring regions, each pair once."""
    position = {(x, y): i for i, (x, y) in enumerate(_centres(n_regions).tolist())}
    edges = [
        (i, position[x + dx, y + dy])
        for (x, y), i in position.items()
        for dx, dy in _LATER_NEIGHBOURS
        if (x + dx, y + dy) in position
    ]
    return np.array(edges, dtype=np.intp).reshape(-1, 2)


def hexagon_rings(n_regions: int, rng: np.random.Generator) -> list[Any]:
    """The GeoJSON ``MultiPolygon`` coordinates of each region."""
    corners = _centres(n_regions)[:, None] + _CORNERS
    jitter = rng.uniform(-0.3, 0.3, (*(corners.max(axis=(0, 1)) + 1), 2))
    points = (corners + jitter[corners[..., 0], corners[..., 1]]) * _DEGREES_PER_UNIT
    return points.round(5)[:, None, None].tolist()


def smooth_field(n_regions: int, rng: np.random.Generator) -> FloatArray:
    """Values with mean 0 and variance 1 that are alike in neighbouring regions."""
    edges = hexagon_edges(n_regions)
    source, target = np.concatenate([edges, edges[:, ::-1]]).T
    members = np.bincount(source, minlength=n_regions) + 1
    field = rng.normal(size=n_regions)
    for _ in range(2):
        field = (field + np.bincount(source, field[target], minlength=n_regions)) / members
    return (field - field.mean()) / (field.std() or 1.0)


def edge_frame(regions: pd.Series, edges: IntArray) -> pd.DataFrame:
    """Edges by position as a frame of ``region`` and ``neighbour``."""
    labels = pd.Index(regions)
    return pd.DataFrame({"region": labels[edges[:, 0]], "neighbour": labels[edges[:, 1]]})
