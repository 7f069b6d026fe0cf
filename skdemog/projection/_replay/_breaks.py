"""Telling a census's corrections from the other errors of a replayed projection."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from skdemog._utils import FloatArray
from skdemog.projection._replay._hindcast import Hindcast


def separate_breaks(
    past: Hindcast, breaks: Mapping[int, FloatArray], widths: FloatArray
) -> tuple[Hindcast, FloatArray | None]:
    """Take the breaks out of a hindcast cell by cell, and give their relative variance by age.

    A window that ends in a census year differs from the one before it by more than neighbouring
    windows do. The excess is the census's doing.
    """
    change = np.diff(past.error / (past.size + 1), axis=0)
    weight = np.where(np.isnan(change), 0, past.size[1:])
    squares = weight * np.nan_to_num(change) ** 2
    ends = np.array(past.ends[1:])
    census = np.isin(ends, list(breaks))
    ordinary = ~census & ~np.isin(ends - past.span, list(breaks))
    if not (weight[census].any() and weight[ordinary].any()):
        return past, None
    total, usual = (
        squares[which].sum(axis=(0, 1, 2)) / (weight[which].sum(axis=(0, 1, 2)) + 1e-9)
        for which in (census, ordinary)
    )
    variance, error = np.maximum(total - usual, 0), past.error.copy()
    for window in np.flatnonzero(census):
        persons = variance / (total + 1e-12) * np.nan_to_num(change[window]) * past.size[window + 1]
        for later, end in enumerate(past.ends):
            if 0 <= (years := end - ends[window]) < past.span:
                error[later] -= _aged(persons, years, widths)
    return replace(past, error=error), 0.75 * variance + 0.25 * variance.mean()


def _aged(persons: FloatArray, years: int, widths: FloatArray) -> FloatArray:
    for _ in range(years):
        leaving = persons[..., :-1] / widths[:-1]
        persons = persons.copy()
        persons[..., :-1] -= leaving
        persons[..., 1:] += leaving
    return persons
