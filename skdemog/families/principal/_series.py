"""One leading component over time: a trend plus ARIMA noise, kept as a state-space system."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from skdemog._utils import BoolArray, FloatArray, import_extra
from skdemog.families.principal._trend import TRENDS, Trend, penalty, weighed

Order: TypeAlias = tuple[int, int, int]
Noise: TypeAlias = tuple[Order, FloatArray]  # with its AR and MA coefficients

# A moving-average term near -1 undoes the difference, so noise that is stationary about its trend
# is among the candidates without a unit-root test, which short series would fail at random.
_AROUND_TREND = ((0, 1, 0), (0, 1, 1), (1, 1, 0))
_AROUND_MEDIAN = ((0, 0, 0), (1, 0, 0), (1, 0, 1))
_NEGLIGIBLE = 1e-3  # the likelihood of a shape, relative to the best


@dataclass(frozen=True, eq=False)
class Series:
    """A fitted trend and noise.

    The score is the trend's regressors times its coefficients, plus ``state @ design``; the state
    moves on as ``state @ transition.T + shock * impact``, with a standard normal shock.

    For each of the trend's shapes, best first, ``weights`` holds its probability and ``estimates``
    the coefficients followed by the last state. The rows of ``doubt`` are independent errors in
    those. ``shocks`` are those of the past, from the second period, and zero where unobserved.
    ``probability`` is that of this model among those of its component.
    """

    trend: Trend
    order: Order
    weights: FloatArray
    estimates: FloatArray
    doubt: FloatArray
    design: FloatArray
    transition: FloatArray
    impact: FloatArray
    shocks: FloatArray
    probability: float = 1.0

    @property
    def scale(self) -> float:
        """The standard deviation of one period's shock."""
        return float(self.impact @ self.design)

    def curve(self, time: ArrayLike) -> FloatArray:
        """The best-fitting trend."""
        return self.trend.regressors(time)[0] @ self.estimates[0, : -len(self.design)]


def fit_series(
    scores: FloatArray, trends: Sequence[tuple[float, Trend]], order: Order | None, criterion: str
) -> tuple[Series, ...]:
    """Each likely pair of a trend and ARIMA noise about its best curve, the most probable first."""
    observed, fits = np.isfinite(scores), []
    for weight, trend in trends:
        curve, squares = trend.first_fit(scores)
        noise = (scores - curve) / (np.sqrt(squares / observed.sum()) or 1)
        spare = int(observed.sum()) - 1 - TRENDS[trend.form]
        noises: list[tuple[float, Noise]]
        if squares <= 1e-16 * np.nanvar(scores):  # a series that is all trend
            noises = [(1.0, ((0, int(trend.form != "median"), 0), np.empty(0)))]
        else:
            noises = _likely_noises(noise, trend, order, criterion, spare)
        fits += [_refit(scores, trend, one, spare, weight * share) for share, one in noises]
    return tuple(sorted(fits, key=lambda one: -one.probability))


