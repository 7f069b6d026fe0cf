"""WAIC and Pareto-smoothed leave-one-out cross-validation."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.metrics import KEYS, check_finite, log_mean_exp, rows_to_score, unwrap
from skdemog.model_selection import pareto_limit, smooth_weights


@dataclass(frozen=True, eq=False)
class PredictiveDensity:
    """An estimate of the expected log predictive density of new cells; greater is better.

    Attributes
    ----------
    elpd, se : float
        The sum over cells, and its standard error.
    n_parameters : float
        The effective number of parameters.
    deviance : float
        ``-2 * elpd``, the scale on which information criteria are usually printed.
    pointwise : DataFrame
        The keys and ``elpd`` of each cell, and from :func:`loo` its ``pareto_k``.
    """

    elpd: float
    se: float
    n_parameters: float
    deviance: float
    pointwise: pd.DataFrame = field(repr=False)


def waic(model: Any, X: pd.DataFrame) -> PredictiveDensity:
    """The widely applicable information criterion (Vehtari, Gelman and Gabry 2017).

    It judges how well a model fills in a cell from the cells around it. To judge forecasts, use
    :func:`skdemog.model_selection.backtest`.

    Parameters
    ----------
    model : fitted estimator with ``predict_log_likelihood``
    X : DataFrame
        The frame the model was fitted on.

    Returns
    -------
    PredictiveDensity

    Examples
    --------
    >>> waic(model.fit(frame), frame).deviance  # doctest: +SKIP
    """
    keys, log_likelihood = _log_likelihood(model, X)
    fit = log_mean_exp(log_likelihood)
    return _summarise(keys.assign(elpd=fit - log_likelihood.var(axis=1, ddof=1)), fit)


def loo(model: Any, X: pd.DataFrame) -> PredictiveDensity:
    """Leave out one cell at a time, by Pareto-smoothed importance sampling.

    The method is that of Vehtari, Gelman and Gabry (2017). It warns of cells whose Pareto k is
    too high to trust. Like :func:`waic`, it does not judge forecasts.

    Parameters
    ----------
    model : fitted estimator with ``predict_log_likelihood``
    X : DataFrame
        The frame the model was fitted on.

    Returns
    -------
    PredictiveDensity

    Examples
    --------
    >>> loo(model.fit(frame), frame).pointwise.nlargest(3, "pareto_k")  # doctest: +SKIP
    """
    keys, log_likelihood = _log_likelihood(model, X)
    elpd, pareto_k = np.empty((2, len(keys)))
    for cell, values in enumerate(log_likelihood):
        weights, pareto_k[cell] = smooth_weights(-values)
        elpd[cell] = values.max() + np.log(weights @ np.exp(values - values.max()))
    limit = pareto_limit(log_likelihood.shape[1])
    if unreliable := int(np.sum(pareto_k > limit)):
        warnings.warn(
            f"Pareto k exceeds {limit:.2f} in {unreliable} of {len(keys)} cells, so their "
            "leave-one-out densities are unreliable. Find them in .pointwise, and compare "
            "models by backtest if there are many.",
            stacklevel=2,
        )
    return _summarise(keys.assign(elpd=elpd, pareto_k=pareto_k), log_mean_exp(log_likelihood))


def _log_likelihood(model: Any, X: pd.DataFrame) -> tuple[pd.DataFrame, FloatArray]:
    model = unwrap(model)
    if not hasattr(model, "predict_log_likelihood"):
        raise TypeError(
            f"{type(model).__name__} has no likelihood, which WAIC and LOO need. "
            "Compare it by skdemog.model_selection.backtest."
        )
    rows = rows_to_score(model, X)
    if (late := rows["period"].max()) > (last := model.grid_.periods[-1]):
        raise ValueError(
            f"X runs to {late}, but the model was fitted up to {last}. WAIC and LOO take the "
            "training frame; score later years with skdemog.metrics.evaluate."
        )
    log_likelihood = model.predict_log_likelihood(rows)
    check_finite("The log likelihood", log_likelihood, "Pass the frame the model was fitted on.")
    return rows[list(KEYS)].reset_index(drop=True), log_likelihood


def _summarise(pointwise: pd.DataFrame, fit: FloatArray) -> PredictiveDensity:
    cells = pointwise["elpd"].to_numpy()
    elpd, se = float(cells.sum()), float(np.sqrt(len(cells) * cells.var()))
    return PredictiveDensity(elpd, se, float(fit.sum() - elpd), -2 * elpd, pointwise)
