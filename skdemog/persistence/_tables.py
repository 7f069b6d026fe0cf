"""The objects of pandas and xarray in a saved file, as arrays and plain values."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

_MISSING = {"NA": pd.NA, "NaT": pd.NaT}


def describe(value: Any) -> tuple[str, dict[str, Any]] | None:
    """The tag and the parts of a table, an index, a labelled array or one of their labels."""
    match value:
        case pd.DataFrame():
            values = [_cells(column) for _, column in value.items()]
            parts = {"columns": value.columns, "index": value.index, "values": values}
            return "frame", parts | {"attrs": value.attrs}
        case pd.Series():
            return "series", {"values": _cells(value), "index": value.index, "name": value.name}
        case pd.RangeIndex():
            return "index", {
                "values": range(value.start, value.stop, value.step),
                "name": value.name,
            }
        case pd.MultiIndex():
            return "multi_index", {
                "levels": list(map(value.get_level_values, range(value.nlevels)))
            }
        case pd.Index():
            return "index", {"values": _cells(value), "name": value.name}
        case pd.Categorical():
            parts = {"codes": value.codes, "categories": value.categories}
            return "categorical", parts | {"ordered": value.ordered}
        case pd.api.extensions.ExtensionArray():
            return "column", {"dtype": str(value.dtype), "items": value.tolist()}
        case pd.Interval():
            return "interval", {"left": value.left, "right": value.right, "closed": value.closed}
        case pd.Period():
            return "period", {"ordinal": value.ordinal, "freq": value.freqstr}
        case pd.Timestamp():
            return "timestamp", {"value": value.isoformat()}
        case xr.DataArray():
            coords = {name: [coord.dims, coord.values] for name, coord in value.coords.items()}
            parts = {"values": value.data, "dims": value.dims, "coords": coords}
            return "labelled_array", parts | {"name": value.name, "attrs": value.attrs}
    return next((("missing", {"kind": k}) for k, na in _MISSING.items() if value is na), None)


def _cells(column: pd.Series | pd.Index) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _as_stored(values: Any) -> dict[str, Any]:
    """Keep pandas from guessing another type for a column of objects."""
    return {"data": values, "dtype": getattr(values, "dtype", None)}


def _frame(columns: pd.Index, index: pd.Index, values: list[Any], attrs: Any) -> pd.DataFrame:
    numbered = {i: pd.Series(**_as_stored(column)) for i, column in enumerate(values)}
    frame = pd.DataFrame(numbered, index=pd.RangeIndex(len(index)))
    frame.columns, frame.index, frame.attrs = columns, index, attrs
    return frame


BUILDERS: dict[str, Any] = {
    "frame": _frame,
    "series": lambda values, index, name: pd.Series(**_as_stored(values), index=index, name=name),
    "index": lambda values, name: pd.Index(**_as_stored(values), name=name, tupleize_cols=False),
    "multi_index": lambda levels: pd.MultiIndex.from_arrays(levels),
    "categorical": lambda codes, categories, ordered: pd.Categorical.from_codes(
        codes, categories, ordered
    ),
    "column": lambda dtype, items: pd.Series(items, dtype=dtype).array,
    "interval": lambda left, right, closed: pd.Interval(left, right, closed),
    "period": lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    "timestamp": lambda value: pd.Timestamp(value),
    "missing": lambda kind: _MISSING[kind],
    "labelled_array": lambda values, dims, coords, name, attrs: xr.DataArray(
        values, {key: tuple(coord) for key, coord in coords.items()}, dims, name, attrs
    ),
}
