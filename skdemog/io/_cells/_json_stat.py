"""The JSON-stat format, versions 1 and 2."""

import json
import re
from typing import Any

import pandas as pd

from skdemog.io._cells._cube import Cube, Dimension, count_cells

_ROLES = {"time": "period", "geo": "region"}


def is_json(text: str) -> bool:
    """Whether text starts as a JSON object, or a list of them, does."""
    return bool(re.match(r'\s*(?:\[\s*)?\{\s*"', text))


def read_json_stat(text: str) -> Cube:
    """Read the one data set of a response."""
    try:
        found = _data_sets(json.loads(text))
    except json.JSONDecodeError as error:
        raise ValueError(f"Its JSON is damaged or incomplete ({error}).") from None
    if len(found) != 1:
        raise ValueError(
            f"It holds {len(found)} JSON-stat data sets, not one. Download one table in the format "
            "'json-stat2', or read the JSON with pandas and pass the frame."
        )
    try:
        return _cube(found[0])
    except (AttributeError, IndexError, KeyError, TypeError) as error:
        raise ValueError(f"It is not valid JSON-stat ({error!r}). Download it again.") from None


def _data_sets(node: Any) -> list[dict[str, Any]]:
    """Bundles and collections hold their data sets further down."""
    if isinstance(node, dict) and {"dimension", "value"} <= node.keys():
        return [node]
    children = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    return [found for child in children for found in _data_sets(child)]


def _cube(data: dict[str, Any]) -> Cube:
    shape = data if "id" in data else data["dimension"]  # where version 1 has it
    roles = shape.get("role") or {}
    keys = {name: key for role, key in _ROLES.items() for name in roles.get(role) or ()}
    dimensions = [_dimension(name, data["dimension"][name], keys.get(name)) for name in shape["id"]]
    cells = data["value"]
    if isinstance(cells, dict):
        cells = [cells.get(str(i)) for i in range(count_cells(dimensions))]
    cells = pd.Series(["" if cell is None else cell for cell in cells], dtype=object)
    return Cube(dimensions, cells.set_axis(cells.index + 1), [str(data.get("label") or "")])


def _dimension(name: str, entry: dict[str, Any], key: str | None) -> Dimension:
    category = entry["category"]
    labels = category.get("label") or {}
    index = category.get("index", list(labels))
    codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else list(index)
    units = [_unit((category.get("unit") or {}).get(code) or {}) for code in codes]
    return Dimension(
        name,
        str(entry.get("label") or name).strip(),
        [str(code) for code in codes],
        [str(labels.get(code, code)).strip() for code in codes],
        key,
        (entry.get("extension") or {}).get("eliminationValueCode"),
        units if any(units) else [],
    )


def _unit(unit: dict[str, Any]) -> str:
    if power := unit.get("multiplier"):
        return str(10**power if power in range(10) else power)
    return str(unit.get("label") or unit.get("base") or "")
