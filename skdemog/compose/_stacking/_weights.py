"""The weights of the mixture that would have forecast later years best."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.special import softmax

from skdemog._utils import FloatArray
from skdemog.base import BaseForecaster, match_draws
from skdemog.metrics import Outcomes, crps, rows_to_score


def validation_terms(
    members: Sequence[BaseForecaster],
    X: pd.DataFrame,
    scoring: str,
    coarsest: BaseForecaster | None = None,
) -> FloatArray:
    """For each held-out cell, what the score of any mixture of the members is made from.

    For the log score that is each member's log density. The CRPS of a mixture is a quadratic form
    in the weights, and its matrix follows from the scores of the members and of their pairs.
    The cells are those that the `coarsest` member predicts, by default the first.
    """
    rows = rows_to_score(coarsest or members[0], X)
    outcomes = [Outcomes.simulate(member, rows) for member in members]
    if scoring == "log_score":
        for member, own in zip(members, outcomes, strict=True):
            own.use_likelihood(member, rows)
        return -np.column_stack([own.pointwise("log_score") for own in outcomes])
    size = max(member.n_draws_ for member in members)
    draws = [own.draws[:, match_draws(own.draws.shape[1], size)] for own in outcomes]
    alone = np.column_stack([crps(outcomes[0].y, own, pointwise=True) for own in draws])
    terms = alone[:, :, None] * np.eye(len(members))
    for i, j in combinations(range(len(members)), 2):
        pair = crps(outcomes[0].y, np.hstack([draws[i], draws[j]]), pointwise=True)
        terms[:, i, j] = terms[:, j, i] = 2 * pair - (alone[:, i] + alone[:, j]) / 2
    return terms


def best_weights(terms: FloatArray, scoring: str) -> FloatArray:
    """The point of the simplex with the lowest mean score; both scores are convex in it."""
    if scoring == "crps":
        form = terms.mean(axis=0)
        form = form / (np.trace(form) or 1)
        return _minimise(lambda a: (a @ form @ a, 2 * form @ a), len(form))
    telling = terms[~np.isnan(terms).any(axis=1) & np.isfinite(terms).any(axis=1)]
    if len(telling) == 0:
        raise ValueError("No member has a density at the held-out values. Pass scoring='crps'.")
    density = np.exp(telling - telling.max(axis=1, keepdims=True))

    def log_score(weights: FloatArray) -> tuple[float, FloatArray]:
        mixed = density @ weights + 1e-12
        return -np.log(mixed).mean(), -(density / mixed[:, None]).mean(axis=0)

    return _minimise(log_score, density.shape[1])


def _minimise(score: Callable[[FloatArray], tuple[float, FloatArray]], size: int) -> FloatArray:
    # Over the logs of the weights the simplex needs no constraint, and no step can leave it.
    def unconstrained(logits: FloatArray) -> tuple[float, FloatArray]:
        weights = softmax(logits)
        value, gradient = score(weights)
        return value, weights * (gradient - weights @ gradient)

    found = optimize.minimize(unconstrained, np.zeros(size), jac=True, options={"gtol": 1e-9})
    return softmax(found.x)
