"""Observed values on the labels of a forecast."""

from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from skdemog._utils import FloatArray
from skdemog.frames import TOTAL, VALUES, Grid, check_frame, to_panel
from skdemog.plotting._draws import is_count, one_draw, with_keys
from skdemog.results import FLOW, Forecast, add_up, age_groups, kind_of, labelled, listed

History: TypeAlias = pd.DataFrame | xr.DataArray | None

_EVENTS = {"mx": "deaths", "asfr": "births"}


def observed(history: pd.DataFrame | xr.DataArray, forecast: Forecast) -> xr.DataArray:
    """The history of a forecast that went through `with_keys`, over the same dimensions.

    Counts are added over the keys that the forecast does not have. Labels that cannot be matched
    are an error.
    """
    draws = forecast.draws
    if isinstance(history, pd.DataFrame):
        by_age = "age" in draws.dims or (is_count(forecast) and _has_some_ages(forecast))
        history = _read(check_frame(history), forecast.name, by_age)
    if not isinstance(history, xr.DataArray) or "period" not in history.coords:
        raise TypeError(
            f"history is a {type(history).__name__} with no periods. Pass the tidy frame, or a "
            "DataArray with a 'period' coordinate such as result.history."
        )
    values = with_keys(one_draw(history, forecast.name)).draws.isel(draw=0)
    values = _match_ages(values, forecast)
    for key in ("region", "sex"):
        values = _match_labels(values, forecast, key)
    _check_steps(values, forecast)
    return values.transpose(*draws.dims[1:])


def _read(frame: pd.DataFrame, name: str, by_age: bool) -> xr.DataArray:
    """A column of the frame or, failing that, what its counts imply."""
    name = "net_migration" if name == "migration" else name  # what an office records is moves
    if name not in frame or frame[name].isna().all():
        if name == "tfr":
            return one_draw(_read(frame, "asfr", True), "asfr").total_fertility().draws[0]
        if name[:1] == "e" and name[1:].isdigit():
            rates = one_draw(_read(frame, "mx", True), "mx")
            return rates.life_expectancy(int(name[1:])).draws[0]
        if name in _EVENTS:
            panel = to_panel(frame, _EVENTS[name], also=["exposure"])
            exposure = np.where(panel["exposure"] > 0, panel["exposure"], np.nan)
            return _label(panel[_EVENTS[name]] / exposure, panel.grid)
    if name not in VALUES:
        raise ValueError(
            f"A frame holds no history of {name}. Pass it as a DataArray over region and period, "
            "or leave history out."
        )
    panel = to_panel(frame, name, by_age=by_age)
    return _label(panel[name], panel.grid)


def _label(values: FloatArray, grid: Grid) -> xr.DataArray:
    return labelled(np.moveaxis(values, -1, 0)[:, None], grid, grid.periods, "").isel(draw=0)


def _has_some_ages(forecast: Forecast) -> bool:
    return forecast.draws.attrs.get("ages") == "selected"


def _ages(values: xr.DataArray) -> list[float]:
    return values["age"].values.tolist() if "age" in values.dims else []


def _match_ages(values: xr.DataArray, forecast: Forecast) -> xr.DataArray:
    wanted, held = _ages(forecast.draws), _ages(values)
    if wanted == held:
        return values
    if len(wanted) == 1 and not held and _has_some_ages(forecast):
        return values.expand_dims(age=wanted)
    if is_count(forecast) and _has_some_ages(forecast):
        raise ValueError(
            f"This forecast of {forecast.name} covers only some ages, and the history cannot be "
            "cut to match. Cut it yourself, as in "
            "history=result.history.sel(age=slice(65, None)).sum('age', skipna=False)."
        )
    if not set(wanted) <= set(held) or not (is_count(forecast) or _same_groups(forecast, held)):
        raise ValueError(
            f"The forecast has the ages {listed(wanted) or 'none'}, but the history has "
            f"{listed(held) or 'none'}. Group both alike, or leave history out."
        )
    if not wanted:
        return values.sum("age", skipna=False)
    if is_count(forecast):
        return add_up(values, "age", age_groups(values, wanted))
    return values.sel(age=wanted)


def _same_groups(forecast: Forecast, held: list[float]) -> bool:
    """Whether rates at the forecast's ages are for its own groups, and not for finer ones."""
    wanted = _ages(forecast.draws)
    if not wanted or _has_some_ages(forecast):
        return bool(wanted)
    end = wanted[-1] if forecast.name == "asfr" else np.inf
    return wanted == [age for age in held if wanted[0] <= age <= end]


def _match_labels(values: xr.DataArray, forecast: Forecast, key: str) -> xr.DataArray:
    wanted, held = forecast.draws[key].values.tolist(), values[key].values.tolist()
    if key == "sex" and forecast.name in ("asfr", "tfr") and len(wanted) == len(held) == 1:
        return values.assign_coords(sex=wanted)
    if wanted == [TOTAL] and TOTAL not in held and is_count(forecast):
        return values.sum(key, skipna=False).expand_dims({key: wanted})
    if key == "sex" and forecast.name == "births" and len(held) == 1 and wanted != [TOTAL]:
        raise ValueError(
            "The forecast has births by sex of the child, and the history does not. "
            "Pass the forecast's sum(over='sex')."
        )
    if set(wanted).isdisjoint(held):
        raise ValueError(
            f"The forecast of {forecast.name} has {key}={listed(wanted, 4)}, but the history has "
            f"{listed(held, 4)}. Aggregate both alike, or leave history out."
        )
    return values.reindex({key: wanted})


def _check_steps(values: xr.DataArray, forecast: Forecast) -> None:
    """Flows are totals over a period, so those of one year and of five do not compare."""
    ahead, past = (np.diff(np.sort(array["period"].values)) for array in (forecast.draws, values))
    if "years" in forecast.draws.coords:
        ahead = forecast.draws["years"].values
    is_flow = kind_of(forecast.draws) == FLOW
    if is_flow and ahead.size and past.size and ahead.min() != past.min():
        raise ValueError(
            f"The forecast has {forecast.name} for periods of {ahead.min()} years and the history "
            f"for periods of {past.min()}. Bring the history to the same length, or leave it out."
        )
