"""Python values as JSON and a list of arrays, and back.

JSON's own values stand for themselves. Anything else is an object with a ``type`` and named parts.
"""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import accumulate, pairwise, product, starmap
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import xarray as xr
from sklearn.utils import Bunch

from skdemog.persistence import _classes as classes, _tables as tables

_COLLECTIONS = {"tuple": tuple, "set": set, "frozenset": frozenset}
_BIT_GENERATORS = {
    name: getattr(np.random, name) for name in ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")
}


class Encoder:
    """Turns a value into JSON, and collects the `arrays` that it refers to by file name."""

    def __init__(self) -> None:
        self.arrays: dict[str, Any] = {}
        self._seen: dict[int, tuple[Any, dict[str, Any]]] = {}
        self._stored: dict[int, dict[str, Any]] = {}

    def refer(self, array: xr.DataArray, name: str, layout: Sequence[str]) -> None:
        """Leave out the values of `array`, which a store keeps under `name` in that layout."""
        axes = [layout.index(str(dim)) for dim in array.dims]
        self._stored[id(array)] = {"type": "stored_array", "name": name, "axes": axes}

    def encode(self, value: Any, where: str) -> Any:
        """`where` is the way to `value` from the object being saved, for errors."""
        if value is None or type(value) in (bool, int, str):
            return value
        if type(value) is float and math.isfinite(value):
            return value
        if type(value) is list:
            return [self.encode(item, f"{where}[{i}]") for i, item in enumerate(value)]
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return self._array(value)
        if classes.is_ours(type(value)):
            held = classes.take_apart(value)
            if extra := classes.undeclared(type(value), held[1]):
                raise TypeError(
                    f"Cannot save {where}.{extra[0]}: {classes.FIELDS.name} does not declare it. "
                    "Name an attribute of your own without the final underscore; in skdemog "
                    "itself, run tests/io/declare_fields.py."
                )
            arguments, attributes = (
                {name: self.encode(item, f"{where}.{name}") for name, item in part.items()}
                for part in held
            )
            name = classes.public_name(type(value))
            return {
                "type": "object",
                "class": name,
                "arguments": arguments,
                "attributes": attributes,
            }
        if isinstance(value, Mapping):
            items = [
                [self.encode(key, where), self.encode(item, f"{where}[{key!r}]")]
                for key, item in value.items()
            ]
            return {"type": "bunch" if isinstance(value, Bunch) else "dict", "items": items}
        if isinstance(value, np.memmap):  # as read from a joblib cache
            return self._array(np.asarray(value))
        if type(value).__module__.startswith("dask.array."):
            return self._tiles(value)
        if (plain := _stand_in(value)) is not value:
            return self.encode(plain, where)
        tag, parts = tables.describe(value) or _describe(value, where)
        given = {"values": self._stored[id(value)]} if id(value) in self._stored else {}
        nodes = {name: given.get(name) or self.encode(part, where) for name, part in parts.items()}
        return {"type": tag} | nodes

    def _tiles(self, array: Any) -> dict[str, Any]:
        """A file for each chunk of a Dask array, which is computed only when it is written."""
        files = []
        for index in np.ndindex(array.numblocks):
            files.append(f"arrays/{len(self.arrays)}.npy")
            self.arrays[files[-1]] = array.blocks[index]
        chunks = [list(map(int, sizes)) for sizes in array.chunks]
        return {"type": "tiled_array", "files": files, "chunks": chunks, "dtype": array.dtype.str}

    def _array(self, array: np.ndarray) -> dict[str, Any]:
        """Keep the order in memory: that needs no copy, and sums then round as they did before."""
        if id(array) not in self._seen:
            order = np.argsort(-np.abs(array.strides), kind="stable")
            file = f"arrays/{len(self.arrays)}.npy"
            self.arrays[file] = array.transpose(order)
            node = {"type": "array", "file": file, "axes": np.argsort(order).tolist()}
            self._seen[id(array)] = array, node
        return self._seen[id(array)][1]


def _stand_in(value: Any) -> Any:
    """The plain value that an estimator accepts in place of another library's object."""
    if isinstance(value, joblib.Memory):
        return value.location
    if type(value).__module__.startswith("libpysal.") and hasattr(value, "neighbors"):
        return {region: list(others) for region, others in value.neighbors.items()}
    return value


