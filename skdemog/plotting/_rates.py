"""Age schedules of rates and flows."""

from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from skdemog.plotting import _draws, _style
from skdemog.plotting._history import History, observed
from skdemog.plotting._names import Names, panel_titles, quantity_label
from skdemog.plotting._pyramid import age_bars
from skdemog.results import Forecast, PopulationForecast

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_rates(
    forecast: Forecast,
    history: History = None,
    *,
    period: int | Sequence[int] | None = None,
    region: str | int | Sequence[str | int] | None = None,
    names: Names = None,
    levels: float | Sequence[float] = 0.95,
    ax: Any = None,
) -> "Figure":
    """Plot rates or flows by age, with one panel for each region and sex.

    Values stand at the middle of their age group. Death rates are on a log scale, where an
    observed rate of zero has no place and is left out.

    Parameters
    ----------
    forecast : Forecast
        By age, such as ``result.mx``, ``model.forecast(until)`` or ``model.fitted()``.
    history : DataFrame or DataArray, optional
        Crude rates are shown as points: for the plotted years where they are observed, and
        otherwise for the last observed year.
    period : int or list of int, optional
        The years to show, each in a colour; by default the first and the last.
    levels : float or sequence of float, default=0.95
    region, names, ax
        As for :func:`plot_fan`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> values = np.random.default_rng(0).gamma(100, 1e-4, (50, 3, 1))
    >>> labels = {"age": [0, 40, 80], "period": [2030]}
    >>> mx = Forecast(xr.DataArray(values, labels, ("draw", "age", "period"), "mx"))
    >>> plot_rates(mx).axes[0].get_yscale()
    'log'
    """
    if isinstance(forecast, PopulationForecast):
        raise TypeError("plot_rates shows one quantity. Pass result.mx or result.asfr.")
    shown = _draws.with_keys(_draws.as_forecast(forecast, "plot_rates"), region)
    for key in ("age", "period"):
        _draws.require(shown, key, "plot_rates")
    shown, unit = _draws.per_year(shown)
    past = None if history is None else observed(history, shown).sortby("age")
    ends = np.sort(shown.draws["period"].values)[[0, -1]]
    shown = shown.select(period=ends if period is None else np.atleast_1d(period))
    levels = _draws.check_levels(levels)
    bounds = _draws.quantiles(shown, levels).sortby("age")
    years, sexes = bounds["period"].values.tolist(), bounds["sex"].values.tolist()
    edges, _ = age_bars(bounds["age"].values)
    middles = (edges[:-1] + edges[1:]) / 2
    colours = dict(zip(years, _style.series_colours(len(years)), strict=True))
    points = {} if past is None else _points(past, colours)

    regions = panel_titles(bounds["region"].values.tolist(), names)
    of_sex = [""] if sexes == ["total"] or shown.name == "asfr" else sexes
    titles = [", ".join(filter(None, pair)) for pair in product(regions, of_sex)]
    columns = len(sexes) * max(1, round(len(titles) ** 0.5 / len(sexes)))
    panels = _style.Panels(
        titles,
        ax,
        columns=columns if len(sexes) > 1 else None,
        remedy="Choose one with region= and select(sex=...).",
    )
    for axes, (i, j) in zip(panels.axes, np.ndindex(len(regions), len(sexes)), strict=True):
        for t, year in enumerate(years):
            _style.draw_bands(axes, middles, bounds.values[:, i, j, :, t], colours[year])
        for values, colour in points.values():
            axes.plot(middles, values[i, j], color=colour, **_style.OBSERVED)
        _style.number_ticks(axes.xaxis, whole=True)
        if shown.name == "mx":
            axes.set_yscale("log", nonpositive="mask")
            axes.minorticks_off()
        else:
            _style.number_ticks(axes.yaxis)
    if panels.own and len(sexes) > 1:
        _share_scales(panels.axes, len(sexes))

    panels.label("Age", quantity_label(shown.name) + unit)
    keys = [
        (f"Observed {year}", _style.line_key(colour, **_style.OBSERVED))
        for year, (_, colour) in points.items()
    ]
    keys += [(str(year), _style.line_key(colour)) for year, colour in colours.items()]
    panels.legend(keys + _style.band_keys(levels, _style.MUTED))
    return panels.figure


def _points(past: xr.DataArray, colours: dict[int, Any]) -> dict[int, tuple[Any, Any]]:
    """The observed values and their colour, by year."""
    seen = past.dropna("period", how="all")
    shared = {
        year: (seen.sel(period=year).values, colour)
        for year, colour in colours.items()
        if year in seen["period"]
    }
    last = _draws.last_observed(past)
    return shared or {last["period"].item(): (last.values, _style.INK)}


def _share_scales(axes: list[Any], n_sexes: int) -> None:
    for first in range(0, len(axes), n_sexes):
        group = axes[first : first + n_sexes]
        limits = [panel.get_ylim() for panel in group]
        for panel in group:
            panel.set_ylim(np.min(limits), np.max(limits))
