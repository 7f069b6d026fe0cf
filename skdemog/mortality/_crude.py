"""A quick fit of age, period, cohort and region, which shapes the space that a sampler moves in.

The posterior does not depend on it. Tables are rows (ages, or sexes by ages) by periods.
"""

from dataclasses import dataclass, field

import numpy as np

from skdemog._utils import FloatArray, IntArray
from skdemog.families import CrudeFit, shares


@dataclass
class CrudeTerms:
    """log rate = level + change + cohort_response * cohort_effect + region."""

    level: FloatArray
    change: FloatArray
    region: FloatArray
    cohort_part: FloatArray  # the product of response and effect
    cohort_response: FloatArray
    cohort_effect: FloatArray = field(default_factory=lambda: np.zeros(0))
    cohort_scale: float = 0.02

    def about(self, deaths: FloatArray, exposure: FloatArray) -> CrudeFit:
        """The cells' information and score at these terms."""
        table = np.exp(self.level[:, None] + self.change + self.cohort_part)
        return CrudeFit.about(deaths, exposure * table * np.exp(self.region)[:, None, None])


def centred(table: FloatArray, information: FloatArray) -> FloatArray:
    """Each row less its weighted mean, which the row's level takes."""
    return table - np.sum(shares(information) * table, axis=1, keepdims=True)


def row_precisions(information: FloatArray, *free: FloatArray) -> FloatArray:
    """What each row says of its periods once its level, and any multiple of ``free``, is fitted."""
    precision = information[:, :, None] * np.eye(information.shape[1])
    for direction in (np.ones(information.shape[1]), *free):
        along = precision @ direction
        size = (along @ direction)[:, None, None]
        precision -= along[:, :, None] * along[:, None, :] / (np.abs(size) + 1e-9)
    return precision


def by_cohort(precisions: FloatArray, cohort: IntArray, response: FloatArray) -> FloatArray:
    """The information on the cohort effects, of shape (cohort, cohort)."""
    total = np.zeros((cohort.max() + 1,) * 2)
    blocks = precisions * response[:, None, None] ** 2
    np.add.at(total, (cohort[:, :, None], cohort[:, None, :]), blocks)
    return total


def _fit_periods(
    terms: CrudeTerms, deaths: FloatArray, exposure: FloatArray, responsive: bool
) -> None:
    """Levels by row and region, a common change by period, and if ``responsive`` a slope by row."""
    time = np.arange(deaths.shape[-1]) - (deaths.shape[-1] - 1) / 2
    slope, index = np.zeros(deaths.shape[1]), np.zeros(time.size)
    observed, by_region = deaths.sum(axis=0), deaths.sum(axis=(1, 2))
    terms.change = np.zeros(observed.shape)
    for _ in range(8):
        at_risk = np.tensordot(np.exp(terms.region), exposure, 1)
        at_risk *= np.exp(terms.change + terms.cohort_part)
        terms.level = np.log((observed.sum(axis=1) + 0.5) / (at_risk.sum(axis=1) + 50))
        expected = at_risk * np.exp(terms.level)[:, None]
        ratio = (observed.sum(axis=0) + 5) / (expected.sum(axis=0) + 5)
        index += np.log(ratio)
        expected *= ratio
        if responsive:
            slope += ((observed - expected) @ time - 2500 * slope) / (expected @ time**2 + 2500)
        terms.change = index + np.outer(slope, time)
        table = np.exp(terms.level[:, None] + terms.change + terms.cohort_part)
        terms.region = np.log((by_region + 5) / (np.tensordot(exposure, table, 2) + 5))


def _fit_cohorts(
    terms: CrudeTerms, fit: CrudeFit, cohort: IntArray, responsive: bool, even: bool
) -> None:
    """Steps of expectation-maximisation for the cohort effect, its scale and its response."""
    information = fit.information.sum(axis=0)
    trend = [np.arange(cohort.shape[1], dtype=float)] if responsive else []
    precisions = row_precisions(information, *trend)
    seen = terms.cohort_part + (fit.score.sum(axis=0) / (information + 1e-9))
    score = np.einsum("ast,at->as", precisions, seen)
    response, weight = terms.cohort_response, shares(information.sum(axis=1))
    for _ in range(10):
        informed = by_cohort(precisions, cohort, response)
        covariance = np.linalg.inv(informed + np.eye(len(informed)) / terms.cohort_scale**2)
        effect = covariance @ np.bincount(cohort.ravel(), (response[:, None] * score).ravel())
        terms.cohort_effect, terms.cohort_part = effect, response[:, None] * effect[cohort]
        # MacKay's update, with one imagined cohort of 0.01 that keeps the scale off zero.
        determined = np.sum(covariance * informed)
        terms.cohort_scale = float(np.sqrt((effect @ effect + 1e-4) / (determined + 1)))
        if responsive and not even:
            moments = (covariance + np.outer(effect, effect))[cohort[:, :, None], cohort[:, None]]
            size = np.sum(precisions * moments, axis=(1, 2))
            response = ((np.sum(score * effect[cohort], axis=1) + 1) / (size + 1)).clip(0.05)
            terms.cohort_scale *= weight @ response
            terms.cohort_response = response = response / (weight @ response)


def crude_terms(
    deaths: FloatArray,
    exposure: FloatArray,
    cohort: IntArray | None,
    responsive: bool,
    even_cohorts: bool,
) -> CrudeTerms:
    """From ``(region, row, period)`` arrays; ``cohort`` numbers the cells of the table.

    With ``even_cohorts``, a cohort's effect is the same at every age.
    """
    n_regions, n_rows, _ = deaths.shape
    table = np.zeros(deaths.shape[1:])
    terms = CrudeTerms(table[:, 0], table, np.zeros(n_regions), table, np.ones(n_rows))
    _fit_periods(terms, deaths, exposure, responsive)
    if cohort is not None:
        for _ in range(3):
            _fit_cohorts(terms, terms.about(deaths, exposure), cohort, responsive, even_cohorts)
            _fit_periods(terms, deaths, exposure, responsive)
    return terms
