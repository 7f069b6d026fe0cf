"""Indicators of an age structure, and the rates of merged regions."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from skdemog._utils import FloatArray
from skdemog.demography import containing, group_widths, ratio, transform
from skdemog.results._blocks import add_up, afresh, along, spans, total, zeros_like
from skdemog.results._labels import labels_of, listed


def median_age(population: xr.DataArray, by_sex: bool) -> xr.DataArray:
    """The age that halves the population, interpolated within its group."""
    ages = population["age"].values

    def median(counts: FloatArray) -> FloatArray:
        counts = counts if by_sex else counts.sum(axis=-2)
        below = counts.cumsum(axis=-1)
        half = below[..., -1:] / 2
        group = (below < half).sum(axis=-1, keepdims=True)
        above = np.take_along_axis(below, group, -1) - half
        share = 1 - ratio(above, np.take_along_axis(counts, group, -1), np.nan)
        return (ages[group] + share * group_widths(ages)[group])[..., 0]

    return along(median, ["age"] if by_sex else ["sex", "age"], population)


def life_stages(
    population: xr.DataArray, working_ages: tuple[float, float], by_sex: bool
) -> list[xr.DataArray]:
    """Count those below, of and above working age."""
    ages = labels_of(population, "age")
    cuts = [ages.index(age) for age in working_ages if age in ages]
    if len(working_ages) != 2 or len(cuts) != 2 or cuts[0] >= cuts[1]:
        raise ValueError(
            f"working_ages={working_ages!r} must be two rising ages that start age groups. "
            f"Choose from {listed(ages, 25)}."
        )
    spans = slice(cuts[0]), slice(*cuts), slice(cuts[1], None)
    keys = ["age"] if by_sex else ["sex", "age"]
    return [total(population.isel(age=span), keys).drop_attrs() for span in spans]


def mean_rates(
    rates: xr.DataArray,
    population: xr.DataArray,
    jump_off: xr.DataArray,
    groups: Mapping[Any, list[int]],
) -> xr.DataArray:
    """Average rates over each group of regions, weighted by the period's mean population."""
    ages, rate_ages = population["age"].values, rates["age"].values
    ends = rate_ages + group_widths(rate_ages)
    if rates.name == "mx":
        ends[-1] = np.inf
    # A rate is weighted by all the population groups that its own group overlaps.
    index = np.arange(len(ages))[:, None]
    overlap = (index >= containing(ages, rate_ages)) & (index <= containing(ages, ends - 1e-9))
    weigh = partial(_weighted, overlap.astype(float))
    sexes = {"sex": slice(rates.sizes["sex"])}
    stocks = population.isel(sexes).drop_vars("period")
    start = zeros_like(stocks[..., :1]) + jump_off.isel(sexes).drop_vars("period")
    means = []
    for span in spans(stocks, "period"):
        earlier = stocks[..., max(span.start - 1, 0) : span.stop - 1]
        before = xr.concat([start, earlier], "period") if span.start == 0 else earlier
        both = stocks[..., span] + before
        terms = along(weigh, ["age"], rates[..., span], both, into={"term": 2, "age": len(ends)})
        sums = add_up(afresh(terms), "region", groups)
        means.append(sums.isel(term=0) / sums.isel(term=1))
    return xr.concat(means, "period").assign_coords(age=rate_ages).rename(rates.name)


def _weighted(overlap: FloatArray, rates: FloatArray, stocks: FloatArray) -> FloatArray:
    weights = transform(stocks, overlap) + 1e-12
    return np.stack([rates * weights, weights], axis=-2)
