"""The Stan problem of direct fertility."""

import numpy as np
from scipy import linalg

from skdemog._utils import FloatArray
from skdemog.families import (
    CrudeFit,
    CrudeScale,
    counts_data,
    leading_factor,
    shares,
    walk_data,
    walk_resolution,
)
from skdemog.inference import Hierarchy, Problem

_SCALES = ("period_scale_raw", "age_scale", "region_scale_raw", "noise_scale_raw")


def direct_problem(
    births: FloatArray, exposure: FloatArray, standard: FloatArray | None
) -> Problem:
    """The program and its data, from ``(region, age, period)`` arrays with no NaN.

    The rates by age lean on ``standard``, if that is given.
    """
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
    region_score = crude.score.sum(axis=2) + by_region * region
    regional = CrudeScale.of(region_score, by_region, at_most=0.1)
    data = {
        **counts_data(births, exposure, rows, np.arange(region.size).reshape(n_regions, -1, 1)),
        **walk_data(information, crude.score.sum(axis=0), change),
        "R": n_regions,
        "anchored": int(standard is not None),
        "standard": np.zeros(0) if standard is None else np.log(standard),
        "crude_level": level + np.sum(shares(information) * change, axis=1),
        "crude_response": response,
        "response_basis": linalg.null_space(response[None]),
        "region_score": region_score.ravel(),
        "region_information": by_region.ravel(),
        "region_resolution": regional.resolution,
        "period_resolution": walk_resolution(response**2 @ information),
        "noise_resolution": crude.noise.resolution,
    }
    inits = {
        "age_scale": 3.0,
        "region_scale_raw": regional.start(),
        "noise_scale_raw": crude.noise.start(long_tail=False),
    }
    return Problem("direct_fertility", data, inits, hierarchy=Hierarchy(_SCALES, ("region_raw",)))
