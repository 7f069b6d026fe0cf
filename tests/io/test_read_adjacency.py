import json
from types import SimpleNamespace

import pytest

from skdemog.io import read_adjacency


def squares(key="region", **corners):
    def feature(code, x, y):
        ring = [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]
        return {"properties": {key: code}, "geometry": {"type": "Polygon", "coordinates": [ring]}}

    return {"features": [feature(code, *corner) for code, corner in corners.items()]}


def pairs(*args, **options):
    return read_adjacency(*args, **options).fillna("").sum(axis=1).tolist()


def test_corners_sides_and_islands():
    layer = squares(a=(0, 0), b=(1, 0), c=(1, 1), d=(5, 5))
    assert pairs(layer) == ["ab", "ac", "bc", "d"]
    assert pairs(layer, contiguity="rook") == ["ab", "bc", "d"]


def test_files_and_geo_interfaces(tmp_path):
    layer = squares("AGS", a=(0, 0), b=(1, 0))
    (tmp_path / "map.json").write_text(json.dumps(layer), encoding="utf-8-sig")
    assert pairs(tmp_path / "map.json", geometry_key="AGS") == ["ab"]
    assert pairs(SimpleNamespace(__geo_interface__=layer), geometry_key="AGS") == ["ab"]
    with pytest.raises(ValueError, match=r"\['AGS'\].*geometry_key="):
        read_adjacency(layer)


def test_borders_drawn_apart():
    layer = squares(a=(0, 0), b=(1.001, 0.5))
    with pytest.raises(ValueError, match="tolerance="):
        read_adjacency(layer)
    assert pairs(layer, tolerance=0.01) == ["ab"]


def test_a_point_is_no_region():
    layer = squares(a=(0, 0))
    layer["features"][0]["geometry"] = {"type": "Point", "coordinates": [0, 0]}
    with pytest.raises(ValueError, match="'a' has no polygon"):
        read_adjacency(layer)
