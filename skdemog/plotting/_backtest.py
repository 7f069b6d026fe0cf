"""The scores of a backtest, model beside model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skdemog._utils import check_option
from skdemog.frames import KEYS
from skdemog.plotting import _style
from skdemog.plotting._names import Names, quantity_label, region_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEYS = ("model", "origin", "horizon", *KEYS)
_AXES = {"horizon": "Years ahead", "period": "Year"}
_METRICS = {name: name.upper() for name in ("mae", "rmse", "rps", "crps")} | {
    "mape": "MAPE (%)",
    "dawid_sebastiani": "Dawid-Sebastiani score",
}
_MARKERS = "osD^vPX"


def plot_backtest(
    table: pd.DataFrame,
    metric: str | Sequence[str] | None = None,
    *,
    by: str = "horizon",
    level: float | None = None,
    names: Names = None,
    ax: Any = None,
) -> "Figure":
    """Plot each model's mean score, with the scores of single origins as faint points.

    Rows of the table weigh equally in a mean; RMSE is averaged over its squares.

    Parameters
    ----------
    table : DataFrame
        From :func:`skdemog.model_selection.backtest`.
    metric : str or list of str, optional
        One panel for each. By default ``crps`` and ``coverage``, or all if it has no ``crps``.
    by : str, default="horizon"
        The key along the horizontal axis: ``"horizon"``, ``"origin"``, or one that the backtest
        was split by, such as ``"age"`` or ``"region"``.
    level : float, optional
        The nominal level of the backtest's intervals, marked in the panel of coverage.
    names : DataFrame or mapping, optional
        As for :func:`plot_fan`, with ``by="region"``.
    ax : Axes or array of Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> table = pd.DataFrame({"model": "a", "origin": 2020, "horizon": [1, 2], "mae": [3, 5]})
    >>> plot_backtest(table).axes[0].get_ylabel()
    'MAE'
    """
    metrics = _check(table, metric, by, level)
    keys = sorted(table[by].dropna().unique().tolist())
    ordered = by not in ("region", "sex")
    position = pd.Series(keys if ordered else range(len(keys)), keys)
    models = table["model"].unique().tolist()
    styles: list[dict[str, Any]] = [
        {"color": colour, "marker": _MARKERS[i % len(_MARKERS)], "markersize": 4}
        | ({} if ordered else {"linestyle": "none"})
        for i, colour in enumerate(_style.series_colours(len(models)))
    ]
    gap = np.diff(position).min() if len(keys) > 1 else 1
    shifts = (np.arange(len(models)) - (len(models) - 1) / 2) * gap * 0.25 / len(models)
    width = 6.4 if ordered else max(6.4, 0.16 * len(keys))
    stretch = 1 if len(metrics) == 1 else 1.25
    size = (width * stretch if ordered else width * stretch**2.7, 4.0 * stretch)
    panels = _style.Panels(
        [""] * len(metrics),
        ax,
        size=size,
        columns=None if ordered else 1,
        remedy="Choose one with metric=.",
    )
    for axes, name in zip(panels.axes, metrics, strict=True):
        power = 2 if name == "rmse" else 1
        scores = table.assign(score=table[name] ** power, x=table[by].map(position))
        for model, style, shift in zip(models, styles, shifts, strict=True):
            rows = scores[scores["model"] == model]
            mean = rows.groupby("x")["score"].mean() ** (1 / power)
            axes.plot(mean.index + shift, mean, linewidth=1.5, **style)
            single = rows.groupby(["x", "origin"])["score"].mean() ** (1 / power)
            if len(single) > len(mean):
                x = single.index.get_level_values("x") + shift
                axes.plot(x, single, color=style["color"], alpha=0.35, **_style.OBSERVED)
        if name == "coverage" and level is not None:
            axes.axhline(level, color=_style.INK, linestyle="--", linewidth=1)
        if ordered:
            _style.number_ticks(axes.xaxis, whole=True)
        else:
            labels = region_names(keys, names) if by == "region" else keys
            axes.set_xticks(position, labels, rotation=90 * (by == "region"), parse_math=False)
        _style.number_ticks(axes.yaxis)
        axes.set_xlabel(_AXES.get(by, by.capitalize()))
        axes.set_ylabel(_METRICS.get(name, quantity_label(name)), parse_math=False)
    pairs = zip(models, styles, strict=True)
    panels.legend([(str(model), _style.line_key(**style)) for model, style in pairs])
    return panels.figure


def _check(
    table: pd.DataFrame, metric: str | Sequence[str] | None, by: str, level: float | None
) -> list[str]:
    if not isinstance(table, pd.DataFrame) or not {"model", "origin"} < set(table) or table.empty:
        raise TypeError(
            "plot_backtest needs a table with 'model', 'origin' and scores. "
            "Pass model_selection.backtest(models, X, cv)."
        )
    held = [name for name in table if name not in _KEYS]
    usual = [name for name in ("crps", "coverage") if name in held] if "crps" in held else held
    metrics = usual if metric is None else [metric] if isinstance(metric, str) else list(metric)
    for name in metrics or [None]:
        check_option("metric", name, held)
    check_option("by", by, [key for key in _KEYS[1:] if key in table])
    if level is not None and not 0 < level < 1:
        raise ValueError(f"level={level!r} must lie between 0 and 1, such as level=0.95.")
    return metrics
