"""The Stan problem of direct fertility."""

from typing import Any

import numpy as np
from scipy import linalg

from skdemog._utils import FloatArray
from skdemog.base._counts import CrudeFit, counts_data, leading_factor
from skdemog.base._walk import shares, walk_data
from skdemog.inference import Problem


def _stan_data(births: FloatArray, exposure: FloatArray) -> dict[str, Any]:
    """Everything but the priors, from ``(region, age, period)`` arrays with no NaN."""
    n_regions, n_ages, n_periods = births.shape
    change, region = np.zeros((n_ages, n_periods)), np.zeros((n_regions, n_ages))
    for _ in range(4):
        at_risk = exposure * np.exp(change)
        level = np.log((births.sum(axis=(0, 2)) + 0.5) / (at_risk.sum(axis=(0, 2)) + 50))
        region = np.log((births.sum(axis=2) + 3) / (at_risk.sum(axis=2) * np.exp(level) + 3))
        constant = exposure * np.exp(level + region)[..., None]
        response, index = leading_factor(births.sum(axis=0), constant.sum(axis=0))
        change = np.outer(response, index)
    crude = CrudeFit.about(births, constant * np.exp(change))
    information, by_region = crude.information.sum(axis=0), crude.information.sum(axis=2)
    rows = np.arange(information.size).reshape(information.shape, order="F")
    return {
        **counts_data(births, exposure, rows, np.arange(region.size).reshape(n_regions, -1, 1)),
        **walk_data(information, crude.score.sum(axis=0), change),
        "R": n_regions,
        "crude_level": level + np.sum(shares(information) * change, axis=1),
        "crude_response": response,
        "response_basis": linalg.null_space(response[None]),
        "region_score": (crude.score.sum(axis=2) + by_region * region).ravel(),
        "region_information": by_region.ravel(),
        "noise_resolution": crude.noise_resolution,
    }


def direct_problem(births: FloatArray, exposure: FloatArray) -> Problem:
    """The program and its data, from ``(region, age, period)`` arrays with no NaN."""
    return Problem("direct_fertility", _stan_data(births, exposure), inits={"age_scale": 3.0})
