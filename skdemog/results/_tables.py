"""Tidy tables of statistics over draws, and their files."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skdemog._files import check_target, replacing
from skdemog._utils import FloatArray, import_extra

_BLOCK = 2**21  # values copied at a time
_EXCEL_ROWS = 1_048_575


def tabulate(
    draws: xr.DataArray, columns: Sequence[str], reduce: Callable[[FloatArray], Any]
) -> pd.DataFrame:
    """Apply `reduce`, from ``(draw, ...)`` to ``(column, ...)``, and give one row per cell."""
    keys = draws.dims[1:]
    values = np.empty((len(columns), *draws.shape[1:]))
    for block in blocks(draws.shape):
        values[block] = reduce(draws.values[block])
    cells = np.indices(draws.shape[1:]).reshape(len(keys), values[0].size)
    table: dict[Any, Any] = {}
    for key in dict.fromkeys(["region", "sex", "age", "period", *keys]):
        if key in keys:
            table[key] = draws[key].values[cells[keys.index(key)]]
        elif key in draws.coords and not draws[key].ndim:
            table[key] = draws[key].item()
    return pd.DataFrame(table | dict(zip(columns, values.reshape(len(columns), -1), strict=True)))


def blocks(shape: tuple[int, ...]) -> list[tuple[slice, ...]]:
    """Cut the axis after the draws, so that a statistic never copies a whole large forecast."""
    if len(shape) == 1:
        return [(slice(None),)]
    size = max(1, _BLOCK * shape[1] // max(1, int(np.prod(shape))))
    return [(slice(None), slice(i, i + size)) for i in range(0, shape[1], size)]


def summarise(draws: xr.DataArray, levels: float | Sequence[float]) -> pd.DataFrame:
    """Tabulate the mean, the median and central intervals."""
    columns, quantiles = ["mean", "median"], [0.5]
    for level in dict.fromkeys(np.atleast_1d(levels).tolist()):
        if not isinstance(level, float) or not 0 < level < 1:
            raise ValueError(f"levels={levels!r} must lie between 0 and 1, as in [0.8, 0.95].")
        columns += [f"lower_{100 * level:g}", f"upper_{100 * level:g}"]
        quantiles += [(1 - level) / 2, (1 + level) / 2]
    return tabulate(draws, columns, lambda x: [x.mean(axis=0), *np.quantile(x, quantiles, axis=0)])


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
        if len(table) > _EXCEL_ROWS:
            raise ValueError(
                f"The summary of {name} has {len(table):,} rows; a sheet holds {_EXCEL_ROWS:,}. "
                "Aggregate it first, or write it with to_csv."
            )
    target = check_target(path, 'to_excel("forecast.xlsx")')
    with replacing(target) as stream, pd.ExcelWriter(stream, engine="openpyxl") as writer:
        for name, table in tables.items():
            table.to_excel(writer, sheet_name=name[:31], index=False, freeze_panes=(1, 0))
            for row in writer.sheets[name[:31]].iter_rows():
                for cell in row:
                    if cell.data_type in ("f", "e"):  # openpyxl's guess for "=..." and "#N/A"
                        cell.data_type = "s"
