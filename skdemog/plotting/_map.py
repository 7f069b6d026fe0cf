"""One value for each region, as a choropleth map."""

import textwrap
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skdemog._utils import import_extra
from skdemog.plotting import _style
from skdemog.plotting._map_values import by_region
from skdemog.plotting._names import Names, region_names
from skdemog.plotting._shapes import Shapes
from skdemog.results import Forecast, PopulationForecast, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NO_VALUE = {"facecolor": "white", "edgecolor": "#AAAAAA", "hatch": "////", "linewidth": 0.4}


def plot_map(
    values: PopulationForecast | Forecast | pd.DataFrame | pd.Series | Mapping[Any, float],
    geometry: Any,
    *,
    period: int | None = None,
    names: Names = None,
    geometry_key: str | None = None,
    label: str | None = None,
    centre: float | None = None,
    cmap: Any = None,
    ax: Any = None,
) -> "Figure":
    """Colour each region by a value. Regions without one are hatched.

    Parameters
    ----------
    values : PopulationForecast, Forecast, DataFrame, Series or mapping
        A ``PopulationForecast`` shows the median change of the population since the jump-off, in
        percent. A ``Forecast`` shows its median, with counts added over sexes and ages. A frame
        has ``region`` and one value column, as from ``probability()``, or is a ``summary()``.
    geometry : path, mapping or GeoDataFrame
        Polygons as GeoJSON, or anything with ``__geo_interface__``. The ``attribution`` of a
        GeoJSON mapping is printed below the map.
    period : int, optional
        The year to show; by default the last.
    names : DataFrame or mapping, optional
        As for :func:`plot_fan`. If given, each name is written on its region.
    geometry_key : str, optional
        The property or column of `geometry` that holds the region codes. By default ``"region"``,
        or else the features' ``id``.
    label : str, optional
        The caption of the colour bar.
    centre : float, optional
        The middle of a diverging scale. By default 0 for changes and for values of both signs.
    cmap : str or Colormap, optional
    ax : Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> data = make_population(n_regions=2, random_state=0)
    >>> figure = plot_map({"R01": 4.0, "R02": -7.5}, data.geometry, label="Growth (%)")
    """
    series, caption = by_region(values, period)
    shapes = Shapes.read(geometry, geometry_key, series.index.tolist())
    warn_of_missing(shapes, series.index.tolist())
    series = series.reindex(list(shapes.rings)).replace([np.inf, -np.inf], np.nan)
    if series.isna().all():
        raise ValueError("No region of the geometry has a finite value, so there is no map.")
    low, high = series.min(), series.max()
    if centre is None and (isinstance(values, PopulationForecast) or low < 0 < high):
        centre = 0.0
    if centre is not None:
        reach = max(high - centre, centre - low) or 1.0
        low, high = centre - reach, centre + reach

    corners = shapes.bounds
    width, height = corners[1] - corners[0]
    panels = _style.Panels([""], ax, size=(6.8, float(np.clip(5.6 * height / width, 2, 6.5))))
    (axes,) = panels.axes
    paths = import_extra("matplotlib.path", "plot").Path
    collection = import_extra("matplotlib.collections", "plot").PathCollection
    outlines = pd.Series(
        {
            code: paths.make_compound_path(*(paths(ring, closed=True) for ring in rings))
            for code, rings in shapes.rings.items()
        }
    )
    known = series.dropna()
    coloured = collection(outlines[known.index].tolist(), edgecolor=_style.MUTED, linewidth=0.4)
    default = "viridis" if centre is None else "RdBu"
    coloured.set(array=known.to_numpy(), clim=(low, high), cmap=default if cmap is None else cmap)
    axes.add_collection(coloured)
    if len(known) < len(series):
        axes.add_collection(collection(outlines[series.isna()].tolist(), **_NO_VALUE))
    margin = 0.02 * max(width, height) * np.array([-1, 1])
    axes.set(xlim=corners[:, 0] + margin, ylim=corners[:, 1] + margin, aspect="equal")
    axes.set_axis_off()

    bar = axes.figure.colorbar(coloured, ax=axes, shrink=0.7, aspect=28)
    bar.set_label(caption if label is None else label, parse_math=False)
    bar.ax.tick_params(labelsize="small", length=3)
    bar.ax.spines["outline"].set_visible(False)
    _style.number_ticks(bar.ax.yaxis)
    if names is not None:
        _write_names(axes, shapes, known.index.tolist(), names)
    if shapes.attribution:
        note: dict[str, Any] = {"fontsize": "x-small", "color": _style.MUTED, "va": "top"}
        axes.text(0, 0, shapes.attribution, transform=axes.transAxes, parse_math=False, **note)
    return panels.figure


def warn_of_missing(shapes: Shapes, codes: list[str]) -> None:
    """Say which regions a map leaves out."""
    if missing := [code for code in codes if code not in shapes.rings]:
        warnings.warn(
            f"{len(missing)} of {len(codes)} regions have no polygon and are not on the map: "
            f"{listed(missing)}. Add them to the geometry.",
            stacklevel=3,
        )


def _write_names(axes: Any, shapes: Shapes, codes: list[str], names: Names) -> None:
    halo = import_extra("matplotlib.patheffects", "plot").withStroke(linewidth=2, foreground="w")
    style = {"ha": "center", "color": _style.INK, "path_effects": [halo]}
    size = 7.5 if len(codes) <= 30 else 4.5
    tiny = (0.012 * size * np.ptp(shapes.bounds, axis=0).max()) ** 2
    for code, name in zip(codes, region_names(codes, names), strict=True):
        text = textwrap.fill(name, 12, break_long_words=False)
        points = np.concatenate(shapes.rings[code])
        if shapes.area(code) < tiny:  # a name would hide it, so write it underneath
            place, align = (points[:, 0].mean(), points[:, 1].min()), "top"
        else:
            place, align = tuple(shapes.centre(code)), "center"
        axes.text(*place, text, va=align, fontsize=size, parse_math=False, **style)
