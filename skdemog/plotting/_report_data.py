"""The numbers in a report. The page draws its charts from them, so a region costs only these."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from skdemog.plotting._draws import quantiles
from skdemog.plotting._pyramid import age_bars
from skdemog.results import Forecast, PopulationForecast

_FLOWS = ("births", "deaths", "net_migration")


def describe_axes(result: PopulationForecast) -> dict[str, Any]:
    """The labels that all regions share."""
    draws = result.population.draws
    edges, divisor = age_bars(draws["age"].values)
    return {
        "start": result.jump_off["period"].item(),
        "years": draws["period"].values.tolist(),
        "pastYears": result.history["period"].values.tolist(),
        "sexes": draws["sex"].values.tolist(),
        "ageEdges": edges.tolist(),
        "perYearOfAge": bool(np.any(divisor != 1)),
    }


def describe_regions(
    result: PopulationForecast, names: Sequence[str], levels: Sequence[float]
) -> list[dict[str, Any]]:
    """For each region, series whose last axis but one holds the median and then the bounds."""
    cells = ["sex", "age"]
    start = result.jump_off.sum(cells)
    totals = result.population.sum(over=cells)
    last = totals.draws.isel(period=-1)
    spans = np.diff([result.jump_off["period"].item(), *totals.draws["period"].values])
    _, divisor = age_bars(result.jump_off["age"].values)

    def bounds(forecast: Forecast) -> xr.DataArray:
        return quantiles(forecast, levels).transpose(..., "bound", forecast.draws.dims[-1])

    columns = {
        "start": _rounded(start),
        "history": _rounded(result.history.sum(cells, skipna=False)),
        "population": _rounded(bounds(totals)),
        "change": _rounded(100 * (last.median("draw") / start - 1), 1),
        "decline": _rounded(100 * (last < start * (1 - 1e-9)).mean("draw"), 1),
        "pyramid": _rounded(bounds(Forecast(result.population.draws[..., -1])) / divisor),
        "startPyramid": _rounded(result.jump_off / divisor),
        "e0": _rounded(bounds(result.life_expectancy()), 2),
    }
    for flow in _FLOWS:
        columns[flow] = _rounded(bounds(getattr(result, flow).sum(over=cells)) / spans)
    return [
        {"code": str(code), "name": name} | {key: values[i] for key, values in columns.items()}
        for i, (code, name) in enumerate(zip(start["region"].values, names, strict=True))
    ]


def _rounded(values: xr.DataArray, digits: int | None = None) -> list[Any]:
    """Lists by region, with None where undefined. Counts are whole unless a region's are small."""
    regions = []
    for array in values.transpose("region", ...).values:
        finite = np.isfinite(array)
        array = np.where(finite, array, 0)
        whole = digits is None and np.abs(array).max(initial=0) >= 100
        array = array.round().astype(int) if whole else array.round(2 if digits is None else digits)
        regions.append(np.ma.array(array, mask=~finite).tolist())
    return regions
