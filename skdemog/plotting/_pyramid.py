"""The age structure of one year, with its uncertainty."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from skdemog._utils import FloatArray
from skdemog.demography import group_widths
from skdemog.plotting import _draws, _style
from skdemog.plotting._history import History, observed
from skdemog.plotting._names import Names, panel_titles, quantity_label
from skdemog.results import LEVELS, Forecast, PopulationForecast

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_pyramid(
    forecast: Forecast | PopulationForecast,
    history: History = None,
    *,
    period: int | None = None,
    region: str | int | Sequence[str | int] | None = None,
    names: Names = None,
    levels: float | Sequence[float] = LEVELS,
    ax: Any = None,
) -> "Figure":
    """Plot a probabilistic population pyramid for each region, males on the left.

    Where age groups differ in width, counts are shown per year of age. The open group is drawn as
    wide as the one before it. Where values can be negative, as in a difference, both sexes share
    one signed axis.

    Parameters
    ----------
    forecast : Forecast or PopulationForecast
        Counts by age.
    history : DataFrame or DataArray, optional
        Its last observed year is outlined. For a ``PopulationForecast``, by default the jump-off.
    period : int, optional
        The year to show; by default the last.
    region, names, levels, ax
        As for :func:`plot_fan`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> plot_pyramid(result, period=2040, region="09461")  # doctest: +SKIP
    """
    shown = _draws.with_keys(_draws.as_forecast(forecast, "plot_pyramid"), region)
    _draws.require(shown, "age", "plot_pyramid")
    if not _draws.is_count(shown):
        raise ValueError(f"plot_pyramid shows counts, not {shown.name}. Use plot_rates.")
    if history is None and isinstance(forecast, PopulationForecast):
        history = forecast.jump_off
    before = None if history is None else _draws.last_observed(observed(history, shown))
    shown, year = _draws.in_period(shown, period)
    levels = _draws.check_levels(levels)
    bounds = _draws.quantiles(shown, levels).sortby("age")
    ages, sexes = bounds["age"].values, bounds["sex"].values.tolist()
    edges, divisor = age_bars(ages)
    signed = bool((bounds < 0).any())
    mirrored = "male" in sexes and not signed
    heights = np.repeat(edges, 2)[1:-1]

    titles = panel_titles(bounds["region"].values.tolist(), names)
    panels = _style.Panels(titles, ax, size=(5.8, 5.0), remedy="Choose one region with region=.")
    for i, axes in enumerate(panels.axes):
        for j, sex in enumerate(sexes):
            scale = (-1 if mirrored and sex == "male" else 1) / divisor
            steps = np.repeat(bounds.values[:, i, j] * scale, 2, axis=1)
            colour = _style.SEX_COLOURS[sex]
            axes.fill_betweenx(heights, steps[0], color=colour, alpha=0.08, linewidth=0)
            _style.draw_bands(axes, heights, steps, colour, turn=True)
            if before is not None:
                outline = np.repeat(before.sortby("age").values[i, j] * scale, 2)
                axes.plot(outline, heights, color=_style.INK, linewidth=0.8)
        reach = np.abs(axes.get_xlim()).max()
        axes.set(xlim=(-reach * (mirrored or signed), reach), ylim=edges[[0, -1]])
        axes.axvline(0, color=_style.MUTED, linewidth=0.6)
        _style.number_ticks(axes.xaxis, unsigned=not signed)
        _style.number_ticks(axes.yaxis, whole=True)

    unit = "" if np.all(divisor == 1) else " per year of age"
    is_open = shown.draws.attrs.get("ages") != "selected" and shown.name != "births"
    panels.label(
        quantity_label(shown.name) + unit + ("" if year is None else f" in {year}"),
        f"Age (top group: {ages[-1]:g}+)" if is_open else "Age",
    )
    keys = [(s.capitalize(), _style.line_key(_style.SEX_COLOURS[s])) for s in reversed(sexes)]
    keys += _style.band_keys(levels, _style.MUTED)
    if before is not None:
        keys.append((str(before["period"].item()), _style.line_key(_style.INK, linewidth=0.8)))
    panels.legend(keys)
    return panels.figure


def age_bars(ages: Any) -> tuple[FloatArray, FloatArray]:
    """The edges of the age groups, and what to divide counts by so that bars compare."""
    widths = group_widths(ages)
    divisor = widths if np.ptp(widths) else np.ones(len(widths))
    return np.append(ages, ages[-1] + widths[-1]), divisor
