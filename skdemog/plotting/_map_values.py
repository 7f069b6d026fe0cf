"""Whatever can be mapped, as one number for each region."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from skdemog.frames import KEYS
from skdemog.plotting import _draws
from skdemog.plotting._names import quantity_label
from skdemog.results import Forecast, PopulationForecast, listed, region_code


def by_region(values: Any, period: int | None) -> tuple[pd.Series, str]:
    """One number for each region code, and what it is."""
    if isinstance(values, PopulationForecast | Forecast):
        series, caption = _medians(values, period)
    elif isinstance(values, pd.DataFrame):
        series, caption = _column(values, period)
    elif isinstance(values, pd.Series | Mapping):
        if period is not None:
            raise ValueError(f"period={period!r} cannot apply to values by region. Leave it out.")
        series = pd.Series(values, dtype=float)
        caption = quantity_label(str(series.name or ""))
    else:
        raise TypeError(
            f"plot_map cannot show a {type(values).__name__}. Pass a forecast, or values by "
            "region such as {'09461': 1.5}."
        )
    series = series.rename(index=region_code)
    if series.index.has_duplicates:
        raise ValueError(
            f"A map shows one value a region, but {series.index[series.index.duplicated()][0]!r} "
            "has several. Select one sex and age first."
        )
    return series, caption


def _medians(values: PopulationForecast | Forecast, period: int | None) -> tuple[pd.Series, str]:
    shown = _draws.with_keys(_draws.as_forecast(values, "plot_map"))
    shown, unit = _draws.per_year(shown)
    shown, year = _draws.in_period(shown, period)
    for key in ("sex", "age"):
        shown = _draws.without(shown, key, f"Choose one with select({key}=...).")
    medians = shown.summary(levels=[]).set_index("region")["median"]
    if isinstance(values, PopulationForecast):
        start = values.jump_off.sum(["sex", "age"]).to_series().rename(index=region_code)
        span = f"{values.jump_off['period'].item()}\N{EN DASH}{year}"
        return 100 * (medians / start - 1), f"Population change {span}, median (%)"
    when = "" if year is None else f" in {year}"
    return medians, f"{quantity_label(shown.name)}{unit}{when}, median"


def _column(table: pd.DataFrame, period: int | None) -> tuple[pd.Series, str]:
    table = table.reset_index() if "region" in table.index.names else table
    numbers = [name for name in table.select_dtypes("number") if name not in KEYS]
    column = "median" if "median" in numbers else numbers[0] if len(numbers) == 1 else None
    if "region" not in table or column is None:
        raise ValueError(
            f"A table to map needs 'region' and one column of values, but has {list(table)}. "
            "Choose one, as in table[['region', 'mae']]."
        )
    caption = quantity_label(str(column))
    if "period" in table or period is not None:
        years = sorted(set(table.get("period", [])))
        year = years[-1] if period is None else period
        if year not in years:
            raise ValueError(f"period={period!r} is not in the table; it has {listed(years)}.")
        table, caption = table[table["period"] == year], f"{caption} in {year}"
    return table.set_index("region")[column].astype(float), caption
