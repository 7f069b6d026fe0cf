"""Migration by single age, from yearly stocks that are known only in wider groups.

Each year one cohort leaves a group and another enters, and neither is counted. Graduating each
year alone mistakes every large or small cohort for a wave of migrants. Over several years the two
can be told apart: a cohort moves up through the groups, while the age pattern of migration stays.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
import pandas as pd
from scipy import linalg

from skdemog._utils import FloatArray
from skdemog.accounts import one_older
from skdemog.demography import membership
from skdemog.families import interpolate

_MOST_YEARS = 20  # over which an age pattern is taken to last


def without_cohort_waves(residual: FloatArray, ages: Sequence[int], hindsight: bool) -> FloatArray:
    """Correct the ``(year, ..., single age)`` residuals of stocks graduated from ``ages``.

    Each year keeps its sum, and an empty cell stays empty. A year is corrected from the years up
    to it, or with ``hindsight`` from those around it.
    """
    table = pd.DataFrame(residual.reshape(len(residual), -1))
    filled = interpolate(table.to_numpy()) if hindsight else table.ffill().to_numpy()
    filled = np.nan_to_num(filled).reshape(residual.shape)

    if hindsight:
        blocks = np.array_split(filled, math.ceil(len(filled) / _MOST_YEARS))
        flows = [_most_probable(years, ages)[1] for years in blocks]
    else:
        spans = (filled[max(end - _MOST_YEARS, 0) : end] for end in range(1, len(filled) + 1))
        flows = [_most_probable(years, ages)[1][-1:].copy() for years in spans]
    return np.where(np.isnan(residual), np.nan, np.concatenate(flows))


def within_groups(residual: FloatArray, ages: Sequence[int]) -> tuple[FloatArray, FloatArray]:
    """The mean flow of complete residuals by single age, and what the last stock lacks of each."""
    residual = residual[-_MOST_YEARS:]
    first_error, flows = _most_probable(residual, ages)
    return flows.mean(axis=0), _aged(flows - residual, first_error)[-1]


def _aged(flows: FloatArray, start: FloatArray) -> FloatArray:
    """The stocks of people who come with yearly flows and never die, from the start on."""
    return np.array(list(accumulate(flows, lambda held, new: one_older(held) + new, initial=start)))


def _most_probable(residual: FloatArray, ages: Sequence[int]) -> tuple[FloatArray, FloatArray]:
    """The error in the first stock and the flows, by single age, that explain the groups.

    They are the mean of a Gaussian model, given what the observed groups hold beyond a population
    that starts from the graduated first stock and has no migrants.
    """
    changes = _aged(residual, 0 * residual[0]) @ membership(ages, range(ages[-1] + 1))
    single, n_years = np.arange(ages[-1] + 1.0), len(changes)
    stock, lasting, passing = _covariances(single)
    # reach[k] takes people by single age to the groups that they are in k years later.
    reach = np.array([membership(ages, single + k).T for k in range(n_years)])
    since = np.arange(n_years)[:, None] - np.arange(1, n_years)
    of_flows = np.where((since >= 0)[..., None, None], reach[since], 0).swapaxes(1, 2)
    of_flows = of_flows.reshape(-1, n_years - 1, len(single))
    of_stock = reach.reshape(-1, len(single))

    with_flows = of_flows @ passing + of_flows.sum(axis=1, keepdims=True) @ lasting
    with_flows, of_flows = (part.reshape(len(of_stock), -1) for part in (with_flows, of_flows))
    covariance = of_stock @ stock @ of_stock.T + with_flows @ of_flows.T
    observed = np.moveaxis(changes, -1, 1).reshape(len(of_stock), -1)
    weights = linalg.solve(covariance, observed, assume_a="pos")
    found = np.vstack([stock @ of_stock.T, with_flows.T]) @ weights
    found = np.moveaxis(found.reshape(n_years, len(single), *changes.shape[1:-1]), 1, -1)
    return found[0], found[1:]


def _covariances(age: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Of the first stock's error, and of the lasting and the passing part of a year's migration.

    The unit is a typical cohort. Cohorts differ from a smooth curve by about 5%; net migration is
    about 3% a year among young adults, and a tenth of that among the old. Only ratios matter.
    """
    distance = np.abs(age[:, None] - age)
    size = 0.003 + 0.005 * np.exp(-age / 25) + 0.025 * np.exp(-(((age - 23) / 8) ** 2))
    flows = np.outer(size, size) * np.exp(-distance / 5)
    return 0.05**2 * np.exp(-distance / 3), flows, 0.5**2 * flows