def _refit(
    scores: FloatArray, trend: Trend, noise: Noise, spare: int, probability: float
) -> Series:
    """Fit every curve of a trend by generalised least squares."""
    observed, (order, parameters) = np.isfinite(scores), noise
    run = _arima(scores, order).filter([*parameters, 1.0], return_ssm=True)

    regressors = trend.regressors(np.arange(len(scores)))
    y, y_state = _whiten(run, scores[:, None], observed, order[1])
    x, x_state = _whiten(run, regressors, observed, order[1])
    x[..., 0] *= order[1] == 0  # differencing leaves no level to estimate
    inverse = np.linalg.pinv(x)
    coefficients = inverse @ y
    if order[1]:
        coefficients[:, 0] = np.nanmean(scores[:, None] - regressors @ coefficients, axis=1)
    if trend.form == "median":
        coefficients[:] = np.nanmedian(scores)
    shocks = (y - x @ coefficients)[..., 0]
    variances = np.sum(shocks**2, axis=1) / max(spare + 1 - order[1] - len(parameters), 1)
    estimates = np.hstack([coefficients, y_state - x_state @ coefficients])[..., 0]

    size = regressors.shape[-1]
    moves = np.concatenate([np.tile(np.eye(size), (len(x), 1, 1)), -x_state.mT], axis=-1)
    of_state = np.pad(_root(run.filtered_state_cov[:, :, -1]), ((0, 0), (size, 0)))
    doubt = np.hstack([_root(inverse @ inverse.mT) @ moves, np.tile(of_state, (len(x), 1, 1))])

    likelihood = ((variances.min() + 1e-300) / (variances + 1e-300)) ** (spare / 2)
    kept = np.argsort(-likelihood, kind="stable")[: np.sum(likelihood > _NEGLIGIBLE)]
    scale = np.sqrt(variances.min())
    return Series(
        trend=Trend(trend.form, trend.shapes[kept]),
        order=order,
        weights=likelihood[kept] / likelihood[kept].sum(),
        estimates=estimates[kept],
        doubt=scale * doubt[kept],
        design=np.array(run.design[0, :, 0]),
        transition=np.array(run.transition[:, :, 0]),
        impact=scale * run.selection[:, 0, 0],
        shocks=shocks[kept[0], 1:],
        probability=probability,
    )


def _whiten(
    run: Any, columns: FloatArray, observed: BoolArray, skipped: int
) -> tuple[FloatArray, FloatArray]:
    """Pass ``(..., time, column)`` series through the gains of a finished Kalman filter.

    Returns their standardised one-step errors and their last ``(..., state, column)`` states.
    """
    design, transition = run.design[0, :, 0], run.transition[:, :, 0]
    state = np.zeros((*columns.shape[:-2], len(design), columns.shape[-1]))
    errors = np.zeros(columns.shape)
    for time, seen in enumerate(observed):
        state = transition @ state
        if seen:
            gain = run.predicted_state_cov[:, :, time] @ design
            error = (columns[..., time, :] - design @ state) / (gain @ design)
            state += gain[:, None] * error[..., None, :]
            errors[..., time, :] = (time >= skipped) * error * np.sqrt(gain @ design)
    return errors, state


def _likely_noises(
    noise: FloatArray, trend: Trend, given: Order | None, criterion: str, spare: int
) -> list[tuple[float, Noise]]:
    """The likely noises by weight, with ``spare`` degrees of freedom to spend."""
    stationary = trend.form == "median"
    if given is None:
        orders = _AROUND_MEDIAN if stationary else _AROUND_TREND
        candidates = [(p, d, q) for p, d, q in orders if 3 * (p + q) <= spare]
    elif given[0] + given[2] < spare:
        candidates = [(given[0], 0 if stationary else given[1], given[2])]
    else:
        raise ValueError(
            f"order={given} has more terms than {np.isfinite(noise).sum()} periods can determine "
            f"beside a {trend.form} trend. Add earlier years, or pass order='auto'."
        )
    fits = []
    for order in candidates:
        model = _arima(noise, order, concentrate_scale=True)
        parameters, converged = np.zeros(order[0] + order[2]), True
        if len(parameters):
            result = model.fit(parameters, disp=False, cov_type="none", warn_convergence=False)
            parameters, converged = np.array(result.params), result.mle_retvals["converged"]
        cost = penalty(criterion, len(parameters), spare) - 2 * model.loglike(parameters)
        fits.append((converged, cost, (order, parameters)))
    sound = [fit for fit in fits if fit[0]]
    if not sound:
        warnings.warn(
            f"The ARIMA{order} noise of a component did not converge. Pass a smaller order, or "
            "order='auto'.",
            ConvergenceWarning,
            stacklevel=2,
        )
    _, costs, noises = zip(*(sound or fits), strict=True)
    return weighed(costs, noises)


def _arima(series: FloatArray, order: Order, **options: bool) -> Any:
    sarimax = import_extra("statsmodels.tsa.statespace.sarimax", "arima")
    return sarimax.SARIMAX(series, order=order, **options)


def _root(covariance: FloatArray) -> FloatArray:
    """The symmetric square root, which exists for a singular covariance too."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :] @ vectors.mT
