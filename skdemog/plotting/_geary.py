"""Geary's C of each year, over the age groups."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skdemog.plotting import _style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_gearys_c(table: pd.DataFrame, *, ax: Any = None) -> "Figure":
    """Plot the age groups' Geary's C as a box a year and a panel a sex (Goes 2024, Figure A.2).

    Boxes below the line at 1 mean that neighbours are alike.

    Parameters
    ----------
    table : DataFrame
        From :func:`skdemog.checks.spatial_association`.
    ax : Axes or array of Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> table = pd.DataFrame({"sex": "male", "period": 2020, "gearys_c": [0.7, 0.9, 1.1]})
    >>> figure = plot_gearys_c(table)
    """
    if not (isinstance(table, pd.DataFrame) and {"sex", "period", "gearys_c"} <= set(table)):
        raise TypeError(
            "plot_gearys_c needs a table with the columns sex, period and gearys_c. Pass "
            "checks.spatial_association(frame, adjacency)."
        )
    sexes = dict(iter(table.dropna(subset="gearys_c").groupby("sex", observed=True)))
    if not sexes:
        raise ValueError("gearys_c is empty throughout. It needs events in neighbouring regions.")
    panels = _style.Panels([str(sex).capitalize() for sex in sexes], ax, size=(8, 4.4))
    flat: dict[str, Any] = {"linestyle": "--", "linewidth": 1}
    for axes, (sex, rows) in zip(panels.axes, sexes.items(), strict=True):
        years, values = zip(*rows.groupby("period")["gearys_c"], strict=True)
        colour = _style.SEX_COLOURS.get(str(sex), _style.PALETTE[0])
        axes.boxplot(
            values,
            positions=years,
            widths=0.7 * min(np.diff(years), default=1),
            manage_ticks=False,
            patch_artist=True,
            boxprops={"facecolor": colour, "alpha": 0.45, "linewidth": 0},
            medianprops={"color": _style.INK},
            whiskerprops={"color": _style.MUTED, "linewidth": 0.8},
            showcaps=False,
            flierprops={"markersize": 2, "markeredgecolor": _style.MUTED},
        )
        axes.axhline(1, color=_style.INK, **flat)
        axes.set_ylim(0, max(2, 1.05 * table["gearys_c"].max()))
        _style.number_ticks(axes.xaxis, whole=True)
        _style.number_ticks(axes.yaxis)
    panels.label("Year", "Geary's C")
    panels.legend([("No spatial pattern", _style.line_key(_style.INK, **flat))])
    return panels.figure
