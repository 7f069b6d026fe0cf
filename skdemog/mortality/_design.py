"""The data of stan/age_period_cohort.stan."""

from typing import Any

import numpy as np
from scipy import linalg

from skdemog._utils import FloatArray, IntArray
from skdemog.families import CrudeScale, counts_data, shares, walk_data, walk_resolution
from skdemog.frames import Grid
from skdemog.inference import Problem
from skdemog.mortality._crude import CrudeTerms, by_cohort, centred, crude_terms, row_precisions
from skdemog.mortality._regional import RegionalPrior
from skdemog.mortality._smooth_ages import SmoothAges, free_levels

_SCALES = ("period_scale_raw", "age_scale", "cohort_scale_raw", "noise_scale_raw")
_DENSE_REGIONS = 200  # beyond, a dense metric costs more than the steps that it saves


def cohort_offsets(grid: Grid) -> IntArray:
    """Each age group's cohort in the first period, from zero for the oldest group.

    Age 0 joins the cohort of ages 1-4 in an abridged table (Goes 2024).
    """
    lower = np.array(grid.ages)
    if lower[:3].tolist() == [0, 1, 5]:
        lower[1] = 0
    return (lower[-1] - lower) // grid.step


def _slack(information: FloatArray, part: FloatArray) -> float:
    """How closely the data fix the size of a part of the table."""
    return float(np.sum(information * centred(part, information) ** 2) + 16) ** -0.5


def _response_start(response: FloatArray, weight: FloatArray, n_sexes: int) -> FloatArray:
    """The inverse of the program's ``response_lp``."""
    mean = (response * weight).reshape(n_sexes, -1).sum(axis=1, keepdims=True)
    return np.log(np.expm1(np.sqrt(np.exp(1) * response.reshape(n_sexes, -1) / mean))).ravel() - 1.3


def _without_trend(weight: FloatArray) -> FloatArray:
    """An orthonormal basis of the cohort effects whose weighted parabola of best fit is zero.

    The age and period terms can stand in for such a parabola, so it would give several modes.
    """
    return linalg.null_space(shares(weight) * np.vander(np.linspace(-1, 1, weight.size), 3).T)


def _cohort_data(
    terms: CrudeTerms,
    information: FloatArray,
    score: FloatArray,
    index: FloatArray,
    cohort: IntArray | None,
    detrended: bool,
) -> dict[str, Any]:
    """The cohort effect in the eigenbasis of what the data say of it, given the period term."""
    basis, modes = np.zeros((0, 0)), np.zeros((*information.shape, 0))
    precisions = row_precisions(information)
    if cohort is not None:
        weight = np.bincount(cohort.ravel(), information.ravel()).astype(float)
        space = _without_trend(weight) if detrended else np.eye(weight.size)
        known = by_cohort(precisions, cohort, terms.cohort_response)
        basis = space @ np.linalg.eigh(space.T @ known @ space)[1]
        modes = basis[cohort]
    informed = precisions @ modes
    seen = terms.change + terms.cohort_part + score / (information + 1e-9)
    own = np.einsum("atk,atk->ka", informed, modes).clip(0)
    crude = terms.cohort_effect @ basis
    others = np.einsum("atk,at->ka", informed, modes @ crude) - own * crude[:, None]
    return {
        "K": basis.shape[0],
        "M": basis.shape[1],
        "cohort": [] if cohort is None else cohort.ravel(order="F") + 1,
        "cohort_basis": basis,
        "cohort_score": np.einsum("atk,at->ka", informed, seen),
        "cohort_trend_score": np.einsum("atk,t->ka", informed, index),
        "cohort_cross_score": others,
        "cohort_information": own,
        "cohort_weight": np.einsum("at,atk->ak", shares(information), modes),
        "trend_reading": index / (index @ index + 1e-12),
        "cohort_slack": _slack(information, terms.cohort_part),
        "cohort_scale_prior": np.zeros(4),  # replaced by the prior, or unread without cohorts
    }


def age_period_problem(
    deaths: FloatArray,
    exposure: FloatArray,
    *,
    responsive: bool,
    from_zero: bool,
    offsets: IntArray | None,
    regions: RegionalPrior,
    smooth: SmoothAges | None,
) -> Problem:
    """The program and its data, from ``(region, sex, age, period)`` arrays with no NaN."""
    n_regions, n_sexes, _, n_periods = deaths.shape
    deaths, exposure = (a.reshape(n_regions, -1, n_periods) for a in (deaths, exposure))
    cohort = None if offsets is None else np.tile(offsets, n_sexes)[:, None] + np.arange(n_periods)
    terms = crude_terms(deaths, exposure, cohort, responsive, even_cohorts=smooth is not None)
    crude = terms.about(deaths, exposure)
    information, score = crude.information.sum(axis=0), crude.score.sum(axis=0)
    age_weight = shares(information.sum(axis=1).reshape(n_sexes, -1)).ravel()
    index = age_weight @ terms.change / n_sexes
    index -= index.mean()
    bent = information * centred(index, information)
    response = (np.sum(bent * terms.change, axis=1) + 1) / (bent @ index + 1)

    by_region = crude.information.sum(axis=(1, 2))
    shift = shares(by_region) @ terms.region
    region_score = crude.score.sum(axis=(1, 2)) + by_region * (terms.region - shift)
    regional = CrudeScale.of(region_score, by_region, at_most=0.1)
    cohorts = _cohort_data(terms, information, score, index, cohort, detrended=smooth is not None)
    detectable = CrudeScale.of(0, cohorts["cohort_information"].sum(axis=1), at_most=0.05)
    cohortal = CrudeScale(terms.cohort_scale, max(detectable.resolution, terms.cohort_scale / 4))

    response = response.clip(0.05)
    if smooth:
        informed = np.sum(information * centred(terms.change, information) ** 2, axis=1)
        basis, start = smooth.response(response, informed)
    else:
        basis, start = np.zeros((0, response.size)), _response_start(response, age_weight, n_sexes)
    n_responses = responsive * start.size
    cohort_start = _response_start(terms.cohort_response, age_weight, n_sexes)

    rows = np.arange(information.size).reshape(information.shape, order="F")
    moving = np.sum(shares(information) * (terms.change + terms.cohort_part), axis=1)
    data = {
        **counts_data(deaths, exposure, rows, np.arange(n_regions)[:, None, None]),
        **walk_data(information, score, terms.change),
        **cohorts,
        **regions.data(region_score, by_region),
        **(smooth.levels(information.sum(axis=1)) if smooth else free_levels(len(information))),
        "S": n_sexes,
        "responsive": int(responsive),
        "n_responses": n_responses,
        "response_basis": basis[:, :n_responses],
        "from_zero": int(from_zero),
        "crude_level": terms.level + moving + shift,
        "age_weight": age_weight,
        "period_slack": _slack(information, terms.change),
        "period_resolution": walk_resolution(information.sum(axis=0)),
        "cohort_resolution": cohortal.resolution,
        "region_resolution": regional.resolution,
        "noise_resolution": crude.noise.resolution,
    }
    inits = {
        "period_response_raw": start,
        "cohort_response_raw": cohort_start,
        "age_scale": 2.0,
        "cohort_scale_raw": cohortal.start(),
        "region_scale_raw": regional.start(),
        "noise_scale_raw": crude.noise.start(long_tail=False),
    }
    dense = smooth is not None and n_regions <= _DENSE_REGIONS
    return Problem("age_period_cohort", data, inits, dense, regions.hierarchy(_SCALES))
