"""Tidy tables of statistics over draws, and their files."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skdemog._files import check_target, replacing
from skdemog._utils import FloatArray, import_extra
from skdemog.frames import KEYS
from skdemog.results._blocks import along, computed

LEVELS = (0.8, 0.95)
_EXCEL_ROWS = 1_048_575
_NOT_XML = r"\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff"  # characters that XML does not keep
# A workbook spells these as _x000B_, and so also an underscore that would begin such a code.
_ESCAPED = re.compile(rf"[{_NOT_XML}]|_(?=x[0-9A-Fa-f]{{4}}(_|[{_NOT_XML}]))")
_NOT_IN_SHEET_NAME = re.compile(rf"[\\/?*:\[\]\t\n{_NOT_XML}]")


def statistics(
    draws: xr.DataArray, columns: Sequence[str], reduce: Callable[[FloatArray], Any]
) -> xr.DataArray:
    """Apply `reduce`, from ``(..., draw)`` to ``(..., statistic)``, and put the statistic first."""
    values = computed(along(reduce, ["draw"], draws, into={"statistic": len(columns)}))
    return values.assign_coords(statistic=list(columns)).transpose("statistic", ...)


def summarise(draws: xr.DataArray, levels: float | Sequence[float]) -> xr.DataArray:
    """The mean, the median, and the lower and upper bound of each central interval."""
    columns, quantiles = ["mean", "median"], [0.5]
    for level in dict.fromkeys(np.atleast_1d(levels).tolist()):
        if not isinstance(level, float) or not 0 < level < 1:
            raise ValueError(f"levels={levels!r} must lie between 0 and 1, as in [0.8, 0.95].")
        columns += [f"lower_{100 * level:g}", f"upper_{100 * level:g}"]
        quantiles += [(1 - level) / 2, (1 + level) / 2]
    return statistics(draws, columns, partial(_mean_and_quantiles, np.array(quantiles)))


def _mean_and_quantiles(quantiles: FloatArray, draws: FloatArray) -> FloatArray:
    """As ``numpy.quantile``, whose partition is several times slower than one vectorised sort."""
    ordered = np.array(draws, dtype=float, order="C")
    ordered.sort()
    rank = quantiles * (ordered.shape[-1] - 1)
    low, high = (ordered[..., side(rank).astype(int)] for side in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        between = np.where(low == high, low, low + (high - low) * (rank % 1))
        mean = ordered.mean(axis=-1, keepdims=True)
    return np.concatenate([mean, np.where(np.isnan(ordered[..., -1:]), np.nan, between)], axis=-1)


def tabulate(values: xr.DataArray) -> pd.DataFrame:
    """One row for each cell of `statistics`."""
    keys = values.dims[1:]
    cells = np.indices(values.shape[1:]).reshape(len(keys), values[0].size)
    table: dict[Any, Any] = {}
    for key in dict.fromkeys([*KEYS, *keys]):
        if key in keys:
            table[key] = values[key].values[cells[keys.index(key)]]
        elif key in values.coords and not values[key].ndim:
            table[key] = values[key].item()
    columns = zip(values["statistic"].values.tolist(), values.values, strict=True)
    return pd.DataFrame(table | {name: column.ravel() for name, column in columns})


def check_sheet(name: str, rows: int) -> None:
    """Refuse a table that is too long for a spreadsheet, before it is computed."""
    if rows > _EXCEL_ROWS:
        raise ValueError(
            f"The summary of {name} has {rows:,} rows; a sheet holds {_EXCEL_ROWS:,}. "
            "Aggregate it first, or write it with to_csv."
        )


def write_csv(table: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write UTF-8, with an apostrophe before text that a spreadsheet would run as a formula."""
    safe = table.copy()
    for column in table.select_dtypes(exclude="number"):
        safe[column] = table[column].astype(str).str.replace(r"^(?=\s*[=+\-@])", "'", regex=True)
    with replacing(check_target(path, 'to_csv("forecast.csv")')) as stream:
        safe.to_csv(stream, index=False, encoding="utf-8")


def write_excel(tables: dict[str, pd.DataFrame], path: str | PathLike[str]) -> None:
    """Write one sheet per table, with every label stored as text."""
    import_extra("openpyxl", "io")
    for name, table in tables.items():
        check_sheet(name, len(table))
    target = check_target(path, 'to_excel("forecast.xlsx")')
    with replacing(target) as stream, pd.ExcelWriter(stream, engine="openpyxl") as writer:
        for name, table in tables.items():
            sheet, safe = _sheet_name(name), table.rename(columns=_escaped)
            for column in safe.select_dtypes(exclude="number"):
                safe[column] = safe[column].map(_escaped)
            safe.to_excel(writer, sheet_name=sheet, index=False, freeze_panes=(1, 0))
            for row in writer.sheets[sheet].iter_rows():
                for cell in row:
                    if cell.data_type in ("f", "e"):  # openpyxl's guess for "=..." and "#N/A"
                        cell.data_type = "s"


def _sheet_name(name: str) -> str:
    """The nearest name that Excel allows. It counts 31 units of UTF-16, and reserves "History"."""
    units = _NOT_IN_SHEET_NAME.sub("_", name).encode("utf-16-le")
    short = units[:62].decode("utf-16-le", "ignore").strip("' ") or "value"
    return f"{short}_" if short.lower() == "history" else short


def _escaped(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
