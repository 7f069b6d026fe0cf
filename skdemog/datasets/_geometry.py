"""Boundaries of data sets as GeoJSON."""

from collections.abc import Iterable
from typing import Any

import pandas as pd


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
