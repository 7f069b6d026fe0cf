"""The data of stan/dirichlet_pattern.stan."""

from typing import Any

import numpy as np
from scipy import linalg

from skdemog._utils import BoolArray, FloatArray
from skdemog.families import leading_factor, shares, walk_data

# With this bound, a thin cell is about as likely to be empty as its Poisson count is to be zero.
_EMPTY_BELOW = 0.25
_MAX_PRECISION = 1e5  # keeps shares with no noise at all from an infinite precision


def _crude_fit(share: FloatArray, seen: BoolArray, walks: bool) -> tuple[FloatArray, ...]:
    """Shares by region and age, a response, an index and each region's precision."""
    n_regions, n_ages, n_periods = share.shape
    time = np.arange(n_periods) - (n_periods - 1) / 2
    floor = 0.01 * shares(share.sum(axis=(0, 2)) + 1e-4)
    precision, change = np.full(n_regions, 100.0), np.zeros((n_ages, n_periods))
    response: FloatArray = np.zeros(n_ages)
    index: FloatArray = time
    level = shares(share.sum(axis=2) + floor)

    def fitted() -> FloatArray:
        table = level[..., None] * np.exp(change)
        return table / table.sum(axis=1, keepdims=True) * seen[:, None]

    for _ in range(8):
        observed, expected = (np.tensordot(precision, table, 1) for table in (share, fitted()))
        if walks:
            response, index = leading_factor(observed, expected / np.exp(change))
        else:
            response = response + (observed - expected) @ time / (
                expected @ time**2 + np.abs(observed - expected) @ time**2 + 1
            )
        response = response - shares(expected.sum(axis=1)) @ response
        index = index - index.mean()
        change = np.outer(response, index)
        level = shares(level * (share.sum(axis=2) + floor) / (fitted().sum(axis=2) + floor))
        misfit = np.sum((share - fitted()) ** 2 / (fitted() + 1e-3), axis=(1, 2))
        freedom = (n_ages - 1) * np.maximum(seen.sum(axis=1) - 1, 0)
        pooled = misfit.sum() / max(freedom.sum(), 1) + 0.01 * (freedom.sum() == 0)
        precision = 1 / ((misfit + pooled) / (freedom + 1) + 1 / _MAX_PRECISION)
    return level, response, index, precision, fitted()


def stan_data(share: FloatArray, birth_share: FloatArray, walks: bool) -> dict[str, Any]:
    """Everything but the priors, from ``(region, age, period)`` arrays with NaN where unknown."""
    n_regions, n_ages, _ = share.shape
    seen = np.isfinite(share.sum(axis=1))
    share = np.nan_to_num(share) * seen[:, None]
    empty = (share == 0) & seen[:, None]
    smallest = np.min(share, axis=(1, 2), keepdims=True, where=share > 0, initial=1)
    bound = _EMPTY_BELOW * np.where(np.isnan(birth_share), smallest, birth_share)
    bounded = np.where(share > 0, share, np.minimum(bound, 0.5 / n_ages))
    log_share = np.log(bounded) - (n_ages - 1) / (2 * _MAX_PRECISION)

    level, response, index, precision, fitted = _crude_fit(share, seen, walks)
    information = np.tensordot(precision, fitted, 1)
    score = np.tensordot(precision, share - fitted, 1)
    change = np.outer(response, index)
    free = np.eye(n_ages)
    if walks:
        # The response keeps a projection of one on its crude value, which settles scale and sign.
        length = np.linalg.norm(response)
        response = response / length if length > 1e-6 else np.eye(n_ages)[-1]
        index = index * length
        free = linalg.null_space((response * information.sum(axis=1))[None])
    known = information @ index**2
    curvature = np.diag(known + 1 / 0.3**2) - np.outer(known, shares(known))
    curvature += (seen @ index**2).sum() * (n_ages - 1) / (2 * n_ages**2)
    values, vectors = np.linalg.eigh(free.T @ curvature @ free)

    n_seen = np.maximum(seen.sum(axis=1), 1)
    region, period = np.nonzero(seen)
    return {
        **walk_data(information, score, change),
        "walks": int(walks),
        "R": n_regions,
        "N": region.size,
        "region": region + 1,
        "period": period + 1,
        "log_share": log_share[region, :, period],
        "empty_by_region": empty.sum(axis=2),
        "empty_by_period": empty.sum(axis=0).T,
        "crude_effect": np.log(precision[:, None] * level),
        "crude_share": level,
        "effect_unit": (n_seen[:, None] * precision[:, None] * level + 0.5) ** -0.5,
        "precision_unit": np.maximum(np.sqrt(2 / (n_ages - 1)) - precision**-0.5, 0) / n_seen**0.5,
        "effect_location": np.log(np.outer(precision, shares(precision @ level))),
        "age_weight": shares(information.sum(axis=1)),
        "crude_response": response,
        "response_basis": free @ vectors / np.sqrt(values),
        "index_unit": min(float(response**2 @ information.mean(axis=1) + 1) ** -0.5, 0.1),
    }
