"""The polygons of regions, from GeoJSON or a GeoDataFrame."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from skdemog._utils import FloatArray
from skdemog.frames import parse_region, plain
from skdemog.io._cells import decode

Polygon = list[FloatArray]  # (n, 2) rings, the exterior first


def read_polygons(geometry: Any, region: str | None = None) -> dict[str, list[Polygon]]:
    """The polygons of each region code; the arguments are those of `read_adjacency`."""
    features = _features(geometry)
    shapes: dict[str, list[Polygon]] = {}
    for code, feature in zip(_codes(features, region), features, strict=True):
        shapes.setdefault(code, []).extend(_polygons(feature.get("geometry"), code))
    if empty := [code for code, polygons in shapes.items() if not polygons]:
        raise ValueError(f"Region {empty[0]!r} has no polygon. Give it one, or leave it out.")
    return shapes


def _features(geometry: Any) -> list[Any]:
    if isinstance(geometry, str | os.PathLike):
        try:
            geometry = json.loads(decode(Path(geometry).read_bytes()))
        except (json.JSONDecodeError, RecursionError) as error:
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
                f"{list(properties)}. Name the one that holds the codes with geometry_key=."
            )
        codes.append(parse_region(code))
    if region is None and codes == list(map(str, range(len(codes)))) and "region" not in named:
        raise ValueError(
            f"The features are only numbered 0, 1, ...; their properties are {list(properties)}. "
            "Name the one that holds the region codes with geometry_key=."
        )
    return codes


def _polygons(shape: Any, code: str) -> Iterator[Polygon]:
    kind = shape.get("type") if isinstance(shape, Mapping) else None
    if kind == "GeometryCollection":
        for part in shape.get("geometries", ()):
            yield from _polygons(part, code)
    elif kind in ("Polygon", "MultiPolygon") and len(points := shape.get("coordinates") or ()):
        for polygon in [points] if kind == "Polygon" else points:
            try:
                yield [np.asarray(ring, dtype=float)[:, :2] for ring in polygon]
            except (IndexError, TypeError, ValueError):
                raise ValueError(f"The {kind} of region {code!r} is not rings of points.") from None
