"""A projected population, its components of change and its indicators."""

from collections.abc import Sequence
from dataclasses import InitVar, dataclass, field, replace
from os import PathLike
from typing import Any

import pandas as pd
import xarray as xr

from skdemog.results import _blocks, _display, _indicators, _labels, _tables
from skdemog.results._forecast import Forecast
from skdemog.results._labels import RegionGroups, labels_of
from skdemog.results._migration import PartOfNetMigration, check_parts
from skdemog.results._tables import LEVELS

_COUNTS = ("population", "births", "deaths", "net_migration", "migration", "adjustment")
_RATES = ("mx", "asfr")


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
        Net migration is the realised flow, after any cut: `migration` plus `adjustment`.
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
    migration : Forecast
        The net flow of people who move. If not given, ``net_migration - adjustment``.
    adjustment : Forecast
        Census and benchmark corrections, which move nobody. If neither is given, zero.
    sources : DataFrame or None
        For each ``component``: the ``data`` used, the ``method``, what was ``assumed``, and what
        was ``passed_over``.
    findings : DataFrame or None
        The flaws of the tables, as `skdemog.checks.audit` lists them.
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
    migration: PartOfNetMigration = PartOfNetMigration()  # noqa: RUF009
    adjustment: PartOfNetMigration = PartOfNetMigration()  # noqa: RUF009
    sources: InitVar[pd.DataFrame | None] = None
    findings: InitVar[pd.DataFrame | None] = None

    def __post_init__(self, sources: pd.DataFrame | None, findings: pd.DataFrame | None) -> None:
        for name, table in (("sources", sources), ("findings", findings)):
            if not isinstance(table, pd.DataFrame | None):
                raise TypeError(
                    f"{name} must be a DataFrame or None, not a {type(table).__name__}."
                )
            object.__setattr__(self, name, table)
        check_parts(self.net_migration, vars(self)["migration"], vars(self)["adjustment"])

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
        return Forecast(_indicators.median_age(self.population.draws, by_sex).rename("median_age"))

    def support_ratio(
        self, working_ages: tuple[float, float] = (20, 65), *, by_sex: bool = False
    ) -> Forecast:
        """Return persons of working age per older person, by region and period.

        `working_ages` gives the first age of work and the first of retirement: 20-64 by default.
        """
        _, working, old = _indicators.life_stages(self.population.draws, working_ages, by_sex)
        return Forecast((working / old).rename("support_ratio"))

    def dependency_ratio(
        self, working_ages: tuple[float, float] = (20, 65), *, by_sex: bool = False
    ) -> Forecast:
        """Return younger and older persons per person of working age, by region and period."""
        young, working, old = _indicators.life_stages(self.population.draws, working_ages, by_sex)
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
        changed: dict[str, Any] = {}
        for name, forecast in self._held().items():
            if name in _RATES:
                stocks = self.population.draws, self.jump_off
                changed[name] = Forecast(_indicators.mean_rates(forecast.draws, *stocks, groups))
            else:
                changed[name] = Forecast(_blocks.add_up(forecast.draws, "region", groups))
        for name in ("jump_off", "history"):
            changed[name] = _blocks.add_up(getattr(self, name), "region", groups)
        return self._with(changed)

    def compute(self) -> "PopulationForecast":
        """Bring draws that are on disk into memory, as is worthwhile after `aggregate`."""
        return self._with({name: forecast.compute() for name, forecast in self._held().items()})

    def summary(self, levels: float | Sequence[float] = LEVELS) -> pd.DataFrame:
        """Tabulate the population and its components by ``quantity``, region and period.

        The last two quantities, ``migration`` and ``adjustment``, are the parts of
        ``net_migration``.
        """
        counts = {name: held for name, held in self._held().items() if name in _COUNTS}
        totals = self._with({name: held.sum(["sex", "age"]) for name, held in counts.items()})
        tables = {name: getattr(totals, name).summary(levels) for name in _COUNTS}
        return pd.concat(tables, names=["quantity"]).reset_index(level=0).reset_index(drop=True)

    def to_csv(self, path: str | PathLike[str], levels: Sequence[float] = LEVELS) -> None:
        """Write `summary`, as `Forecast.to_csv` does."""
        _tables.write_csv(self.summary(levels), path)

    def to_excel(self, path: str | PathLike[str], levels: Sequence[float] = LEVELS) -> None:
        """Write a workbook: `summary`, then a sheet each for the population and the indicators."""
        _tables.check_sheet("population", self.population.draws[0].size)
        sheets = [self.population, self.life_expectancy(), self.total_fertility()]
        tables = {sheet.name: sheet.summary(levels) for sheet in [*sheets, self.median_age()]}
        _tables.write_excel({"totals": self.summary(levels), **tables}, path)

    def _held(self) -> dict[str, Forecast]:
        """The forecasts that are not derived on access."""
        return {name: value for name, value in vars(self).items() if isinstance(value, Forecast)}

    def _with(self, changed: dict[str, Any]) -> "PopulationForecast":
        unset: dict[str, Any] = {"migration": None, "adjustment": None}
        return replace(self, **unset | changed)

    def _outline(self) -> list[str]:
        title = f"PopulationForecast from {self.jump_off['period'].item()}"
        failed = [part for part, status in self.convergence.items() if not status["converged"]]
        warning = [f"not converged: {', '.join(failed)}"] if failed else []
        return _display.outline(title, self.population.draws) + warning

    def __repr__(self) -> str:
        return "\n  ".join(self._outline())

    def _repr_html_(self) -> str:
        return _display.total_population(self._outline(), self.population.draws)
