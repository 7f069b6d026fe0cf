"""The data of stan/age_period_cohort.stan."""

from typing import Any

import numpy as np
from scipy import linalg

from skdemog._utils import FloatArray, IntArray
from skdemog.base._counts import CrudeFit, counts_data
from skdemog.base._walk import shares, walk_data
from skdemog.frames import Grid


def cohort_offsets(grid: Grid) -> IntArray:
    """Each age group's cohort in the first period, from zero for the oldest group.

    Age 0 joins the cohort of ages 1-4 in an abridged table (Goes 2024).
    """
    lower = np.array(grid.ages)
    if lower[:3].tolist() == [0, 1, 5]:
        lower[1] = 0
    return (lower[-1] - lower) // grid.step


def _crude_effects(
    deaths: FloatArray, exposure: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Log levels by row, linear and common changes by row and period, and log levels by region."""
    time = np.arange(deaths.shape[-1]) - (deaths.shape[-1] - 1) / 2
    change, region = np.zeros(deaths.shape[1:]), np.zeros(len(deaths))
    slope, index = np.zeros(deaths.shape[1]), np.zeros(time.size)
    observed = deaths.sum(axis=0)
    for _ in range(8):
        at_risk = np.tensordot(np.exp(region), exposure, 1) * np.exp(change)
        level = np.log((observed.sum(axis=1) + 0.5) / (at_risk.sum(axis=1) + 50))
        expected = at_risk * np.exp(level)[:, None]
        index += np.log((observed.sum(axis=0) + 5) / (expected.sum(axis=0) + 5))
        expected *= (observed.sum(axis=0) + 5) / (expected.sum(axis=0) + 5)
        slope += ((observed - expected) @ time - 2500 * slope) / (expected @ time**2 + 2500)
        change = index + np.outer(slope, time)
        by_region = np.tensordot(exposure, np.exp(level[:, None] + change), 2)
        region = np.log((deaths.sum(axis=(1, 2)) + 5) / (by_region + 5))
    return level, change, region


def _cohort_data(
    information: FloatArray, score: FloatArray, offsets: IntArray | None
) -> dict[str, Any]:
    n_rows, n_periods = information.shape
    if offsets is None:
        empty = np.zeros((0, n_rows))
        return {"K": 0, "cohort": [], "cohort_score": empty, "cohort_information": empty}
    cohort = np.resize(offsets, n_rows)[:, None] + np.arange(n_periods)
    tables = np.zeros((2, cohort.max() + 1, n_rows))
    tables[:, cohort, np.arange(n_rows)[:, None]] = score, information * (1 - shares(information))
    return {
        "K": tables.shape[1],
        "cohort": cohort.ravel(order="F") + 1,
        "cohort_score": tables[0],
        "cohort_information": tables[1],
    }


def _region_data(
    information: FloatArray, working: FloatArray, covariance: FloatArray | None, pooled: bool
) -> dict[str, Any]:
    """The regional effect in a basis that sums to zero and makes its prior diagonal."""
    weight = shares(information)
    basis, variance = np.zeros((weight.size, 0)), np.zeros(0)
    informed = np.diag(information) - np.outer(information, weight)
    if pooled and weight.size > 1:
        centring = linalg.null_space(np.ones((1, weight.size)))
        variance, modes = linalg.eigh(
            centring.T @ (informed if covariance is None else covariance) @ centring
        )
        basis = centring @ modes
    return {
        "J": basis.shape[1],
        "spatial": int(covariance is not None and basis.size > 0),
        "region_basis": basis,
        "spatial_variance": np.maximum(variance, 1e-9),
        "region_score": (working - weight * working.sum()) @ basis,
        "region_information": np.maximum(np.sum(basis * (informed @ basis), axis=0), 0),
        "region_weight": weight,
    }


def stan_data(
    deaths: FloatArray,
    exposure: FloatArray,
    *,
    responsive: bool,
    offsets: IntArray | None,
    regional: bool,
    covariance: FloatArray | None,
) -> dict[str, Any]:
    """Everything but the priors, from ``(region, sex, age, period)`` arrays with no NaN."""
    n_regions, n_sexes, _, n_periods = deaths.shape
    deaths, exposure = (a.reshape(n_regions, -1, n_periods) for a in (deaths, exposure))
    level, change, region = _crude_effects(deaths, exposure)
    crude = CrudeFit.about(
        deaths, exposure * np.exp(level[:, None] + change + region[:, None, None])
    )
    information, score = crude.information.sum(axis=0), crude.score.sum(axis=0)
    by_region = crude.information.sum(axis=(1, 2))
    rows = np.arange(information.size).reshape(information.shape, order="F")
    return {
        **counts_data(deaths, exposure, rows, np.arange(n_regions)[:, None, None]),
        **walk_data(information, score, change),
        **_cohort_data(information, score, offsets),
        **_region_data(
            by_region, crude.score.sum(axis=(1, 2)) + by_region * region, covariance, regional
        ),
        "S": n_sexes,
        "responsive": int(responsive),
        "crude_level": level
        + np.sum(shares(information) * change, axis=1)
        + shares(by_region) @ region,
        "age_weight": shares(information.sum(axis=1).reshape(n_sexes, -1)).ravel(),
        "noise_resolution": crude.noise_resolution,
    }
