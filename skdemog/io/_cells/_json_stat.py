"""The JSON-stat format, versions 1 and 2."""

import json
import re
from itertools import chain, repeat
from typing import Any

import pandas as pd

from skdemog.io._cells._cube import BETWEEN, Cube, Dimension, count_cells, when_counted
from skdemog.io._cells._numbers import is_number, readings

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
    except RecursionError:
        raise ValueError("Its JSON is nested too deeply to be a table.") from None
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
    dimensions = {name: _dimension(name, data["dimension"][name]) for name in shape["id"]}
    for role, key in _ROLES.items():
        for rank, name in enumerate(_listed((shape.get("role") or {}).get(role))):
            if name in dimensions:
                dimensions[name].key, dimensions[name].rank = key, rank
    size = count_cells(list(dimensions.values()))
    values, status = _by_cell(data["value"], size), data.get("status") or [None]
    if isinstance(status, str) or (isinstance(status, list) and len(status) == 1):
        status = _listed(status) * len(values)  # one status for all cells
    marks = [str(mark or "") for mark in _by_cell(status, size)]
    if len(values) == size != len(marks):
        raise TypeError(f"{len(marks):,} status marks for {size:,} cells")
    cells = pd.Series(list(map(_cell, values, chain(marks, repeat("")))), dtype=object)
    beside = (x for x, cell in zip(marks, cells, strict=False) if x and is_number(cell))
    entries = [data, *(data["dimension"][name] for name in dimensions)]
    return Cube(
        list(dimensions.values()),
        cells.set_axis(cells.index + 1),
        [str(data.get("label") or "")],
        notes=[str(note) for entry in entries for note in _listed(entry.get("note"))],
        marks=list(dict.fromkeys(beside)),
    )


def _listed(items: Any) -> list[Any]:
    return [items] if isinstance(items, str) else list(items or ())


def _by_cell(items: Any, size: int) -> list[Any]:
    """A sparse cube lists its cells by their positions."""
    return [items.get(str(i)) for i in range(size)] if isinstance(items, dict) else list(items)


def _cell(value: Any, mark: str) -> Any:
    """A status such as "-" or ".." stands in place of the number, as it does in a printed table."""
    if isinstance(value, list | dict):
        raise TypeError("a value is no number")
    if mark and not value and readings(mark) and not is_number(mark):
        return mark
    return "" if value is None else value


def _dimension(name: str, entry: dict[str, Any]) -> Dimension:
    category, extension = entry["category"], entry.get("extension") or {}
    labels = category.get("label") or {}
    codes = category.get("index", list(labels))
    if isinstance(codes, dict):
        positions = {str(position).removesuffix(".0"): code for code, position in codes.items()}
        if positions.keys() != set(map(str, range(len(codes)))):
            raise TypeError(f"the index of {name!r} does not count its categories from 0")
        codes = [positions[str(i)] for i in range(len(codes))]
    codes = [str(code) for code in codes]
    # PxWeb keeps the keywords of PC-Axis in the extension.
    periods, kinds = (extension.get(key) or {} for key in ("refperiod", "measuringType"))
    return Dimension(
        name,
        str(entry.get("label") or name).strip(),
        codes,
        [str(labels.get(code, code)).strip() for code in codes],
        total=extension.get("eliminationValueCode"),
        units=[_unit((category.get("unit") or {}).get(code) or {}) for code in codes],
        captions=[when_counted(periods.get(x) or "", kinds.get(x) == "Average") for x in codes],
    )


def _unit(unit: dict[str, Any]) -> str:
    """All that is said of a unit. Its multiplier is a power of ten, or a word."""
    power = str(unit.get("multiplier") or "").removesuffix(".0")
    said = [f"{10 ** int(power)}" if re.fullmatch("[1-9]", power) else power.lstrip("0")]
    said += [str(unit.get(key) or "") for key in ("label", "base", "symbol")]
    return BETWEEN.join(dict.fromkeys(filter(None, said)))
