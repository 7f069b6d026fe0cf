"""Find which regions touch, from their boundaries."""

from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, IntArray, check_option, import_extra
from skdemog.io._geojson import read_polygons


def read_adjacency(
    geometry: Any,
    *,
    geometry_key: str | None = None,
    contiguity: str = "queen",
    tolerance: float = 0.0,
) -> pd.DataFrame:
    """List the pairs of regions that share a border.

    Parameters
    ----------
    geometry : path, mapping or GeoDataFrame
        Polygons, as a GeoJSON file, its contents, or anything with ``__geo_interface__``.
        Features with the same code are parts of one region.
    geometry_key : str, optional
        The property or column that holds the region codes. By default ``"region"``, or else
        the features' ``id`` (the index of a GeoDataFrame).
    contiguity : {"queen", "rook"}, default="queen"
        Whether one shared corner makes neighbours, or a shared side is needed.
    tolerance : float, default=0
        If positive, regions within this distance, in the units of the coordinates, are
        neighbours. Use it where borders were drawn separately and do not share their corners.
        It needs shapely.

    Returns
    -------
    DataFrame
        ``region`` and ``neighbour``, each pair once. An island has one row with an empty
        ``neighbour``.

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> read_adjacency(make_population(n_regions=2, random_state=0).geometry)
      region neighbour
    0    R01       R02
    """
    check_option("contiguity", contiguity, ("queen", "rook"))
    if not tolerance >= 0 or (tolerance and contiguity == "rook"):
        raise ValueError(
            f"tolerance={tolerance!r} must be a distance of at least 0, and 0 for rook contiguity."
        )
    shapes = read_polygons(geometry, geometry_key)
    codes = pd.Index(sorted(shapes))
    rings = [(i, ring) for i, code in enumerate(codes) for part in shapes[code] for ring in part]
    pairs = _near(rings, tolerance) if tolerance else _touching(rings, contiguity == "rook")
    pairs = np.unique(pairs[pairs[:, 0] < pairs[:, 1]], axis=0)
    if len(codes) > 1 and not len(pairs):
        raise ValueError(
            f"No two of the {len(codes)} regions touch. If their borders were drawn separately, "
            "pass a small distance in the units of the coordinates, such as tolerance=1e-4."
        )
    edges = pd.DataFrame({"region": codes[pairs[:, 0]], "neighbour": codes[pairs[:, 1]]})
    islands = pd.DataFrame({"region": codes.delete(np.unique(pairs))})
    return pd.concat([edges, islands], ignore_index=True) if len(islands) else edges


def _touching(rings: list[tuple[int, FloatArray]], by_side: bool) -> IntArray:
    owner = np.concatenate([np.full(len(ring), i) for i, ring in rings])
    points = np.concatenate([ring for _, ring in rings])
    shared = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)[1]
    if by_side:
        low, high = np.sort([shared[:-1], shared[1:]], axis=0)
        is_side = low != high
        is_side[np.cumsum([len(ring) for _, ring in rings[:-1]], dtype=int) - 1] = False
        owner, shared = owner[:-1][is_side], (low * len(points) + high)[is_side]
    table = pd.DataFrame({"owner": owner, "shared": shared}).drop_duplicates()
    return table.merge(table, on="shared")[["owner_x", "owner_y"]].to_numpy()


def _near(rings: list[tuple[int, FloatArray]], tolerance: float) -> IntArray:
    shapely = import_extra("shapely", "io")
    borders = [shapely.LineString(ring) for _, ring in rings]
    found = shapely.STRtree(borders).query(borders, predicate="dwithin", distance=tolerance)
    return np.array([i for i, _ in rings])[found.T]
