"""How forecasts show in a terminal and in a notebook. Draws on disk are not read for it."""

from html import escape

import numpy as np
import xarray as xr

from skdemog.frames import KEYS
from skdemog.results._blocks import is_lazy, total
from skdemog.results._labels import listed
from skdemog.results._tables import LEVELS, summarise, tabulate

_ROWS = 10
_ON_DISK = "The draws are on disk; summary() reads them."


def outline(title: str, draws: xr.DataArray) -> list[str]:
    """A heading, and a line for each key."""
    count = draws.sizes["draw"]
    lines = [f"{title}, {count:,} draw{'s' * (count > 1)}"]
    for key in dict.fromkeys([*KEYS, *map(str, draws.dims[1:])]):
        if key in draws.coords:
            labels = np.atleast_1d(draws[key].values).tolist()
            lines.append(f"{key} ({len(labels)}): {listed(labels, 6)}")
    return lines


def first_rows(lines: list[str], draws: xr.DataArray) -> str:
    """The outline above the start of the summary, as HTML."""
    if is_lazy(draws):
        return _html(lines, "<br>", _ON_DISK)
    first, rows = {}, _ROWS
    for key in reversed(draws.dims[1:]):
        first[key] = slice(rows)
        rows = -(-rows // draws.sizes[key])
    table = tabulate(summarise(draws.isel(first), LEVELS)).head(_ROWS)
    sizes = table["mean"].abs()
    smallest = sizes[sizes > 0].min()  # it gets three digits, and the others as many decimals
    decimals = int(np.clip(2 - np.floor(np.log10(smallest)), 0, 8)) if smallest > 0 else 0
    formats = dict.fromkeys(table.loc[:, "mean":], f"{{:z,.{decimals}f}}".format)
    note = f"{len(table)} of {draws[0].size:,} rows of summary()"
    return _html(lines, table.to_html(index=False, formatters=formats), note)


def total_population(lines: list[str], draws: xr.DataArray) -> str:
    """The outline above the population of all regions, as HTML."""
    if is_lazy(draws):
        return _html(lines, "<br>", _ON_DISK)
    table = tabulate(summarise(total(draws, ["region", "sex", "age"]), LEVELS))
    text = table.to_html(index=False, max_rows=12, float_format="{:,.0f}".format)
    return _html(lines, text, "Total population of all regions")


def _html(lines: list[str], table: str, note: str) -> str:
    title, *keys = map(escape, lines)
    return f"<div><strong>{title}</strong><br>{'<br>'.join(keys)}{table}<small>{note}</small></div>"
