"""A projected population, its components of change and its indicators."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from html import escape
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skdemog import demography
from skdemog.demography import containing, ratio
from skdemog.results import _labels, _tables
from skdemog.results._forecast import LEVELS, Forecast
from skdemog.results._labels import RegionGroups, labels_of, listed

_COUNTS = ("population", "births", "deaths", "net_migration")


@dataclass(frozen=True, eq=False, repr=False)
class PopulationForecast:
    """The result of a cohort-component forecast.

    In every draw, region and sex, the change of the population since the period before equals
    births minus deaths plus net migration. Each forecast is over draw, region, sex, age and
    period; flows are totals over the years since the period before, whose number is in their
    coordinate ``years``.

    Attributes
    ----------
    population : Forecast
        The stock at the end of each period.
    births : Forecast
        By sex of the child and age of the mother.
    deaths, net_migration : Forecast
        Net migration is the realised flow, after any cut and any benchmarking.
    mx, asfr : Forecast
        The rates that were applied, as means over each period's years, on their own age grids.
    jump_off : xarray.DataArray
        The stock by region, sex and age from which the projection starts.
    history : xarray.DataArray
        Observed stocks by region, sex, age and period; NaN where unobserved.
    assumptions : dict
        The parts and settings of the forecaster, as text and numbers.
    convergence : dict
        For each sampled part, its ``converged``, ``max_rhat``, ``min_ess_bulk``,
        ``min_ess_tail`` and ``divergences``.
    """

    population: Forecast
    births: Forecast
    deaths: Forecast
    net_migration: Forecast
    mx: Forecast
    asfr: Forecast
    jump_off: xr.DataArray
    history: xr.DataArray
    assumptions: dict[str, Any] = field(default_factory=dict)
    convergence: dict[str, dict[str, Any]] = field(default_factory=dict)

    def life_expectancy(self, age: float = 0) -> Forecast:
        """Return period life expectancy at `age`, by region, sex and period."""
        return self.mx.life_expectancy(age)

    def total_fertility(self) -> Forecast:
        """Return children per woman, by region and period."""
        return Forecast(self.asfr.total_fertility().draws.squeeze("sex", drop=True))

    def median_age(self, *, by_sex: bool = False) -> Forecast:
        """Return the median age, by region and period.

        It is interpolated within its age group, and NaN where nobody lives. The open group counts
        as being as wide as the one before it.
        """
        draws = self.population.draws.transpose(..., "sex", "age")
        ages = draws["age"].values
        cells = draws.isel(age=0, drop=True) if by_sex else draws.isel(age=0, sex=0, drop=True)
        medians = np.empty(cells.shape)
        for block in _tables.blocks(draws.shape):
            counts = draws.values[block] if by_sex else draws.values[block].sum(axis=-2)
            below = counts.cumsum(axis=-1)
            half = below[..., -1:] / 2
            group = (below < half).sum(axis=-1, keepdims=True)
            above = np.take_along_axis(below, group, -1) - half
            share = 1 - ratio(above, np.take_along_axis(counts, group, -1), np.nan)
            medians[block] = (ages[group] + share * demography.group_widths(ages)[group])[..., 0]
        return Forecast(cells.copy(data=medians).rename("median_age"))

    def support_ratio(
        self, working_ages: tuple[float, float] = (20, 65), *, by_sex: bool = False
    ) -> Forecast:
        """Return persons of working age per older person, by region and period.

        `working_ages` gives the first age of work and the first of retirement: 20-64 by default.
        """
        _, working, old = self._stages(working_ages, by_sex)
        return Forecast((working / old).rename("support_ratio"))

    def dependency_ratio(
        self, working_ages: tuple[float, float] = (20, 65), *, by_sex: bool = False
    ) -> Forecast:
        """Return younger and older persons per person of working age, by region and period."""
        young, working, old = self._stages(working_ages, by_sex)
        return Forecast(((young + old) / working).rename("dependency_ratio"))

    def aggregate(self, regions: RegionGroups | None = None) -> "PopulationForecast":
        """Merge regions, draw by draw.

        Counts are added. Rates are averaged with each age's mean population over the period as
        weights, so that the indicators are those of the merged regions.

        Parameters
        ----------
        regions : mapping or Series, optional
            As in `Forecast.aggregate`. By default all regions form one, ``"total"``.
        """
        if regions is None:
            regions = {"total": labels_of(self.population.draws, "region")}
        groups = _labels.region_groups(self.population.draws, regions)
        changed: dict[str, Any] = {name: getattr(self, name).aggregate(regions) for name in _COUNTS}
        for name in ("mx", "asfr"):
            changed[name] = self._mean_rates(getattr(self, name).draws, groups)
        for name in ("jump_off", "history"):
            changed[name] = _labels.add_up(getattr(self, name), "region", groups)
        return replace(self, **changed)

    def summary(self, levels: float | Sequence[float] = LEVELS) -> pd.DataFrame:
        """Tabulate the population and its components by ``quantity``, region and period."""
        tables = {
            name: getattr(self, name).sum(over=["sex", "age"]).summary(levels) for name in _COUNTS
        }
        return pd.concat(tables, names=["quantity"]).reset_index(level=0).reset_index(drop=True)

    def to_csv(self, path: str | PathLike[str], levels: Sequence[float] = LEVELS) -> None:
        """Write `summary`, as `Forecast.to_csv` does."""
        _tables.write_csv(self.summary(levels), path)

    def to_excel(self, path: str | PathLike[str], levels: Sequence[float] = LEVELS) -> None:
        """Write a workbook: `summary`, then a sheet each for the population and the indicators."""
        sheets = [self.population, self.life_expectancy(), self.total_fertility()]
        tables = {sheet.name: sheet.summary(levels) for sheet in [*sheets, self.median_age()]}
        _tables.write_excel({"totals": self.summary(levels), **tables}, path)

    def _stages(self, working_ages: tuple[float, float], by_sex: bool) -> list[xr.DataArray]:
        """Count those below, of and above working age."""
        draws = self.population.draws
        ages = labels_of(draws, "age")
        cuts = [ages.index(age) for age in working_ages if age in ages]
        if len(working_ages) != 2 or len(cuts) != 2 or cuts[0] >= cuts[1]:
            raise ValueError(
                f"working_ages={working_ages!r} must be two rising ages that start age groups. "
                f"Choose from {listed(ages, 25)}."
            )
        spans = slice(cuts[0]), slice(*cuts), slice(cuts[1], None)
        keys = ["age"] if by_sex else ["sex", "age"]
        return [draws.isel(age=span).sum(keys, skipna=False) for span in spans]

    def _mean_rates(self, rates: xr.DataArray, groups: dict[Any, list[int]]) -> Forecast:
        ages, rate_ages = self.population.draws["age"].values, rates["age"].values
        ends = rate_ages + demography.group_widths(rate_ages)
        if rates.name == "mx":
            ends[-1] = np.inf
        # A rate is weighted by all the population groups that its own group overlaps.
        index = np.arange(len(ages))[:, None]
        overlap = (index >= containing(ages, rate_ages)) & (index <= containing(ages, ends - 1e-9))
        stocks = self.population.draws.values[:, :, : rates.sizes["sex"]]
        before = self.jump_off.values[:, : rates.sizes["sex"]]
        template = rates.isel(region=[0] * len(groups)).assign_coords(region=list(groups))
        means = np.empty(template.shape)
        for t in range(rates.sizes["period"]):
            weights = (before + stocks[..., t]) @ overlap.astype(float) + 1e-12
            before = stocks[..., t]
            for i, members in enumerate(groups.values()):
                values = rates.values[..., t][:, members]
                means[:, i, ..., t] = np.average(values, axis=1, weights=weights[:, members])
        return Forecast(template.copy(data=means))

    def _outline(self) -> list[str]:
        start = f"PopulationForecast from {self.jump_off['period'].item()}"
        title, *keys = self.population._outline()
        failed = [part for part, status in self.convergence.items() if not status["converged"]]
        warning = [f"not converged: {', '.join(failed)}"] if failed else []
        return [title.replace("Forecast of population", start), *keys, *warning]

    def __repr__(self) -> str:
        return "\n  ".join(self._outline())

    def _repr_html_(self) -> str:
        title, *keys = map(escape, self._outline())
        total = self.population.sum(over=["region", "sex", "age"]).summary()
        table = total.to_html(index=False, max_rows=12, float_format="{:,.0f}".format)
        return (
            f"<div><strong>{title}</strong><br>{'<br>'.join(keys)}{table}"
            "<small>Total population of all regions</small></div>"
        )
