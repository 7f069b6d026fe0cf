"""Boundaries on a plane with equal scales, for maps in figures and in the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skdemog._utils import FloatArray
from skdemog.io import read_polygons
from skdemog.results import listed


@dataclass(frozen=True)
class Shapes:
    """The rings of each region, with holes wound against their outline, and their source."""

    rings: dict[str, list[FloatArray]]
    attribution: str

    @classmethod
    def read(cls, geometry: Any, key: str | None, codes: Sequence[str]) -> "Shapes":
        """Read and project `geometry`, refusing it if it has none of the regions in `codes`."""
        try:
            polygons = read_polygons(geometry, key)
        except ValueError as error:
            raise ValueError(str(error).replace("with region=", "with geometry_key=")) from None
        if polygons.keys().isdisjoint(codes):
            raise ValueError(
                f"The geometry has the regions {listed(polygons, 4)}, but the values are for "
                f"{listed(codes, 4)}. Name the property that holds these codes with geometry_key=."
            )
        rings = {
            code: [_wound(ring, i == 0) for polygon in parts for i, ring in enumerate(polygon)]
            for code, parts in polygons.items()
        }
        source = geometry.get("attribution", "") if isinstance(geometry, Mapping) else ""
        shapes = cls(rings, str(source))
        in_degrees = (np.abs(shapes.bounds) <= (360, 90.001)).all()
        if getattr(getattr(geometry, "crs", None), "is_geographic", in_degrees):
            shapes._flatten()
        return shapes

    @property
    def bounds(self) -> FloatArray:
        """The lower left and the upper right corner."""
        points = self._points()
        return np.array([points.min(axis=0), points.max(axis=0)])

    def area(self, code: str) -> float:
        """The area of a region without its holes."""
        return sum(map(_area, self.rings[code]))

    def centre(self, code: str) -> FloatArray:
        """A point well inside a region, also if it is a ring around a city."""
        rings = self.rings[code]
        outline = max(rings, key=_area)
        start, end = np.concatenate([r[:-1] for r in rings]), np.concatenate([r[1:] for r in rings])
        low, high = outline.min(axis=0), outline.max(axis=0)
        steps = np.linspace(low, high, 17)[1:-1]
        grid = np.stack(np.meshgrid(*steps.T), axis=-1).reshape(-1, 1, 2)
        a, b = start - grid, end - grid
        cross = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
        inside = np.arctan2(cross, (a * b).sum(axis=-1)).sum(axis=1) > np.pi
        side = b - a
        along = np.clip(-(a * side).sum(axis=-1) / ((side**2).sum(axis=-1) + 1e-300), 0, 1)
        room = np.linalg.norm(a + along[..., None] * side, axis=-1).min(axis=1)
        return grid[np.argmax(room * inside), 0]

    def _points(self) -> FloatArray:
        return np.concatenate([ring for rings in self.rings.values() for ring in rings])

    def _flatten(self) -> None:
        """Scale degrees to be true at the middle latitude, and close a gap at the date line."""
        longitude = self._points()[:, 0]
        wrap = np.ptp(longitude) > 180 > np.ptp(longitude % 360)
        shrink = np.cos(np.radians(self.bounds[:, 1].mean()))
        for rings in self.rings.values():
            for ring in rings:
                ring[:, 0] = (ring[:, 0] % 360 if wrap else ring[:, 0]) * shrink


def _area(ring: FloatArray) -> float:
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def _wound(ring: FloatArray, anticlockwise: bool) -> FloatArray:
    closed = np.vstack([ring, ring[:1]])
    return closed if (_area(closed) > 0) == anticlockwise else closed[::-1].copy()
