"""Boundaries of data sets as GeoJSON."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray


def feature_collection(regions: pd.DataFrame, shapes: Iterable[Any]) -> dict[str, Any]:
    """One feature for each row of ``regions``, from ``MultiPolygon`` coordinates."""
    features = [
        {
            "type": "Feature",
            "id": row["region"],
            "properties": row,
            "geometry": {"type": "MultiPolygon", "coordinates": shape},
        }
        for row, shape in zip(regions.to_dict("records"), shapes, strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}


def utm32_to_degrees(points: FloatArray) -> FloatArray:
    """Longitudes and latitudes of ``(n, 2)`` points in ETRS89 / UTM zone 32N, to a millimetre.

    This is Krüger's series for the inverse transverse Mercator projection, to third order.
    """
    n = 1 / (2 * 298.257222101 - 1)  # the third flattening of GRS 80
    radius = 0.9996 * 6_378_137 / (1 + n) * (1 + n**2 / 4 + n**4 / 64)
    beta = (n / 2 - 2 * n**2 / 3 + 37 * n**3 / 96, n**2 / 48 + n**3 / 15, 17 * n**3 / 480)
    delta = (2 * n - 2 * n**2 / 3 - 2 * n**3, 7 * n**2 / 3 - 8 * n**3 / 5, 56 * n**3 / 15)
    plane = (points[:, 1] + 1j * (points[:, 0] - 500_000)) / radius
    sphere = plane - sum(b * np.sin(2 * j * plane) for j, b in enumerate(beta, start=1))
    conformal = np.arcsin(np.sin(sphere.real) / np.cosh(sphere.imag))
    latitude = conformal + sum(d * np.sin(2 * j * conformal) for j, d in enumerate(delta, start=1))
    longitude = np.arctan2(np.sinh(sphere.imag), np.cos(sphere.real))
    return np.column_stack([9 + np.degrees(longitude), np.degrees(latitude)])
