"""Smooth rates by year, region, sex and single age, from observed sums of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from skdemog._utils import FloatArray
from skdemog.demography import ratio
from skdemog.families.history import _settings as settings
from skdemog.families.history._settings import Shape


@dataclass(frozen=True, eq=False)
class Sums:
    """``(year, region, k)`` events, Poisson about ``(exposure * rates) @ members``.

    `exposure` is ``(year, region, cell)`` and `members` ``(cell, k)``, where cells are the sexes
    by the single ages. `error` is the relative error that the events have besides.
    """

    events: FloatArray
    exposure: FloatArray
    members: FloatArray
    error: float = 0.0

    def expected(self, rates: FloatArray) -> FloatArray:
        """The mean of each observed sum, and zero for the others."""
        return np.where(np.isnan(self.events), 0, (self.exposure * rates) @ self.members)


def fit_surface(
    data: Sequence[Sums], standard: FloatArray, shape: Shape, regional: FloatArray | float = 1.0
) -> tuple[FloatArray, FloatArray]:
    """The most probable ``(year, cell)`` rates of all regions together, by Fisher scoring.

    Also a root of the covariance of the last year's weights of ``shape.national``.
    """
    n_years = len(standard)
    basis = np.column_stack([shape.level, shape.national])
    # The walks start from their last year, for which the standard was chosen.
    apart = np.minimum.outer(*2 * [np.arange(n_years)[::-1]])
    first = np.diag(np.arange(basis.shape[1]) == 0)
    prior = np.kron(np.linalg.inv(settings.LEVEL**2 + settings.LEVEL_STEP**2 * apart), first)
    prior += np.kron(np.linalg.inv(1 + shape.step**2 * apart), np.eye(len(first)) - first)
    pooled = []
    for sums in data:
        seen = np.isfinite(sums.events).swapaxes(1, 2).astype(float)
        at_risk = (seen @ (sums.exposure * regional)) * sums.members.T
        pooled.append((np.nansum(sums.events, axis=1), at_risk, sums.error))
    weights = np.zeros((n_years, basis.shape[1]))
    for _ in range(50):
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
        if largest < 1e-3:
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
    trust = 1 / (1 + (settings.MISFIT**2 + error**2) * mean)
    weighted = (slope * (trust * mean)[..., None]).swapaxes(1, 2)
    return np.einsum("tk,tkb->tb", trust * (events - mean), slope), weighted @ slope


def fit_patterns(
    data: Sequence[Sums], rates: FloatArray, basis: FloatArray, n_regions: int
) -> tuple[FloatArray, FloatArray]:
    """Each region's ``(region, term)`` weights of `basis`, and their standard deviations.

    Only how a region's events divide over sexes and ages counts, and recent years count most.
    """
    weights = np.zeros((n_regions, basis.shape[1]))
    precision = np.tile(np.eye(basis.shape[1]), (n_regions, 1, 1))
    detailed = [sums for sums in data if sums.members.shape[1] > 1]
    years = np.flatnonzero(
        np.any([np.isfinite(s.events).any(axis=(1, 2)) for s in detailed], axis=0)
    )
    for _ in range(4 if n_regions > 1 and years.size else 0):
        score, precision = -weights, np.tile(np.eye(basis.shape[1]), (n_regions, 1, 1))
        pattern = np.exp(weights @ basis.T)
        for sums in detailed:
            for t in years[-15:]:
                cells = sums.exposure[t] * rates[t] * pattern
                mean = np.where(np.isnan(sums.events[t]), 0, cells @ sums.members)
                slope = np.stack([(cells * term) @ sums.members for term in basis.T], axis=-1)
                slope, share = ratio(slope, mean[..., None]), ratio(mean, mean.sum(1)[:, None])
                slope -= np.einsum("rk,rkb->rb", share, slope)[:, None]
                events = settings.PATTERN_FADING ** (years[-1] - t) * np.nan_to_num(sums.events[t])
                score = score + np.einsum("rk,rkb->rb", events, slope)
                weighted = slope * (events.sum(axis=1)[:, None] * share)[..., None]
                precision += weighted.swapaxes(1, 2) @ slope
        weights = weights + np.linalg.solve(precision, score[..., None])[..., 0].clip(-2, 2)
    return weights, np.diagonal(precision, axis1=1, axis2=2) ** -0.5 * (n_regions > 1)
