"""The density of the data among those of a model's replicates."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from skdemog._utils import FloatArray, check_integer
from skdemog.metrics import Outcomes, rows_to_score, unwrap
from skdemog.plotting import _style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS = 512


def plot_predictive_density(
    model: Any, X: pd.DataFrame, *, split: float | None = None, n_lines: int = 50, ax: Any = None
) -> "Figure":
    """Plot the density of the observed cells over those of replicates (Goes 2024, Figure A.3).

    Where the dark line leaves the light ones, the model does not reproduce the data.

    Parameters
    ----------
    model : fitted estimator
    X : DataFrame
        Usually the frame the model was fitted on.
    split : float, optional
        Show the values below and above this on scales of their own.
    n_lines : int, default=50
        The replicates to draw.
    ax : Axes or array of Axes, optional

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from skdemog.baselines import FrozenRates
    >>> from skdemog.datasets import make_population
    >>> frame = make_population(n_regions=2, random_state=0).frame
    >>> model = FrozenRates("deaths", n_draws=20, random_state=0).fit(frame)
    >>> figure = plot_predictive_density(model, frame, split=20)
    """
    n_lines, model = check_integer("n_lines", n_lines), unwrap(model)
    outcomes = Outcomes.simulate(model, rows_to_score(model, X))
    n_draws = outcomes.draws.shape[1]
    chosen = np.linspace(0, n_draws - 1, min(n_lines, n_draws)).astype(int)
    samples = np.vstack([outcomes.y, outcomes.draws[:, chosen].T])
    margin = 0.05 * np.ptp(outcomes.y) or 1
    low, high = max(samples.min(), outcomes.y.min() - margin), outcomes.y.max() + margin
    if split is not None and not low < split < high:
        raise ValueError(f"split={split!r} must lie among the values, from {low:g} to {high:g}.")

    ends = [low, high] if split is None else [low, split, high]
    titles = [""] if split is None else [f"Up to {split:g}", f"Above {split:g}"]
    panels = _style.Panels(titles, ax)
    light: dict[str, Any] = {"color": _style.PALETTE[5], "linewidth": 0.6}
    for axes, (start, stop) in zip(panels.axes, pairwise(ends), strict=True):
        x, (observed, *replicates) = _densities(samples, start, stop)
        axes.plot(x, np.transpose(replicates), alpha=0.4, **light)
        axes.plot(x, observed, color=_style.INK, linewidth=1.6)
        axes.set(xlim=(start, stop), ylim=(0, None))
        _style.number_ticks(axes.xaxis)
        _style.number_ticks(axes.yaxis)
    panels.label(str(model.target_).replace("_", " ").capitalize(), "Density")
    keys = _style.line_key(_style.INK), _style.line_key(**light)
    panels.legend(list(zip(("Observed", "Replicated"), keys, strict=True)))
    return panels.figure


def _densities(samples: FloatArray, start: float, stop: float) -> tuple[FloatArray, FloatArray]:
    """Each row's kernel density on a range, with Silverman's width for the first row's values."""
    inside = samples[0][(samples[0] >= start) & (samples[0] <= stop)]
    edges, step = np.linspace(start, stop, _POINTS + 1, retstep=True)
    width = float(step)
    if len(inside) > 1:
        spread = min(inside.std(), np.ptp(np.quantile(inside, [0.25, 0.75])) / 1.34)
        whole = not (inside % 1).any()  # a narrower kernel would show each count as a peak
        width = max(width, 0.9 * spread * len(inside) ** -0.2, 0.7 * whole)
    counts = np.array([np.histogram(row, edges)[0] for row in samples]) / samples.shape[1] / step
    return edges[:-1] + step / 2, gaussian_filter1d(counts, width / step, mode="reflect")
