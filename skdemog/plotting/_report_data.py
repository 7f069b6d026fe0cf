"""The numbers in a report. The page draws its charts from them, so a region costs only these.

A series has a row for all regions together, unless there is only one, and then one for each
region. The last axis but one of its bounds holds the median, and then the ends of the intervals.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from skdemog.frames import TOTAL
from skdemog.plotting._draws import is_count, per_year, quantiles, with_keys
from skdemog.plotting._pyramid import age_bars
from skdemog.plotting._report_packing import pack
from skdemog.results import Forecast, PopulationForecast

_CELLS = ["sex", "age"]
# The regions' pyramids are most of a report. Beyond this many numbers, about 5 MB, they are kept
# for fewer years. That of all regions together keeps every year.
_PYRAMID_NUMBERS = 2_500_000


class Numbers:
    """The `data` of the page's script, and the `rows` of its table and map."""

    def __init__(
        self,
        scenarios: Mapping[str, PopulationForecast],
        derived: Mapping[str, Mapping[str, Forecast]],
        levels: Sequence[float],
    ) -> None:
        self.base, self.levels = next(iter(scenarios.values())), levels
        draws = self.base.population.draws
        self.has_total = draws.sizes["region"] > 1
        self.codes = with_keys(self.base.population).draws["region"].values.tolist()
        self.years = draws["period"].values.tolist()
        edges, self.divisor = age_bars(draws["age"].values)
        per_pyramid = draws[0, ..., 0].size * (1 + 2 * len(levels)) * len(scenarios)
        stride = -(-len(self.years) // max(1, _PYRAMID_NUMBERS // per_pyramid))
        self.pyramid_years = self.years[::-stride][::-1]
        self.base_totals = self.base.population.sum(_CELLS).compute()
        self.ends: list[xr.DataArray] = []
        history = self.base.history
        self.data = {
            "start": self.base.jump_off["period"].item(),
            "years": self.years,
            "pastYears": history["period"].values.tolist(),
            "pyramidYears": self.pyramid_years,
            "sexes": draws["sex"].values.tolist(),
            "ageEdges": edges.tolist(),
            "perYearOfAge": bool(np.any(self.divisor != 1)),
            "levels": [f"{100 * level:g}%" for level in levels],
            "history": pack(self._with_sum(history.sum(_CELLS, skipna=False))),
            "derived": list(derived),
            "scenarios": [
                {"name": name}
                | self._describe(result)
                | {"derived": [self._derived(own.get(name)) for own in derived.values()]}
                for name, result in scenarios.items()
            ],
        }

    def rows(self, names: Sequence[str]) -> list[dict[str, Any]]:
        """Each region's jump-off, its final bounds in each scenario, and the baseline's change."""
        start = self._with_sum(self.base.jump_off.sum(_CELLS)).values.tolist()
        regions = [("", "All regions")] * self.has_total + list(zip(self.codes, names, strict=True))
        ends = np.stack([bounds.values for bounds in self.ends], axis=1).tolist()
        return [
            {"code": code, "name": name, "start": first, "ends": last}
            | {"change": round(100 * (last[0][0] / first - 1), 1) if first else None}
            for (code, name), first, last in zip(regions, start, ends, strict=True)
        ]

    def _describe(self, result: PopulationForecast) -> dict[str, Any]:
        is_base = not self.ends
        totals = self.base_totals if is_base else result.population.sum(_CELLS).compute()
        population = self._counts(totals)
        self.ends.append(population.isel(period=-1))
        start = self._with_sum(result.jump_off.sum(_CELLS))
        last = self._with_sum(totals.draws.isel(period=-1, drop=True))
        series = {
            "start": pack(start),
            "population": pack(population),
            "change": pack(100 * (population[:, 0, -1] / start - 1), is_count=False),
            "decline": pack(100 * (last < start * (1 - 1e-9)).mean("draw"), is_count=False),
            "startPyramid": pack(self._with_sum(result.jump_off) / self.divisor),
        }
        if not is_base and _shares_random_numbers(result, self.base):
            series["difference"] = pack(self._counts(totals - self.base_totals))
        elif not is_base:  # unrelated draws would give the difference an interval of no meaning
            series["difference"] = pack((population - self._counts(self.base_totals))[:, :1])
        del totals

        spans = np.diff([result.jump_off["period"].item(), *self.years])
        for flow in ("births", "deaths", "migration"):
            series[flow] = pack(self._counts(getattr(result, flow).sum(_CELLS)) / spans)
        if (adjustment := self._counts(result.adjustment.sum(_CELLS))).any():
            series["adjustment"] = pack(adjustment)

        stocks = result.population.select(period=self.pyramid_years)
        series["pyramid"] = self._pyramids(stocks)
        parts = [result]
        if self.has_total:
            series["totalPyramid"] = self._pyramids(
                result.population.aggregate({TOTAL: self.codes})
            )
            parts.insert(0, result.aggregate())
        for name, method in {"e0": "life_expectancy", "tfr": "total_fertility"}.items():
            bounds = [self._bounds(getattr(part, method)()) for part in parts]
            series[name] = pack(_stacked(bounds), is_count=False)
        return series

    def _derived(self, forecast: Forecast | None) -> dict[str, Any] | None:
        """Regions that the forecast lacks are empty, as is the total unless it is known."""
        if forecast is None:
            return None
        forecast, unit = per_year(Forecast(forecast.compute().draws.sortby("period")))
        bounds, regions = self._bounds(forecast), forecast.draws["region"].values.tolist()
        rows = [bounds.reindex(region=self.codes)] * self.has_total
        if regions == [TOTAL] or not self.has_total:
            total = bounds
        elif is_count(forecast) and len(regions) == len(self.codes):
            total = self._bounds(forecast.aggregate({TOTAL: regions}))
        else:
            total = bounds[:1] * np.nan
        labels = {"years": bounds["period"].values.tolist(), "unit": unit}
        labels["isCount"] = is_count(forecast)
        return pack(_stacked([total, *rows]), is_count=is_count(forecast)) | labels

    def _pyramids(self, stocks: Forecast) -> dict[str, Any]:
        bounds = self._bounds(stocks).transpose("region", "period", "sex", "bound", "age")
        return pack(bounds / self.divisor)

    def _bounds(self, forecast: Forecast) -> xr.DataArray:
        return quantiles(forecast, self.levels).transpose("region", ..., "bound", "period")

    def _counts(self, totals: Forecast) -> xr.DataArray:
        totals = totals.compute()
        whole = [totals.aggregate({TOTAL: self.codes})] if self.has_total else []
        return _stacked([self._bounds(part) for part in (*whole, totals)])

    def _with_sum(self, values: xr.DataArray) -> xr.DataArray:
        values = values.transpose("region", ...)
        whole = values.sum("region", skipna=False).expand_dims("region")
        return _stacked([whole] * self.has_total + [values])


def _stacked(parts: Sequence[xr.DataArray]) -> xr.DataArray:
    """One below the other, without labels."""
    return xr.DataArray(np.concatenate([part.values for part in parts]), dims=parts[-1].dims)


def _shares_random_numbers(one: PopulationForecast, other: PopulationForecast) -> bool:
    first, second = ((x.population.n_draws, x.assumptions.get("seed")) for x in (one, other))
    return first == second
