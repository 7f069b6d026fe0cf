"""The loadings, scores and explained variance of a principal-component model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skdemog._utils import check_integer
from skdemog.plotting import _draws, _style
from skdemog.plotting._names import Names, region_names
from skdemog.results import LEVELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SCREE = 10  # components shown in the panel of explained variance


def plot_components(
    model: Any,
    *,
    until: int | None = None,
    n_components: int | None = None,
    names: Names = None,
    levels: float | Sequence[float] = LEVELS,
    ax: Any = None,
) -> "Figure":
    """Plot each leading component's loadings by age and its scores over time.

    A last row shows the share of the variance that each component explains, and their sum.

    Parameters
    ----------
    model : fitted estimator
        A ``PrincipalComponentMortality``, ``PrincipalComponentFertility`` or
        ``PrincipalComponentMigration``.
    until : int, optional
        Continue the scores of the leading components as a fan up to this year.
    n_components : int, optional
        How many to show; by default the model's leading ones.
    names, levels
        As for :func:`plot_fan`.
    ax : array of Axes of shape (n_components + 1, 2), optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> plot_components(PrincipalComponentMortality().fit(frame), until=2045)  # doctest: +SKIP
    """
    if not hasattr(model, "forecast_scores"):
        raise TypeError(
            f"plot_components needs a principal-component model, not a {type(model).__name__}. "
            "From a forecaster, pass a part such as model['mortality']."
        )
    check_is_fitted(model)
    variance = model.explained_variance_.set_index("component")
    count = max(model.n_components_, 1) if n_components is None else n_components
    if check_integer("n_components", count) > len(variance):
        raise ValueError(f"n_components={count} is more than the model's {len(variance)}.")
    components, levels = variance.index[:count], _draws.check_levels(levels)
    future = None if until is None else _draws.quantiles(model.forecast_scores(until), levels)

    titles = []
    for number, row in variance.loc[components].iterrows():
        trend = row["trend"].replace("_", " ")
        titles += [f"Component {number}: {row['share']:.1%} of the variance", f"Trend: {trend}"]
    panels = _style.Panels([*titles, "", ""], ax, size=(7.4, 4.2), columns=2)
    for i, number in enumerate(components):
        left, right = panels.axes[2 * i : 2 * i + 2]
        keys = _loadings(left, model.loadings_[model.loadings_["component"] == number], names)
        scores = model.scores_[model.scores_["component"] == number]
        right.plot(scores["period"], scores["score"], color=_style.INK, **_style.OBSERVED)
        right.plot(scores["period"], scores["trend"], color=_style.MUTED, linewidth=1)
        if future is not None and number in future["component"]:
            bounds = future.sel(component=number)
            _style.draw_bands(right, bounds["period"].values, bounds.values, _style.PALETTE[2])
        right.set(xlabel="Year", ylabel="Score")
    left, right = panels.axes[-2:]
    _scree(left, right, variance.head(max(_SCREE, count)), model.n_components_)
    for axes in panels.axes:
        _style.number_ticks(axes.xaxis, whole=True)
        _style.number_ticks(axes.yaxis)

    keys.append(("Score", _style.line_key(_style.INK, **_style.OBSERVED)))
    keys.append(("Trend", _style.line_key(_style.MUTED, linewidth=1)))
    panels.legend(keys + ([] if future is None else _style.band_keys(levels, _style.PALETTE[2])))
    return panels.figure


def _loadings(axes: "Axes", table: pd.DataFrame, names: Names) -> list[tuple[str, Any]]:
    """Draw one line for each region, sex and group; many regions are told apart only by sex."""
    keys = [key for key in table if key not in ("component", "age", "loading")]
    varying = [key for key in keys if table[key].nunique() > 1]
    if "region" in varying:
        codes = table["region"].unique().tolist()
        named = dict(zip(codes, region_names(codes, names), strict=True))
        table = table.assign(region=table["region"].map(named))
    crowded = table.groupby(keys).ngroups > len(_style.PALETTE)
    shown = [key for key in varying if key != "region" or not crowded]
    label = table[shown].astype(str).agg(", ".join, axis=1) if shown else "Loading"
    table = table.assign(label=label)
    labels = table["label"].unique().tolist()
    colours = dict(zip(labels, _style.series_colours(len(labels)), strict=True))
    colours |= {sex: _style.SEX_COLOURS[sex] for sex in labels if shown == ["sex"]}
    width = 0.5 if crowded else 1.3
    for _, line in table.groupby(keys):
        colour = colours[line["label"].iloc[0]]
        marker = "o" if len(line) == 1 else None
        axes.plot(line["age"].fillna(0), line["loading"], color=colour, lw=width, marker=marker)
    axes.axhline(0, color=_style.MUTED, linewidth=0.6)
    axes.set(xlabel="Age", ylabel="Loading")
    return [(text[:1].upper() + text[1:], _style.line_key(c)) for text, c in colours.items()]


def _scree(left: "Axes", right: "Axes", variance: pd.DataFrame, leading: int) -> None:
    colours = np.where(np.arange(len(variance)) < leading, _style.PALETTE[2], "#BBBBBB")
    left.bar(variance.index, 100 * variance["share"], color=colours)
    left.set(xlabel="Component", ylabel="Variance (%)")
    total = 100 * variance["cumulative_share"]
    right.plot(variance.index, total, color=_style.INK, marker="o", markersize=3, linewidth=1)
    right.set(xlabel="Component", ylabel="Cumulative (%)")
