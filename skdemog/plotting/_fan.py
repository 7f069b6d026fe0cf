"""A forecast over time, with what was observed before it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from skdemog.plotting import _draws, _style
from skdemog.plotting._history import History, observed
from skdemog.plotting._names import Names, panel_titles, quantity_label
from skdemog.results import LEVELS, Forecast, PopulationForecast

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_fan(
    forecast: Forecast | PopulationForecast,
    history: History = None,
    *,
    region: str | int | Sequence[str | int] | None = None,
    names: Names = None,
    levels: float | Sequence[float] = LEVELS,
    ax: Any = None,
) -> "Figure":
    """Plot the median and intervals over time, with one panel for each region.

    Parameters
    ----------
    forecast : Forecast or PopulationForecast
        Counts are added over ages, and each sex gets a colour. A ``PopulationForecast`` shows its
        total population and its own history. Its flows are shown per year.
    history : DataFrame or DataArray, optional
        The tidy frame, or values labelled like the forecast. Rates, ``tfr`` and life expectancy
        are derived from events and exposure where the frame has no such column. Beside a forecast
        that was summed over regions, all regions of the history are added.
    region : str or list of str, optional
        The regions to show; by default all.
    names : DataFrame or mapping, optional
        Titles for the region codes: a frame with ``region`` and ``name``, or ``{code: name}``.
    levels : float or sequence of float, default=(0.8, 0.95)
        The central intervals.
    ax : Axes or array of Axes, optional
        One for each region. By default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np
    >>> values = np.random.default_rng(0).normal(1.5, 0.1, (100, 2))
    >>> tfr = xr.DataArray(values, {"period": [2030, 2035]}, ("draw", "period"), "tfr")
    >>> plot_fan(Forecast(tfr), levels=0.9).axes[0].get_ylabel()
    'Total fertility rate'
    """
    shown = _draws.with_keys(_draws.as_forecast(forecast, "plot_fan"), region)
    _draws.require(shown, "period", "plot_fan")
    if isinstance(forecast, PopulationForecast):
        shown = _draws.with_keys(shown.sum(over=["sex", "age"]))
        history = forecast.history if history is None else history
    if shown.draws.sizes.get("age", 1) > 1 or _draws.is_count(shown):
        remedy = "Choose one with select(age=...), or use plot_rates."
        shown = _draws.without(shown, "age", remedy)
    shown, unit = _draws.per_year(shown)
    levels = _draws.check_levels(levels)
    bounds = _draws.quantiles(shown, levels).sortby("period")
    past = None if history is None else observed(history, shown)
    if isinstance(forecast, PopulationForecast):
        bounds = _from_jump_off(bounds, forecast.jump_off)

    titles = panel_titles(bounds["region"].values.tolist(), names)
    panels = _style.Panels(titles, ax, remedy="Choose one region with region=.")
    sexes = bounds["sex"].values.tolist()
    colours = [_style.SEX_COLOURS.get(sex if len(sexes) > 1 else "total", "C2") for sex in sexes]
    for i, axes in enumerate(panels.axes):
        for j, colour in enumerate(colours):
            values = bounds.values[:, i, j].reshape(len(bounds), -1)
            _style.draw_bands(axes, bounds["period"].values, values, colour)
            if past is not None:
                ink = colour if len(sexes) > 1 else _style.INK
                axes.plot(past["period"], past.values[i, j].ravel(), color=ink, **_style.OBSERVED)
        _style.number_ticks(axes.xaxis, whole=True)
        _style.number_ticks(axes.yaxis)

    at_age = f" at age {bounds['age'].item():g}" if "age" in bounds.dims else ""
    of_sex = f", {sexes[0]}" if sexes in (["male"], ["female"]) else ""
    of_sex = "" if shown.name in ("asfr", "tfr") else of_sex
    panels.label("Year", quantity_label(shown.name) + unit + at_age + of_sex)
    if len(sexes) > 1:
        keys = [(s.capitalize(), _style.line_key(c)) for s, c in zip(sexes, colours, strict=True)]
    else:
        keys = [("Median", _style.line_key(colours[0]))]
    keys += _style.band_keys(levels, colours[0] if len(sexes) == 1 else _style.MUTED)
    if past is not None:
        keys.insert(0, ("Observed", _style.line_key(_style.INK, **_style.OBSERVED)))
    panels.legend(keys)
    return panels.figure


def _from_jump_off(bounds: xr.DataArray, jump_off: xr.DataArray) -> xr.DataArray:
    """Open the fan of the total population at the stock that the projection starts from."""
    start = jump_off.sel(region=bounds["region"]).sum(["sex", "age"]).expand_dims("period")
    start = start.broadcast_like(bounds.isel(period=0, drop=True))
    return xr.concat([start, bounds], "period").transpose(*bounds.dims)
