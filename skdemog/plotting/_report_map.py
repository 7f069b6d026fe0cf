"""The report's map, as SVG paths and a key."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from skdemog._utils import FloatArray
from skdemog.plotting._shapes import Shapes

_SIZE = 1000  # outlines are rounded to this many units, which bounds their size in the file
# From Brewer's red-blue scheme.
_COLOURS = ("#b2182b", "#d6604d", "#f4a582", "#fddbc7", "#d1e5f0", "#92c5de", "#4393c3", "#2166ac")
_STEPS = (0.5, 1, 2, 2.5, 5, 10, 20, 25, 50)


def svg_map(shapes: Shapes, regions: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The areas coloured by each region's ``change``, and the regions that have no outline."""
    (left, bottom), (right, top) = shapes.bounds
    scale = _SIZE / (max(right - left, top - bottom) or 1)
    by_code = {region["code"]: region for region in regions}
    changes = [abs(region["change"]) for region in regions if region["change"] is not None]
    reach = np.quantile(changes, 0.95) if changes else 0
    step = next((step for step in _STEPS if 4 * step >= reach), _STEPS[-1])
    breaks = step * np.arange(-3, 4)

    areas = []
    for code, rings in shapes.rings.items():
        region = by_code.get(code)
        change = None if region is None else region["change"]
        colour = "#eeeeee" if change is None else _COLOURS[np.digitize(change, breaks)]
        path = "".join(_path((ring - (left, top)) * (scale, -scale)) for ring in rings)
        areas.append({"region": region, "colour": colour, "path": path})
    texts = [f"{value:+g}".replace("-", "\N{MINUS SIGN}") if value else "0" for value in breaks]
    classes = [f"below {texts[0]}", *map(" to ".join, pairwise(texts)), f"{texts[-1]} or more"]
    return {
        "width": round((right - left) * scale),
        "height": round((top - bottom) * scale),
        "areas": areas,
        "key": list(zip(_COLOURS, classes, strict=True))[::-1],
        "missing": [region["name"] for region in regions if region["code"] not in shapes.rings],
        "attribution": shapes.attribution,
    }


def _path(ring: FloatArray) -> str:
    points = ring.round().astype(int)
    moves = np.diff(points, axis=0)
    moves = moves[moves.any(axis=1)]
    if len(moves) < 3:
        return ""
    return f"M{points[0, 0]} {points[0, 1]}l{' '.join(map(str, moves.ravel()))}z"
