"""The look that all plots share. It is set on each axes, never in matplotlib's settings."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from skdemog._utils import FloatArray, import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
SEX_COLOURS = {"female": PALETTE[1], "male": PALETTE[0], "total": PALETTE[0]}
INK, MUTED, GRID = "#222222", "#666666", "#E6E6E6"
OBSERVED: dict[str, Any] = {"marker": "o", "markersize": 2.5, "linestyle": "none"}


class Panels:
    """A grid of styled axes on a new figure, or on the axes that the user gave.

    Titles and labels are plain text: a ``$`` in a region's name starts no formula.
    """

    def __init__(
        self,
        titles: Sequence[str],
        ax: Any,
        *,
        size: tuple[float, float] = (6.4, 4.0),
        columns: int | None = None,
        remedy: str = "",
    ) -> None:
        count = len(titles)
        self.own = ax is None
        self.columns = columns or (count if count <= 3 else math.ceil(math.sqrt(count)))
        self.axes: list[Axes] = self._new(count, size) if self.own else list(np.ravel(ax))
        if not all(hasattr(axes, "get_figure") for axes in self.axes):
            raise TypeError(f"ax={ax!r} must be matplotlib axes, as from pyplot.subplots().")
        if len(self.axes) < count:
            raise ValueError(
                f"This plot has {count} panels, but ax holds {len(self.axes)}. "
                f"Pass {count} axes, or leave ax out. {remedy}".strip()
            )
        del self.axes[count:]
        self.figure: Figure = self.axes[0].figure.figure
        for axes, title in zip(self.axes, titles, strict=True):
            axes.set_title(title, loc="left", y=1, fontsize="medium", parse_math=False)
            axes.spines[["top", "right"]].set_visible(False)
            axes.spines[["left", "bottom"]].set_color(MUTED)
            axes.tick_params(color=MUTED, labelsize="small", length=3)
            axes.grid(axis="y", color=GRID, linewidth=0.7)
            axes.set_axisbelow(True)

    def _new(self, count: int, size: tuple[float, float]) -> "list[Axes]":
        pyplot = import_extra("matplotlib.pyplot", "plot")
        rows = math.ceil(count / self.columns)
        scale = 1 if count == 1 else 0.55 if count <= 6 else 0.42
        height = size[1] * (scale * rows if rows > 1 else max(scale, 0.75))
        inches = (size[0] * scale * self.columns + 0.3, height + 0.7)
        figure = pyplot.figure(figsize=inches, layout="constrained")
        return [figure.add_subplot(rows, self.columns, i + 1) for i in range(count)]

    def label(self, x: str, y: str) -> None:
        """Name the two axes, once for a whole grid."""
        if self.own and len(self.axes) > 1:
            self.figure.supxlabel(x, fontsize="medium", parse_math=False)
            self.figure.supylabel(y, fontsize="medium", parse_math=False)
            return
        for axes in self.axes:
            axes.set_xlabel(x, parse_math=False)
            axes.set_ylabel(y, parse_math=False)

    def legend(self, entries: Sequence[tuple[str, Any]]) -> None:
        """Explain the marks above the panels, or inside the first of the user's axes."""
        labels, handles = [label for label, _ in entries], [handle for _, handle in entries]
        options: dict[str, Any] = {"frameon": False, "fontsize": "small", "columnspacing": 1.2}
        blank = [" "] * len(labels)  # matplotlib drops a label that starts with an underscore
        if self.own:
            inches = sum(0.5 + 0.065 * len(label) for label in labels)
            rows = math.ceil(inches / self.figure.get_figwidth())
            options |= {"loc": "outside upper center", "ncols": math.ceil(len(labels) / rows)}
        legend = (self.figure if self.own else self.axes[0]).legend(handles, blank, **options)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, parse_math=False)


def line_key(color: Any, **style: Any) -> Any:
    """A line or marker for a legend."""
    return import_extra("matplotlib.lines", "plot").Line2D([], [], color=color, **style)


def band_keys(levels: Sequence[float], colour: str) -> list[tuple[str, Any]]:
    """Legend entries in the shades that `draw_bands` gives, from the narrowest interval."""
    patch = import_extra("matplotlib.patches", "plot").Patch
    clear = 1 - _opacity(len(levels))
    return [
        (f"{100 * level:g}% interval", patch(color=colour, alpha=1 - clear ** (i + 1), linewidth=0))
        for i, level in enumerate(levels)
    ][::-1]


def _opacity(n_levels: int) -> float:
    return 1 - 0.62 ** (1 / max(n_levels, 2))


def draw_bands(ax: "Axes", x: Any, bounds: FloatArray, colour: str, *, turn: bool = False) -> None:
    """Draw the median and intervals of `quantiles` along ``x``, which `turn` makes vertical."""
    median, lowers, uppers = bounds[0], bounds[1::2], bounds[2::2]
    shade: dict[str, Any] = {"color": colour, "alpha": _opacity(len(lowers))}
    for lower, upper in zip(lowers, uppers, strict=True):
        if len(x) == 1:
            ax.vlines(x, lower, upper, linewidth=9, **shade)
        else:
            (ax.fill_betweenx if turn else ax.fill_between)(x, lower, upper, linewidth=0, **shade)
    marker = "D" if len(x) == 1 else None
    ax.plot(*((median, x) if turn else (x, median)), color=colour, linewidth=1.5, marker=marker)


def number_ticks(axis: Any, *, whole: bool = False, unsigned: bool = False) -> None:
    """Few round ticks with no offset. Years and ages are `whole`; others separate thousands."""
    ticker = import_extra("matplotlib.ticker", "plot")
    from skdemog.plotting._ticks import AmountFormatter

    options = {"steps": [1, 2, 5, 10], "integer": whole, "min_n_ticks": 1 if whole else 3}
    axis.set_major_locator(ticker.MaxNLocator(4 if unsigned else "auto", **options))
    axis.set_major_formatter("{x:.0f}" if whole else AmountFormatter(unsigned))


def series_colours(count: int) -> list[Any]:
    """One colour for each of several lines."""
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    return list(import_extra("matplotlib", "plot").colormaps["viridis"](np.linspace(0, 0.9, count)))
