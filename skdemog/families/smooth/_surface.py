"""Smooth rates by year, region, sex and single age, from observed sums of them."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from skdemog._utils import FloatArray
from skdemog.accounts import Sums
from skdemog.demography import ratio
from skdemog.families.smooth._hyperparameters import (
    RateHyperparameters,
)
from skdemog.families.smooth._shapes import Shape

_MOST_STEPS, _TOLERANCE = 50, 1e-3  # Fisher scoring stops when no log rate changes by more
_PATTERN_STEPS, _LONGEST_STEP = 4, 2  # for the regions' patterns, in prior standard deviations
_PATTERN_YEARS = 15  # the discount leaves older years next to no weight


def fit_surface(
    sources: Sequence[Sums],
    standard: FloatArray,
    shape: Shape,
    hyper: RateHyperparameters,
    regional: FloatArray | float = 1.0,
) -> tuple[FloatArray, FloatArray]:
    """The most probable ``(year, cell)`` rates of all regions together, by Fisher scoring.

    Also a root of the covariance of the last year's weights of ``shape.national``.
    """
    n_years = len(standard)
    basis = np.column_stack([shape.level, shape.national])
    # The walks start from their last year, for which the standard was chosen.
    lag = np.minimum.outer(*2 * [np.arange(n_years)[::-1]])
    first = np.diag(np.arange(basis.shape[1]) == 0)
    prior = np.kron(np.linalg.inv(hyper.level_sd**2 + hyper.level_step_sd**2 * lag), first)
    prior += np.kron(np.linalg.inv(1 + hyper.pattern_step_sd**2 * lag), np.eye(len(first)) - first)
    pooled = []
    for sums in sources:
        seen = (np.isfinite(sums.events) * sums.weight).swapaxes(1, 2)
        at_risk = (seen @ (sums.exposure * regional)) * sums.members.T
        pooled.append(
            (np.nansum(sums.events, axis=1), at_risk, np.hypot(hyper.misfit_sd, sums.error))
        )
    weights = np.zeros((n_years, basis.shape[1]))
    for _ in range(_MOST_STEPS):
        rates = standard * np.exp(weights @ basis.T)
        score, information = np.zeros(weights.shape), np.zeros((n_years, *first.shape))
        for events, at_risk, error in pooled:
            own_score, own_information = _scoring(events, at_risk * rates[:, None], basis, error)
            score, information = score + own_score, information + own_information
        factor = linalg.cho_factor(prior + linalg.block_diag(*information))
        step = linalg.cho_solve(factor, score.ravel() - prior @ weights.ravel())
        step = step.reshape(weights.shape)
        largest = np.abs(step @ basis.T)[standard > 0].max()
        weights += step / max(largest, 1)
        if largest < _TOLERANCE:
            break
    n_terms = shape.national.shape[1]
    covariance = linalg.cho_solve(factor, np.eye(len(prior))[:, -n_terms:])[-n_terms:]
    return standard * np.exp(weights @ basis.T), np.linalg.cholesky(covariance)


def _scoring(
    events: FloatArray, expected: FloatArray, basis: FloatArray, error: float
) -> tuple[FloatArray, FloatArray]:
    """Score and information from ``(year, k)`` events and their ``(year, k, cell)`` means."""
    mean = expected.sum(axis=-1)
    slope = ratio(expected @ basis, mean[..., None])
    weight = 1 / (1 + error**2 * mean)
    weighted = (slope * (weight * mean)[..., None]).swapaxes(1, 2)
    return np.einsum("tk,tkb->tb", weight * (events - mean), slope), weighted @ slope


def fit_patterns(
    sources: Sequence[Sums], rates: FloatArray, basis: FloatArray, n_regions: int, discount: float
) -> tuple[FloatArray, FloatArray]:
    """Each region's ``(region, term)`` weights of `basis`, and their standard deviations.

    Only how a region's events divide over sexes and ages counts, and recent years count most.
    """
    weights = np.zeros((n_regions, basis.shape[1]))
    precision = np.tile(np.eye(basis.shape[1]), (n_regions, 1, 1))
    detailed = [sums for sums in sources if sums.members.shape[1] > 1]
    years = np.flatnonzero(
        np.any([np.isfinite(s.events).any(axis=(1, 2)) for s in detailed], axis=0)
    )
    for _ in range(_PATTERN_STEPS if n_regions > 1 and years.size else 0):
        score, precision = -weights, np.tile(np.eye(basis.shape[1]), (n_regions, 1, 1))
        pattern = np.exp(weights @ basis.T)
        for sums in detailed:
            for t in years[-_PATTERN_YEARS:]:
                cells = sums.exposure[t] * rates[t] * pattern
                weight = np.broadcast_to(sums.weight, sums.events.shape)[t]
                mean = np.where(np.isnan(sums.events[t]), 0, cells @ sums.members)
                slope = np.stack([(cells * term) @ sums.members for term in basis.T], axis=-1)
                slope, mean = ratio(slope, mean[..., None]), weight * mean
                share = ratio(mean, mean.sum(axis=1)[:, None])
                slope -= np.einsum("rk,rkb->rb", share, slope)[:, None]
                events = discount ** (years[-1] - t) * np.nan_to_num(sums.events[t])
                score = score + np.einsum("rk,rkb->rb", events, slope)
                weighted = slope * (events.sum(axis=1).clip(0)[:, None] * share)[..., None]
                precision += weighted.swapaxes(1, 2) @ slope
        weights = weights + np.linalg.solve(precision, score[..., None])[..., 0].clip(
            -_LONGEST_STEP, _LONGEST_STEP
        )
    return weights, np.diagonal(precision, axis1=1, axis2=2) ** -0.5 * (n_regions > 1)
