"""From a forecast to the quantiles that are drawn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from skdemog.frames import KEYS, TOTAL
from skdemog.results import RATE, Forecast, PopulationForecast, kind_of, region_code, summarise


def as_forecast(forecast: object, function: str) -> Forecast:
    """The population of a whole result, or the forecast itself."""
    if isinstance(forecast, PopulationForecast):
        return forecast.population
    if not isinstance(forecast, Forecast):
        raise TypeError(
            f"{function} needs a Forecast or a PopulationForecast, not a "
            f"{type(forecast).__name__}. Pass model.forecast(until=...)."
        )
    if other := [str(dim) for dim in forecast.draws.dims[1:] if dim not in KEYS]:
        raise ValueError(f"{function} cannot show the key {other[0]!r}. Sum or select it first.")
    return forecast


def is_count(forecast: Forecast) -> bool:
    """Whether the quantity can be added over ages, sexes and regions."""
    return kind_of(forecast.draws) != RATE


def with_keys(forecast: Forecast, region: Any = None) -> Forecast:
    """The chosen regions, with a dimension for region, sex and every key that has one label."""
    draws = forecast.draws
    for key in KEYS:
        if key not in draws.dims and key in draws.coords:
            draws = draws.expand_dims(key)
        elif key not in draws.dims and key in ("region", "sex"):
            draws = draws.expand_dims({key: [TOTAL]})
    draws = draws.assign_coords(region=list(map(region_code, draws["region"].values)))
    if region is None:
        return Forecast(draws)
    return Forecast(draws).select(region=[region] if np.ndim(region) == 0 else region)


def without(forecast: Forecast, key: str, remedy: str) -> Forecast:
    """Add counts over a key that a plot has no room for; rates must have only one label there."""
    labels = forecast.draws.sizes.get(key)
    if labels is None:
        return forecast
    if labels > 1 and not is_count(forecast):
        raise ValueError(
            f"{forecast.name} has {labels} values of {key}, and is not a count that can be added "
            f"over them. {remedy}"
        )
    return forecast.sum(over=key)


def require(forecast: Forecast, key: str, function: str) -> None:
    """Refuse a forecast that lacks the key along which a plot runs."""
    if key not in forecast.draws.dims:
        raise ValueError(
            f"{function} needs a forecast by {key}, but this one of {forecast.name} has none. "
            f"Pass it before it is summed over {key}."
        )


def check_levels(levels: float | Sequence[float]) -> list[float]:
    """The distinct levels from the widest down; `Forecast.summary` checks their range."""
    return sorted(set(np.atleast_1d(levels).tolist()), reverse=True)


def quantiles(forecast: Forecast, levels: Sequence[float]) -> xr.DataArray:
    """Over ``bound`` in place of ``draw``: the median, then each level's lower and upper bound."""
    bounds = summarise(forecast.draws, levels).drop_vars("statistic")[1:]
    return bounds.rename(statistic="bound")


def one_draw(values: xr.DataArray, name: str) -> Forecast:
    """Observed values as a forecast, so that they can be summed and derived like one."""
    return Forecast(values.expand_dims("draw").rename(name))


def in_period(forecast: Forecast, period: int | None) -> tuple[Forecast, int | None]:
    """One period of a forecast, by default the last, and its year."""
    if period is None and "period" not in forecast.draws.dims:
        return forecast, None
    if np.iterable(period) and not isinstance(period, str):
        raise ValueError(f"period={period!r} must be one year. Make one plot for each.")
    chosen = forecast.select(
        period=forecast.draws["period"].values.max() if period is None else period
    )
    return chosen, chosen.draws["period"].item()


def last_observed(values: xr.DataArray) -> xr.DataArray:
    """The last period of a history in which anything is observed."""
    seen = values.dropna("period", how="all").sortby("period")
    if not seen.sizes["period"]:
        raise ValueError("The history has no value for these regions. Leave history out.")
    return seen.isel(period=-1)


def per_year(forecast: Forecast) -> tuple[Forecast, str]:
    """A projection's flows as yearly means, since its steps may differ, and the words for that."""
    draws = forecast.draws
    if not is_count(forecast) or "years" not in draws.coords or (draws["years"] == 1).all():
        return forecast, ""
    yearly = draws.copy(data=(draws / draws["years"]).data)
    return Forecast(yearly.assign_coords(years=xr.ones_like(draws["years"]))), " per year"
