"""How much of an outcome's variance is owed to each component."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skdemog._utils import import_extra
from skdemog.frames import TOTAL
from skdemog.plotting import _style
from skdemog.plotting._names import Names, panel_titles
from skdemog.plotting._pyramid import age_bars
from skdemog.results import listed, region_code

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = {
    "mortality": _style.PALETTE[0],
    "fertility": _style.PALETTE[2],
    "migration": _style.PALETTE[3],
    "adjustment": _style.PALETTE[4],
    "chance": _style.PALETTE[5],
    "interaction": "#BBBBBB",
}


def plot_variance(
    table: pd.DataFrame,
    *,
    period: int | None = None,
    region: str | int | Sequence[str | int] | None = None,
    names: Names = None,
    ax: Any = None,
) -> "Figure":
    """Stack each component's share of the variance, by year or by age, with a panel a region.

    A negative share, as an interaction can be, hangs below zero.

    Parameters
    ----------
    table : DataFrame
        From ``model.variance_shares``: ``period``, ``component`` and ``share``, and optionally
        ``age`` and ``region``. With several ages the shares are shown by age, and otherwise by
        year. Shares of age groups do not add up to those of their total.
    period : int, optional
        The year to show; for shares by age, by default the last.
    region, names, ax
        As for :func:`plot_fan`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> shares = {"period": 2040, "component": ["fertility", "migration"], "share": [0.3, 0.7]}
    >>> plot_variance(pd.DataFrame(shares)).axes[0].get_xlabel()
    'Year'
    """
    rows, key = _rows(table, period, region)
    present = rows.loc[rows["share"].fillna(0) != 0, "component"].unique().tolist()
    known = [name for name in _COLOURS if name in present]
    others = [name for name in present if name not in _COLOURS]
    spare = _style.series_colours(len(others) + len(_style.PALETTE))
    colours = {name: _COLOURS[name] for name in known} | dict(zip(others, spare, strict=False))

    regions = dict(iter(rows.groupby("region", sort=False)))
    titles = panel_titles(list(regions), names)
    panels = _style.Panels(titles, ax, remedy="Choose one region with region=.")
    for axes, own in zip(panels.axes, regions.values(), strict=True):
        shares = own.pivot(index=key, columns="component", values="share").sort_index()
        _stack(axes, 100 * shares.reindex(columns=list(colours)).fillna(0), colours)
    when = f" in {rows['period'].iloc[0]}" if key == "age" else ""
    panels.label("Age" if key == "age" else "Year", f"Share of the variance{when} (%)")
    patch = import_extra("matplotlib.patches", "plot").Patch
    if colours:
        panels.legend([(str(name).capitalize(), patch(color=c)) for name, c in colours.items()])
    return panels.figure


def _rows(table: Any, period: int | None, region: Any) -> tuple[pd.DataFrame, str]:
    """The rows to show, and the key that runs along the axis."""
    columns = list(table) if isinstance(table, pd.DataFrame) else []
    if not {"period", "component", "share"} <= set(columns) or table.empty:
        raise ValueError(
            "plot_variance needs rows with the columns 'period', 'component' and 'share', but got "
            f"a {type(table).__name__} with {listed(columns) or 'none'}. Pass the frame that "
            "model.variance_shares(until) returns."
        )
    rows = table.assign(region=table["region"].map(region_code) if "region" in table else TOTAL)
    key = "age" if "age" in rows and rows["age"].nunique() > 1 else "period"
    if key == "age":
        rows = rows.dropna(subset="age")
        period = rows["period"].max() if period is None else period
    if np.iterable(period):
        raise ValueError(f"period={period!r} must be one year. Make one plot for each.")
    if period is not None:
        rows = _keep(rows, "period", [period])
    if region is not None:
        rows = _keep(
            rows, "region", list(map(region_code, [region] if np.ndim(region) == 0 else region))
        )
    if rows.duplicated(["region", key, "component"]).any():
        raise ValueError(
            f"The table has several shares for one component, {key} and region. Keep one value of "
            "its other columns, as in table.query(\"sex == 'female'\")."
        )
    return rows, key


def _keep(rows: pd.DataFrame, key: str, wanted: list[Any]) -> pd.DataFrame:
    held = rows[key].unique().tolist()
    if not wanted or not set(wanted) <= set(held):
        raise ValueError(f"{key}={listed(wanted)} is not in the table; it has {listed(held)}.")
    return pd.concat([rows[rows[key] == label] for label in dict.fromkeys(wanted)])


def _stack(axes: "Axes", shares: pd.DataFrame, colours: dict[Any, Any]) -> None:
    labels = shares.index.to_numpy(float)
    if shares.index.name == "age":
        edges, _ = age_bars(labels)
        places, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    else:
        places, widths = labels, np.full(1, 0.85 * min(np.diff(labels), default=1))
    above, below = np.zeros((2, len(labels)))
    for name, colour in colours.items():
        values = shares[name].to_numpy()
        axes.bar(places, values, widths, np.where(values < 0, below, above), color=colour, lw=0)
        above, below = above + values.clip(min=0), below + values.clip(max=0)
    axes.axhline(0, color=_style.MUTED, linewidth=0.6)
    axes.set_ylim(below.min(), max(100, above.max()))
    axes.margins(x=0.01)
    _style.number_ticks(axes.xaxis, whole=True)
    _style.number_ticks(axes.yaxis)
    if shares.index.name == "period" and len(labels) <= 6:
        axes.set_xticks(labels)