def _describe(value: Any, where: str) -> tuple[str, dict[str, Any]]:
    if type(value) in _COLLECTIONS.values():
        items = list(value) if isinstance(value, tuple) else sorted(value, key=repr)
        return type(value).__name__, {"items": items}
    match value:
        case np.generic() if value.dtype.kind in "biufU" and value.dtype != np.longdouble:
            return "scalar", {"dtype": value.dtype.str, "value": value.item()}
        case float():
            return "float", {"value": repr(value)}
        case range() | slice():
            return type(value).__name__, {"bounds": [value.start, value.stop, value.step]}
        case os.PathLike():
            return "path", {"value": os.fspath(value)}
        case np.ma.MaskedArray():
            return "masked_array", {"data": value.data, "mask": np.ma.getmaskarray(value)}
        case np.ndarray() if value.dtype == object:
            return "object_array", {"shape": list(value.shape), "items": list(value.flat)}
        case np.random.Generator() if type(value.bit_generator) in _BIT_GENERATORS.values():
            return "generator", {"state": value.bit_generator.state}
        case np.random.RandomState():
            return "random_state", {"state": value.get_state(legacy=False)}
    remedy = "Replace it with a plain value, or use pickle for a file that only you will open."
    raise TypeError(
        f"Cannot save {where}, a {type(value).__module__}.{type(value).__qualname__}: a file holds "
        "only skdemog's own classes, tables, arrays and plain values. "
        + ("Save its best_estimator_." if hasattr(value, "best_estimator_") else remedy)
    )


def decode(
    node: Any,
    read_array: Callable[[str], np.ndarray],
    read_stored: Callable[[str], Any] | None = None,
) -> Any:
    """The inverse of `Encoder.encode`."""
    read = cache(read_array)

    def value(node: Any) -> Any:
        if isinstance(node, list):
            return list(map(value, node))
        if not isinstance(node, dict):
            return node
        tag = node["type"]
        if tag == "array":
            return read(node["file"]).transpose(node["axes"])
        if tag == "tiled_array":
            return _joined(map(read_array, node["files"]), node["chunks"], node["dtype"])
        if tag == "stored_array" and read_stored is not None:
            return read_stored(node["name"]).transpose(node["axes"])
        if tag == "object":
            cls = classes.find(node["class"])
            arguments, attributes = (
                {name: value(item) for name, item in node[part].items()}
                for part in ("arguments", "attributes")
            )
            return classes.build(cls, arguments, attributes)
        if tag not in _BUILDERS:
            raise classes.UnknownNameError(f"it holds a {tag!r}, which this release does not know")
        return _BUILDERS[tag](
            **{name: value(part) for name, part in node.items() if name != "type"}
        )

    try:
        return value(node)
    finally:
        read.cache_clear()


def _joined(tiles: Iterable[np.ndarray], chunks: list[list[int]], dtype: str) -> np.ndarray:
    array = np.empty([sum(sizes) for sizes in chunks], dtype)
    spans = [starmap(slice, pairwise(accumulate(sizes, initial=0))) for sizes in chunks]
    for place, tile in zip(product(*spans), tiles, strict=True):
        array[place] = tile.reshape(array[place].shape)  # never broadcast beyond the file's size
    return array


def _bits(state: dict[str, Any]) -> np.random.BitGenerator:
    bits = _BIT_GENERATORS[state["bit_generator"]]()
    bits.state = state
    return bits


def _random_state(state: dict[str, Any]) -> np.random.RandomState:
    generator = np.random.RandomState(_bits(state))
    generator.set_state(state)
    return generator


_BUILDERS: dict[str, Any] = {
    **tables.BUILDERS,
    **{tag: lambda items, kind=kind: kind(items) for tag, kind in _COLLECTIONS.items()},
    "dict": lambda items: dict(items),
    "bunch": lambda items: Bunch(**dict(items)),
    "float": lambda value: float(value),
    "scalar": lambda dtype, value: np.dtype(dtype).type(value),
    "range": lambda bounds: range(*bounds),
    "slice": lambda bounds: slice(*bounds),
    "path": lambda value: Path(value),
    "masked_array": lambda data, mask: np.ma.MaskedArray(data, mask),
    "object_array": lambda shape, items: np.fromiter(items, object, len(items)).reshape(shape),
    "generator": lambda state: np.random.Generator(_bits(state)),
    "random_state": _random_state,
}
