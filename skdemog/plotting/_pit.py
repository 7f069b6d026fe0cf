"""The histogram of the probability integral transform."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from skdemog.plotting import _style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ("lower", "upper", "density")


def plot_pit(histogram: pd.DataFrame | Mapping[str, pd.DataFrame], *, ax: Any = None) -> "Figure":
    """Plot a PIT histogram against the flat line of a calibrated forecast.

    A U shape means intervals that are too narrow, a hump ones that are too wide, and a slope bias.

    Parameters
    ----------
    histogram : DataFrame or mapping of str to DataFrame
        From :func:`skdemog.checks.pit` or :func:`skdemog.checks.pit_histogram`. A mapping gives
        one titled panel for each, on one scale.
    ax : Axes or array of Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from skdemog.checks import pit
    >>> figure = plot_pit(pit([2.5, 9.0], [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]], bins=4))
    """
    tables = dict(histogram) if isinstance(histogram, Mapping) else {"": histogram}
    if not tables or not all(
        isinstance(table, pd.DataFrame) and set(_COLUMNS) <= set(table) for table in tables.values()
    ):
        raise TypeError(
            f"plot_pit needs a table with the columns {', '.join(_COLUMNS)}, or a mapping of such "
            "tables. Pass checks.pit_histogram(model, X) or checks.pit(y, draws)."
        )
    panels = _style.Panels(list(map(str, tables)), ax, size=(5.4, 3.8))
    top = 1.1 * max(1.0, *(table["density"].max() for table in tables.values()))
    flat: dict[str, Any] = {"linestyle": "--", "linewidth": 1}
    for axes, table in zip(panels.axes, tables.values(), strict=True):
        lower, upper, density = (table[column] for column in _COLUMNS)
        fill: dict[str, Any] = {"color": _style.PALETTE[0], "alpha": 0.6, "edgecolor": "white"}
        axes.bar(lower, density, upper - lower, align="edge", **fill)
        axes.axhline(1, color=_style.INK, **flat)
        axes.set(xlim=(0, 1), ylim=(0, top))
        _style.number_ticks(axes.xaxis)
        _style.number_ticks(axes.yaxis)
    panels.label("Probability integral transform", "Density")
    panels.legend([("Calibrated", _style.line_key(_style.INK, **flat))])
    return panels.figure
