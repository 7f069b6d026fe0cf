"""Counts times rates, which may have fewer keys, other age groups and other years."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skdemog._utils import FloatArray
from skdemog.demography import group_widths
from skdemog.frames import KEYS, TOTAL
from skdemog.results._arithmetic import paired
from skdemog.results._blocks import along
from skdemog.results._kinds import RATE, kind_of
from skdemog.results._labels import age_ends, listed, region_code
from skdemog.results._rate_ages import Pieces, implied_ends
from skdemog.results._rate_table import read_rates


def apply_rates(counts: xr.DataArray, given: xr.DataArray | pd.DataFrame) -> xr.DataArray:
    """The counts that the rates of a forecast or of a frame imply, on the labels of `counts`."""
    if kind_of(counts) == RATE:
        raise ValueError(
            f"{counts.name} is not a count, so rates do not apply to it. "
            "Call result.population.apply_rates(rates), or multiply with *."
        )
    chosen = [key for key in KEYS if key in counts.coords and key not in counts.dims]
    counts = counts.expand_dims(chosen, axis=list(range(counts.ndim, counts.ndim + len(chosen))))
    if isinstance(given, pd.DataFrame):
        rates, ends = read_rates(given)
    else:
        counts, rates, ends = _from_forecast(counts, given)
    rates = _on_keys(rates, counts)
    if "period" in rates.dims:
        rates = _in_years(rates, counts["period"].values, fill=isinstance(given, pd.DataFrame))
    if isinstance(given, pd.DataFrame):
        _check_complete(rates)
    if "age" in rates.dims:
        pieces = Pieces.cut(counts, *_age_groups(rates, ends, counts, given))
        product = along(pieces.weigh, ["age"], counts, rates, into={"age": counts.sizes["age"]})
    else:
        product = counts * rates
    return counts.copy(data=product.transpose(*counts.dims).data).squeeze(chosen)


def _from_forecast(
    counts: xr.DataArray, rates: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray, FloatArray]:
    """Paired draws, and the ends of the rates' age groups where the forecast knows them."""
    if counts.sizes["draw"] == 1:
        counts = counts.isel(draw=[0] * rates.sizes["draw"])
    counts, rates = paired(counts, rates, f"Cannot apply {rates.name} to {counts.name}")
    if "age" in rates.coords and "age" not in rates.dims:
        rates = rates.expand_dims("age")
    rates = rates.reset_coords(drop=True)
    if "age" not in rates.dims:
        return counts, rates, np.empty(0)
    rates = rates if rates.indexes["age"].is_monotonic_increasing else rates.sortby("age")
    ages = rates["age"].values
    if rates.name == "asfr":
        return counts, rates, np.minimum(age_ends(rates), ages + group_widths(ages))
    return counts, rates, age_ends(rates) if "ages" in rates.attrs else np.full(len(ages), np.nan)


def _on_keys(rates: xr.DataArray, counts: xr.DataArray) -> xr.DataArray:
    """The rates for the regions and sexes of the counts. A lone total holds for all."""
    for key in map(str, rates.dims):
        held = rates[key].values.tolist()
        if key in ("region", "sex") and held == [TOTAL]:
            rates = rates.isel({key: 0}, drop=True)
        elif key not in counts.dims:
            raise ValueError(
                f"The rates vary by {key}, but this forecast of {counts.name} does not. "
                f"Apply them before the sum over {key}, or give rates without {key}."
            )
        elif key not in ("draw", "age", "period"):
            rates = rates.isel({key: _places(key, held, counts[key].values.tolist())})
            rates = rates.assign_coords({key: counts[key].values})
    return rates


def _places(key: str, held: list[Any], wanted: list[Any]) -> list[int] | slice:
    index = {region_code(label): i for i, label in enumerate(held)}
    if missing := [label for label in wanted if region_code(label) not in index]:
        raise ValueError(
            f"The rates have no {key}={listed(missing)}; they have {listed(held)}. Add rows for "
            f"that, with a rate of 0 if none applies, or select({key}=...) first."
        )
    places = [index[region_code(label)] for label in wanted]
    return slice(None) if places == list(range(len(held))) else places


def _in_years(rates: xr.DataArray, years: Any, fill: bool) -> xr.DataArray:
    """Straight lines between the given years, and the nearest rate outside them."""
    given = rates["period"].values
    if np.array_equal(given, years) and not fill:
        return rates

    def interpolate(values: FloatArray) -> FloatArray:
        rows = values.reshape(-1, len(given))
        out = np.full((len(rows), len(years)), np.nan)
        # Series with the same years share their weights.
        known = ~np.isnan(rows) if fill else np.ones((1, len(given)), bool)
        for pattern in np.unique(known[known.any(axis=1)], axis=0):
            own = (known == pattern).all(axis=1) if fill else slice(None)
            order = np.argsort(given[pattern])
            units = np.eye(pattern.sum())[:, order]
            weights = np.array([np.interp(years, given[pattern][order], unit) for unit in units])
            out[own] = rows[own][:, pattern] @ weights
        return out.reshape(*values.shape[:-1], len(years))

    moved = along(interpolate, ["period"], rates, into={"period": len(years)})
    return moved.assign_coords(period=years)


def _check_complete(rates: xr.DataArray) -> None:
    if rates.isnull().any():
        cell = rates[tuple(np.argwhere(rates.isnull().values)[0])]
        where = [f"{key}={cell[key].item()!r}" for key in ("region", "sex") if key in rates.dims]
        raise ValueError(
            f"The rates have no row for {', '.join(where)}. Add one, if need be with rate 0."
        )


def _age_groups(
    rates: xr.DataArray, ends: FloatArray, counts: xr.DataArray, given: object
) -> tuple[FloatArray, FloatArray]:
    ages = rates["age"].values.astype(float)
    if np.isnan(ends).any():
        is_frame = isinstance(given, pd.DataFrame)
        settled = np.isinf(ends[-1]) or (is_frame and not rates.isel(age=-1).any())
        implied = implied_ends(ages.tolist(), counts, end_known=bool(settled), is_grid=not is_frame)
        ends = np.where(np.isnan(ends), implied, ends)
    return ages, ends
