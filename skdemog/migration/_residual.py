"""Net migration by age as what births and deaths leave unexplained of each cohort's change."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from skdemog._utils import FloatArray, check_option
from skdemog.accounts import one_older
from skdemog.demography import (
    containing,
    graduate,
    graduate_fertility,
    graduate_mortality,
    ratio,
    sex_shares,
    triangle_survival,
)
from skdemog.families import counts_or_rates, observed_rates
from skdemog.frames import KEYS, SPAN, Grid, Panel, check_frame, on_grid, to_panel
from skdemog.inference import one_blas_thread
from skdemog.migration._ageing import within_groups, without_cohort_waves

__all__ = ["cohort_residual"]


@one_blas_thread()  # as inside a fit, so that both give the same digits
def cohort_residual(
    X: pd.DataFrame,
    *,
    sex_ratio_at_birth: float = 1.05,
    death_age: str = "death",
    hindsight: bool = False,
) -> pd.DataFrame:
    """Estimate net migration by age from stocks, births and deaths.

    A cohort's residual is its stock at the end of a period, less its stock at the start (for the
    youngest, its births), plus its deaths. Summed over ages it is exactly the change of the
    population, less births, plus deaths; it therefore also holds any census correction.

    With yearly stocks in wider age groups, the cohorts that enter and leave a group are not
    counted. Their sizes are estimated from the years up to each, so the split over ages is
    approximate, and improves with the number of earlier years.

    Parameters
    ----------
    X : DataFrame
        ``population`` by age from 0, yearly or five-yearly; ``deaths`` or ``mx`` by age; and
        ``births``, with or without age, or ``asfr``. Counts over several years, such as those of
        ``"2015-2020"``, give residuals for the same periods.
    sex_ratio_at_birth : float, default=1.05
        Boys per girl, where births are not given by sex of the child.
    death_age : {"death", "end"}, default="death"
        Whether deaths are by age at death, and so are shared between two cohorts, or by the age
        that would have been reached at the end of the period, that is by year of birth.
    hindsight : bool, default=False
        Let later years improve that split. The result must then not go into a backtest.

    Returns
    -------
    DataFrame
        ``region``, ``sex``, ``age``, ``period`` and ``net_migration``, on the population's age
        groups and by age at the end of the period. A five-year period is named by its first year.
        A cell is empty where a term is unobserved, and periods with no cell are left out.

    Examples
    --------
    >>> X = pd.DataFrame({"age": [0, 1, 2] * 2, "period": [2019] * 3 + [2020] * 3})
    >>> X = X.assign(population=[10, 20, 30, 9, 14, 45], deaths=[0] * 5 + [3], births=[0] * 5 + [8])
    >>> cohort_residual(X)["net_migration"].tolist()
    [1.0, 4.0, -2.0]
    """
    check_option("death_age", death_age, ("death", "end"))
    if not 0 < sex_ratio_at_birth < 10:
        raise ValueError(f"sex_ratio_at_birth={sex_ratio_at_birth!r} must be boys per girl: 1.05.")
    check_option("hindsight", hindsight, (True, False))
    frame, span = _of_one_span(check_frame(X))
    steps = _Steps.between(_stocks(frame, span), span > 1)
    grid, residual = steps.grid, _unexplained(frame, steps, sex_ratio_at_birth, death_age)
    known = np.flatnonzero(np.isfinite(residual).any(axis=(1, 2, 3)))
    if not known.size:
        raise ValueError(
            f"No period has the stocks at both ends and the deaths between them, for the regions "
            f"and sexes of the population ({grid.periods[0]} to {grid.periods[-1]}). Add them."
        )
    if grid.step == 1 and len(steps.ages) > grid.shape[2]:
        years = slice(known[0], known[-1] + 1)
        residual[years] = without_cohort_waves(residual[years], grid.ages or (), hindsight)
    residual = graduate(residual, steps.ages, grid.ages, signed=True)
    periods = np.take(grid.periods, known + (grid.step == 1))
    labels = [grid.regions, grid.sexes, np.array(grid.ages, dtype=float), periods]
    table = pd.MultiIndex.from_product(labels, names=KEYS).to_frame(index=False)
    table = table.assign(net_migration=np.moveaxis(residual[known], 0, -1).ravel())
    return table.assign(span=float(span)) if span > 1 else table


def single_ages(frame: pd.DataFrame, death_age: str) -> tuple[FloatArray, FloatArray] | None:
    """How yearly residuals and the last stock of a checked frame lie within wider age groups.

    They are what the mean flow has beyond its graduation, and the stock, both ``(region, sex,
    single age)``. There are none unless the last year is complete.
    """
    frame, span = _of_one_span(frame)
    steps = _Steps.between(_stocks(frame, span), span > 1)
    groups, single = steps.grid.ages or (), steps.ages
    if steps.grid.step > 1 or len(single) == len(groups):
        return None
    residual = _unexplained(frame, steps, 1.05, death_age)
    complete = np.cumprod(np.isfinite(residual[::-1]).all(axis=(1, 2, 3))).sum()
    if not complete:
        return None
    flow, lacking = within_groups(residual[-complete:], groups)
    smooth = graduate(graduate(flow, single, groups, signed=True), groups, single, signed=True)
    stock = np.maximum(steps.end[-1] + lacking, steps.end[-1] / 4)
    scale = ratio(graduate(steps.end[-1], single, groups), graduate(stock, single, groups))
    return flow - smooth, stock * scale[..., containing(groups, single)]


def _unexplained(
    frame: pd.DataFrame, steps: "_Steps", sex_ratio: float, death_age: str
) -> FloatArray:
    """The ``(step, region, sex, age)`` residuals, in groups as wide as a step."""
    deaths = _deaths(frame, steps)
    if death_age == "death":
        deaths = _by_cohort(deaths, steps)
    residual: FloatArray = steps.end + deaths - one_older(steps.start)
    residual[..., 0] -= _births(frame, steps, sex_ratio)
    return residual


def _of_one_span(frame: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """The frame with only the events that cover as many years as the latest deaths do."""
    names = [name for name in ("deaths", "mx", "births", "asfr") if name in frame]
    if SPAN not in frame or not names:
        return frame, 1
    spans = frame[SPAN].fillna(1)
    span = spans[frame["period"].where(frame[names[0]].notna(), -1).idxmax()]
    return frame.assign(**{name: frame[name].where(spans == span) for name in names}), int(span)


def _stocks(frame: pd.DataFrame, span: int) -> Panel:
    """The stocks, and for events over several years only those at the ends of their periods."""
    panel = to_panel(frame, "population")
    if span == 1:
        return panel
    starts = frame["period"][frame[SPAN] == span]
    grid = replace(panel.grid, periods=tuple(range(starts.min(), starts.max() + span + 1, span)))
    return Panel(grid, {"population": on_grid(frame, "population", grid)})


@dataclass(frozen=True)
class _Steps:
    """The ``(step, region, sex, age)`` stocks around each step, in groups as wide as a step."""

    grid: Grid
    ages: range
    start: FloatArray
    end: FloatArray
    spanned: bool  # whether the events are known to be those of whole steps

    @classmethod
    def between(cls, panel: Panel, spanned: bool) -> "_Steps":
        grid = panel.grid
        ages = grid.ages or (0,)
        if ages[0] != 0 or ages[-1] < grid.step or len(grid.periods) < 2:
            raise ValueError(
                "The cohort residual needs population in two or more periods and in age groups "
                f"from 0, but has periods {list(grid.periods)} and ages {list(ages)}."
            )
        even = range(0, ages[-1] + 1, grid.step)
        stocks = graduate(np.moveaxis(panel["population"], -1, 0), ages, even)
        return cls(grid, even, stocks[:-1], stocks[1:], spanned)

    @property
    def person_years(self) -> FloatArray:
        return self.grid.step * (self.start + self.end) / 2 + 1e-9

    def totals(self, grid: Grid, values: FloatArray) -> FloatArray:
        """Add annual values over each step, as ``(step, region, sex, age)``; NaN where absent."""
        own = self.grid
        coords = {"region": list(grid.regions), "period": list(grid.periods)}
        array = xr.DataArray(values, coords, KEYS).transpose("period", ...)
        array = array.reindex(region=list(own.regions))
        if self.is_by_step(grid):
            return own.step * array.reindex(period=list(own.periods[:-1])).values
        yearly = array.reindex(period=range(own.periods[0] + 1, own.periods[-1] + 1)).values
        return yearly.reshape(-1, own.step, *yearly.shape[1:]).sum(axis=1)

    def is_by_step(self, grid: Grid) -> bool:
        """Whether values on ``grid`` are those of whole steps of several years."""
        return self.spanned or (
            self.grid.step == 5 and all((p - self.grid.periods[0]) % 5 == 0 for p in grid.periods)
        )


def _deaths(frame: pd.DataFrame, steps: _Steps) -> FloatArray:
    name = counts_or_rates(frame, "deaths", "mx")
    panel = to_panel(frame, name, also=["exposure"], as_given=True)
    if steps.is_by_step(panel.grid):  # read as rates, so on the groups that have an exposure
        panel = to_panel(frame, name, also=["exposure"])
    grid, exposure = panel.grid, steps.person_years
    ages = grid.ages or (0,)
    if grid.sexes != steps.grid.sexes or ages[0] != 0:
        raise ValueError(
            f"{name} is given for {list(grid.sexes)} from age {ages[0]}, but the population for "
            f"{list(steps.grid.sexes)} from age 0. Give both for the same sexes and all ages."
        )
    if name == "mx" or steps.is_by_step(grid):
        rates = steps.totals(grid, observed_rates(panel, name)) / steps.grid.step
    else:  # on the groups that both grids share, so that every death is kept
        shared = tuple(age for age in ages if age in steps.ages)
        empty = panel["exposure"] == 0  # such a cell has no deaths, unless the frame gives some
        counts = steps.totals(grid, np.where(empty, np.nan_to_num(panel[name]), panel[name]))
        rates = graduate(counts, ages, shared) / graduate(exposure, steps.ages, shared)
        ages = shared
    return exposure * graduate_mortality(rates, ages, steps.ages, weights=exposure, sex=grid.sexes)


def _by_cohort(deaths: FloatArray, steps: _Steps) -> FloatArray:
    """From age at death to age at the end, sharing each group as the projection would."""
    ages, width = np.array(steps.ages, dtype=float), steps.grid.step
    rates = np.minimum(np.nan_to_num(deaths / steps.person_years), 2)
    reach, stay = triangle_survival(rates, ages, width, steps.grid.sexes, death_age="death")
    members, entrants = steps.start * (1 - reach), steps.end * (1 / stay - 1)
    older = deaths * ratio(members, members + entrants, 0.5)
    return deaths - older + one_older(older)


def _births(frame: pd.DataFrame, steps: _Steps, sex_ratio: float) -> FloatArray:
    """Births by ``(step, region, sex of the child)``."""
    sexes = steps.grid.sexes
    if "births" in frame and frame["births"].notna().any():
        panel = to_panel(frame, "births", by_age=False)
        born = steps.totals(panel.grid, panel["births"])[..., 0]
        if steps.is_by_step(panel.grid):  # as a crude rate, like every five-yearly count
            stock = to_panel(frame, "population", also=["exposure"])
            exposure = steps.totals(stock.grid, stock["exposure"]).sum(axis=(2, 3))
            born *= ratio(steps.person_years.sum(axis=(2, 3)), exposure)[..., None]
        if len(panel.grid.sexes) == len(sexes) == 2 and np.nansum(born[..., 1]) > 0:
            return born
        born = born[..., 0] + np.nansum(born[..., 1:], axis=-1)
    elif "asfr" in frame:
        panel = to_panel(frame, "asfr")
        rates: FloatArray = steps.totals(panel.grid, panel["asfr"])[:, :, 0] / steps.grid.step
        rates = graduate_fertility(rates, panel.grid.ages or (), steps.ages)
        born = np.sum(rates * steps.person_years[:, :, 0], axis=-1)
    else:
        raise ValueError(
            "The cohort residual of the youngest age needs 'births' or 'asfr', and the frame has "
            "neither. Add one with frames.combine; births need no age."
        )
    return born[..., None] * sex_shares(sex_ratio, sexes)
