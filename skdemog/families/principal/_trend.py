"""The long-run trend of one component, and the weight of each form by a criterion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, softmax

from skdemog._utils import FloatArray

Model = TypeVar("Model")

# The parameters of each form, apart from the level that all of them have.
TRENDS = {"linear": 1, "median": 1, "logistic": 3, "cyclical": 4}
CRITERIA = ("aic", "aicc", "bic")
_UNLIKELY = 0.01  # the weight below which a model is left out


@dataclass(frozen=True, eq=False)
class Trend:
    """Curves of one form, each linear in its coefficients, over time in periods from zero.

    A row of ``shapes`` is the midpoint and width of a logistic curve, or the length of a cycle.
    The other forms have one empty row.
    """

    form: str
    shapes: FloatArray

    @classmethod
    def over(cls, form: str, span: int, least_width: float = 0) -> "Trend":
        """All the shapes that a series of ``span`` changes is searched for."""
        if form == "logistic":
            # Midpoints lie in the past, so that no curve promises more of a rise than it has shown.
            widths = np.geomspace(max(span / 12, least_width), max(span, 2 * least_width), 10)
            grid = product(np.linspace(-span / 2, span, 19), widths)
            return cls(form, np.array(list(grid)))
        if form == "cyclical":
            # A cycle must be seen twice: the second component of any set of random walks looks
            # like one whole wave. The shortest cycle takes four periods.
            return cls(form, 1 / np.linspace(min(2 / span, 1 / 4), 1 / 4, 3 * span)[:, None])
        return cls(form, np.empty((1, 0)))

    def regressors(self, time: ArrayLike) -> FloatArray:
        """The ``(shape, time, coefficient)`` designs; the first coefficient is the level."""
        t = np.tile(np.asarray(time, dtype=float), (len(self.shapes), 1))
        columns = [np.ones_like(t)]
        if self.form == "logistic":
            columns.append(expit((t - self.shapes[:, :1]) / self.shapes[:, 1:]))
        if self.form in ("linear", "cyclical"):
            columns.append(t)
        if self.form == "cyclical":
            angle = 2 * np.pi * t / self.shapes
            columns += [np.sin(angle), np.cos(angle)]
        return np.stack(columns, axis=-1)

    def first_fit(self, series: FloatArray) -> tuple[FloatArray, float]:
        """The best curve by least squares, and the sum of squared shocks that it leaves.

        The noise is a random walk, or around the median an AR(1) process. Fitting to the levels
        instead would credit a curve with every slow swing of the noise.
        """
        time = np.flatnonzero(np.isfinite(series))
        values, gaps = series[time, None], np.diff(time)[:, None]
        if self.form == "median":
            away, decay = values - np.median(values), np.linspace(0, 0.98, 50)
            variance = (1 - decay ** (2 * gaps)) / (1 - decay**2)
            squares = np.sum((away[1:] - decay**gaps * away[:-1]) ** 2 / variance, axis=0)
            return np.full(len(series), np.median(values)), float(squares.min())
        design = self.regressors(np.arange(len(series)))[..., 1:]
        x, y = (np.diff(part, axis=-2) / np.sqrt(gaps) for part in (design[:, time], values))
        slopes = np.linalg.pinv(x) @ y
        squares = np.sum((y - x @ slopes) ** 2, axis=(1, 2))
        curve = (design @ slopes)[squares.argmin(), :, 0]
        return curve + np.nanmean(series - curve), float(squares.min())


def penalty(criterion: str, n_parameters: int, n: int) -> float:
    """What a criterion adds to minus twice the log likelihood of ``n`` observations."""
    if criterion == "bic":
        return n_parameters * math.log(n)
    if criterion == "aic":
        return 2 * n_parameters
    k = n_parameters + 1  # the variance counts too
    return 2 * k * n / (n - k - 1) if n > k + 1 else math.inf


def weighed(costs: Sequence[float], models: Sequence[Model]) -> list[tuple[float, Model]]:
    """The likely models with their weights, best first, from the values of a criterion."""
    weights = softmax(-np.minimum(costs, 1e300) / 2)
    kept = np.argsort(-weights, kind="stable")[: np.sum(weights > _UNLIKELY)]
    return [(weights[i] / weights[kept].sum(), models[i]) for i in kept]


def likely_trends(
    series: FloatArray, form: str, criterion: str, least_width: float = 0, returns: bool = True
) -> list[tuple[float, Trend]]:
    """The trend of the given form, or with ``"auto"`` all that the series can bear, by weight.

    Logistic curves with a ``least_width`` are weighed against the line that they tend to. Unless
    the series ``returns``, the median is no candidate.
    """
    n, span = int(np.isfinite(series).sum()) - 1, len(series) - 1
    if form == "auto":  # a curve is tried only where there are three changes for each parameter
        forms = [name for name, size in TRENDS.items() if size == 1 or 3 * size <= n]
        forms = [name for name in forms if returns or name != "median"]
    elif n <= TRENDS[form]:
        raise ValueError(
            f"trend={form!r} needs at least {TRENDS[form] + 2} periods of data, but there are "
            f"{n + 1}. Add earlier years, or pass trend='auto'."
        )
    else:
        forms = [form, "linear"] if form == "logistic" and least_width else [form]

    def cost(trend: Trend) -> float:
        squares = max(trend.first_fit(series)[1], 1e-20 * float(np.nanvar(series)))
        return n * math.log(squares) + penalty(criterion, TRENDS[trend.form], n)

    trends = [Trend.over(name, span, least_width) for name in forms]
    return weighed([cost(trend) for trend in trends], trends)
