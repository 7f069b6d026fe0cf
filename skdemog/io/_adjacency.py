"""Find which regions touch, from their boundaries."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, IntArray, check_option, import_extra
from skdemog.frames._labels import parse_region, plain
from skdemog.io._text import decode


def read_adjacency(
    geometry: Any, *, region: str | None = None, contiguity: str = "queen", tolerance: float = 0.0
) -> pd.DataFrame:
    """List the pairs of regions that share a border.

    Parameters
    ----------
    geometry : path, mapping or GeoDataFrame
        Polygons, as a GeoJSON file, its contents, or anything with ``__geo_interface__``.
        Features with the same code are parts of one region.
    region : str, optional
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
    features = _features(geometry)
    owner, codes = pd.factorize(pd.Index(_codes(features, region)), sort=True)
    rings = [
        (i, ring)
        for i, feature in zip(owner, features, strict=True)
        for ring in _rings(feature.get("geometry"), codes[i])
    ]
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


def _features(geometry: Any) -> list[Any]:
    if isinstance(geometry, str | os.PathLike):
        try:
            geometry = json.loads(decode(Path(geometry).read_bytes()))
        except json.JSONDecodeError as error:
            raise ValueError(
                f"{geometry} is not GeoJSON ({error}). For other formats, pass "
                "geopandas.read_file(path) instead of the path."
            ) from None
    geometry = getattr(geometry, "__geo_interface__", geometry)
    features = geometry.get("features") if isinstance(geometry, Mapping) else None
    if not features or not all(isinstance(feature, Mapping) for feature in features):
        raise ValueError(
            "Expected a GeoJSON FeatureCollection with one feature for each region, the path of "
            f"one, or a GeoDataFrame, but this {type(geometry).__name__} has no features."
        )
    return list(features)


def _codes(features: list[Any], region: str | None) -> list[str]:
    codes = []
    for number, feature in enumerate(features, start=1):
        properties = feature.get("properties") or {}
        named = {plain(key): value for key, value in properties.items()}
        code = (
            named.get("region", feature.get("id")) if region is None else named.get(plain(region))
        )
        if not plain(code):
            raise ValueError(
                f"Feature {number} has no {region or 'region'!r}; its properties are "
                f"{list(properties)}. Name the one that holds the codes with region=."
            )
        codes.append(parse_region(code))
    if region is None and codes == list(map(str, range(len(codes)))) and "region" not in named:
        raise ValueError(
            f"The features are only numbered 0, 1, ...; their properties are {list(properties)}. "
            "Name the one that holds the region codes with region=."
        )
    return codes


def _rings(shape: Any, code: str) -> Iterator[FloatArray]:
    kind = shape.get("type") if isinstance(shape, Mapping) else None
    if kind == "GeometryCollection":
        for part in shape["geometries"]:
            if "Polygon" in part["type"]:
                yield from _rings(part, code)
    elif kind in ("Polygon", "MultiPolygon") and len(shape.get("coordinates", ())):
        for polygon in [shape["coordinates"]] if kind == "Polygon" else shape["coordinates"]:
            yield from (np.asarray(ring, dtype=float)[:, :2] for ring in polygon if len(ring))
    else:
        raise ValueError(f"Region {code!r} has no polygon (its geometry is {kind}). Give it one.")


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
