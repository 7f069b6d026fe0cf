"""The probability that a mortality shock began in each year."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from skdemog.plotting import _style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_jumps(model: Any, *, ax: Any = None) -> "Figure":
    """Plot each year's posterior probability of a jump (Goes, Barigou and Leucht 2025).

    Parameters
    ----------
    model : fitted JumpLeeCarter, or mapping of str to them
        A mapping gives one titled panel for each.
    ax : Axes or array of Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = plot_jumps(JumpLeeCarter(random_state=0).fit(national))  # doctest: +SKIP
    """
    models = dict(model) if isinstance(model, Mapping) else {"": model}
    if not models or not all(hasattr(one, "candidate_periods_") for one in models.values()):
        raise TypeError(
            "plot_jumps needs a fitted JumpLeeCarter, or a mapping of them. Pass "
            "JumpLeeCarter().fit(frame)."
        )
    panels = _style.Panels(list(map(str, models)), ax)
    colour, point = _style.PALETTE[1], {**_style.OBSERVED, "markersize": 4}
    for axes, one in zip(panels.axes, models.values(), strict=True):
        years, probability = one.jump_probability_[["period", "probability"]].T.to_numpy()
        allowed = one.jump_probability_["period"].isin(one.candidate_periods_).to_numpy()
        axes.vlines(years, 0, probability, color=colour, linewidth=1.5)
        axes.plot(years[allowed], probability[allowed], color=colour, **point)
        axes.plot(years[~allowed], probability[~allowed], color=_style.MUTED, **_style.OBSERVED)
        axes.set_ylim(-0.04, 1.04)
        _style.number_ticks(axes.xaxis, whole=True)
        _style.number_ticks(axes.yaxis)
    panels.label("Year", "Probability of a jump")
    keys = _style.line_key(colour, **point), _style.line_key(_style.MUTED, **_style.OBSERVED)
    panels.legend(list(zip(("Open to a jump", "Ruled out"), keys, strict=True)))
    return panels.figure
