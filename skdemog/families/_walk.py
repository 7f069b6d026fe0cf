"""A period index that follows a random walk with drift: its data for Stan."""

from typing import Any

import numpy as np
from scipy import linalg

from skdemog._utils import FloatArray


def shares(weights: FloatArray) -> FloatArray:
    """Weights that sum to one over the last axis; equal ones where all are zero."""
    padded = weights + 1e-12
    return padded / padded.sum(axis=-1, keepdims=True)


def walk_data(information: FloatArray, score: FloatArray, change: FloatArray) -> dict[str, Any]:
    """The variables of stan/include/walk_data.stan.

    The arguments are tables of rows by periods: a crude fit's information and score, and the part
    of its log rates that changes over time. The basis makes both the walk's prior and the data's
    information diagonal, also where years are missing.
    """
    n_rows, n_periods = information.shape
    weight = shares(information)
    centring = linalg.null_space(np.ones((1, n_periods)))
    steps = np.diff(centring, axis=0)
    # Each row has a free level, which takes the weighted mean out of what the data say.
    informed = np.diag(information.sum(axis=0)) - information.T @ weight
    _, modes = linalg.eigh(centring.T @ informed @ centring, steps.T @ steps)
    length = np.linalg.norm(modes, axis=0)
    basis = centring @ modes / length

    working = score + information * change
    working -= weight * working.sum(axis=1, keepdims=True)
    return {
        "A": n_rows,
        "T": n_periods,
        "walk_basis": basis,
        "walk_spread": length,
        "walk_trend": np.diff(basis, axis=0).sum(axis=0) * length**2,
        "walk_score": (working @ basis).T,
        "walk_information": np.maximum(
            information @ basis**2 - (information @ basis) * (weight @ basis), 0
        ).T,
        "period_weight": weight,
    }


def walk_resolution(information: FloatArray) -> float:
    """The unit in which the sampler moves the walk's scale, from the information by period."""
    return float(np.clip(information.mean() ** -0.5 / 2, 0.01, 0.05))
