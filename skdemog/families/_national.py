"""National trajectories of an indicator, from an estimator, a forecast or a table."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.base import BaseForecaster
from skdemog.frames import TOTAL, Grid, check_keys, regular_periods
from skdemog.results import Forecast

# The headings of bayesPop's files of trajectories.
_HEADINGS = {"Year": "period", "Trajectory": "draw", "trajectory": "draw", "TF": "tfr"}


class HorizonError(ValueError):
    """A period beyond the given trajectories, which serve no period after ``last``."""

    def __init__(self, message: str, last: int = 0) -> None:
        super().__init__(message)
        self.last = last


@runtime_checkable
class _Divisible(Protocol):
    """A model that can simulate some of its regions without the others."""

    def _simulate_regions(self, periods: Sequence[int], regions: slice) -> Iterator[FloatArray]: ...


def _paths(
    model: BaseForecaster, periods: Sequence[int], region: int, sexes: tuple[int, ...]
) -> FloatArray:
    """One region's ``(draw, period)`` values, in the mean of some sexes."""
    if isinstance(model, _Divisible):
        values, region = model._simulate_regions(periods, slice(region, region + 1)), 0
    else:
        values = model.paths(periods, np.arange(model.n_draws_))
    return np.column_stack([x[:, region, sexes, 0].mean(axis=1) for x in values])


def _pick_region(known: Sequence[str], nation: str | None) -> str:
    if nation is None and len(known) == 1:
        return known[0]
    if nation not in known:
        raise ValueError(
            f"nation={nation!r} is not among the {len(known)} national regions, such as "
            f"{list(known[:5])}. Name one of them, as in nation={known[0]!r}."
        )
    return str(nation)


def _pick_sex(known: Sequence[str], sex: str) -> list[str]:
    """The national series to follow: that of the same sex, else the mean of all there are."""
    return [sex] if sex in known else list(known)


def _read_table(table: pd.DataFrame, quantity: str, nation: str | None, sex: str) -> pd.DataFrame:
    """One nation's values with a row for each draw and a column for each period."""
    table = table.rename(columns={k: v for k, v in _HEADINGS.items() if v not in table})
    if "LocID" in table:  # bayesPop labels five-year periods by their middle
        five_yearly = (table["period"] % 5 == 3).all()
        table = table.drop(columns="Period", errors="ignore").assign(
            region=table["LocID"].astype(str).str.zfill(3), period=table["period"] - 3 * five_yearly
        )
    if not {quantity, "period"} <= set(table) or table[quantity].isna().all():
        raise ValueError(
            f"The national table needs values in the columns 'period' and {quantity!r}, and 'draw' "
            f"if it has several trajectories, but it has {list(table)}."
        )
    table = table.dropna(subset=quantity)
    rows = check_keys(table).assign(value=table[quantity].to_numpy(dtype=float))
    rows["draw"] = pd.factorize(table["draw"], sort=True)[0] if "draw" in table else -1
    regions = sorted(set(rows["region"]))
    if regions != [TOTAL]:
        rows = rows[rows["region"] == _pick_region(regions, nation)]
    rows = rows[rows["sex"].isin(_pick_sex(sorted(set(rows["sex"])), sex))]
    if rows.duplicated(["draw", "sex", "period"]).any():
        raise ValueError(
            f"The national table has several values of {quantity} for one period. Number the "
            "trajectories in a column 'draw'."
        )
    wide = rows.pivot_table("value", "draw", "period")
    if len(wide) > 1 and -1 in wide.index:  # rows with no draw are observed, and shared by all
        wide = wide.drop(index=-1).fillna(wide.loc[-1])
    if not (wide > 0).all(axis=None):
        raise ValueError(
            f"The national table lacks a positive {quantity} for some draws in period "
            f"{(wide > 0).all().idxmin()}. Give every trajectory for the same periods."
        )
    return wide


def _middles(periods: Any, step: int) -> FloatArray:
    """A five-year period runs from mid-year to mid-year, so its middle is 2.5 years on."""
    return np.asarray(periods) + (0.0 if step == 1 else step / 2)


@dataclass(frozen=True, eq=False)
class National:
    """A nation's ``(draw, time)`` values at ascending ``times``, which a model may continue.

    Times are the middles of periods. ``model`` is a fitted estimator whose data end with them.
    """

    times: FloatArray
    values: FloatArray
    step: int
    model: BaseForecaster | None = None
    region: int = 0
    sexes: tuple[int, ...] = (0,)

    @classmethod
    def of_model(cls, model: BaseForecaster, nation: str | None, sex: str) -> "National":
        """The observed past of a fitted estimator, or else its fitted one, and its future."""
        grid = model.grid_
        region = grid.regions.index(_pick_region(grid.regions, nation))
        sexes = tuple(map(grid.sexes.index, _pick_sex(grid.sexes, sex)))
        past = getattr(model, "history_", np.full(grid.shape, np.nan))[region, sexes, 0].mean(0)
        values = np.tile(past, (model.n_draws_, 1))
        if np.isnan(past).any():
            gaps = np.compress(np.isnan(past), grid.periods).tolist()
            values[:, np.isnan(past)] = _paths(model, gaps, region, sexes)
        return cls(_middles(grid.periods, grid.step), values, grid.step, model, region, sexes)

    @classmethod
    def of_table(
        cls, table: pd.DataFrame | Forecast, quantity: str, nation: str | None, sex: str
    ) -> "National":
        """Given trajectories."""
        if isinstance(table, Forecast):
            draws = table.draws
            if "region" in draws.dims and draws.sizes["region"] > 1:
                draws = draws.sel(region=[_pick_region(draws["region"].values.tolist(), nation)])
            table = draws.to_dataframe(table.name).reset_index()
        wide = _read_table(table, quantity, nation, sex)
        periods = regular_periods(wide.columns.to_numpy())
        step = periods[1] - periods[0] if len(periods) > 1 else 1
        return cls(_middles(wide.columns, step), wide.to_numpy(), step)

    def with_past(self, past: "National") -> "National":
        """These trajectories, preceded by whatever ``past`` has for earlier times."""
        earlier = past.times < self.times[0]
        values = np.tile(past.values.mean(axis=0)[earlier], (len(self.values), 1))
        times = np.append(past.times[earlier], self.times)
        return National(times, np.hstack([values, self.values]), self.step)

    def reaching_back(self, grid: Grid) -> "National":
        """Trajectories that start after the data, led back to their end along the median."""
        origin = float(_middles(grid.periods[-1], grid.step))
        if self.times[0] <= origin:
            return self
        if self.times[0] - origin > 2 * max(self.step, grid.step):
            raise ValueError(
                f"The national trajectories start in {self.times[0]:.0f}, but the regions end "
                f"in {grid.periods[-1]}. Pass the observed national series as national_data=."
            )
        median = np.median(self.values[:, :6], axis=0)
        slope = np.polyfit(self.times[:6], median, 1)[0] if len(median) > 1 else 0.0
        start = np.array([[median[0] - slope * (self.times[0] - origin)]])
        return self.with_past(National(np.array([origin]), start, self.step))

    def warn_if_later(self, grid: Grid) -> None:
        """Say so if the model has seen years that the regions have not."""
        last = self.model.grid_.periods[-1] if self.model else -np.inf
        if last > grid.periods[-1] + grid.step - 1:
            warnings.warn(
                f"The national model was fitted on data up to {last}, but the regional data end in "
                f"{grid.periods[-1]}. In a backtest that is a look into the future: pass an "
                "unfitted model and national_data=, which is cut at each origin.",
                stacklevel=5,
            )

    def at(self, periods: Sequence[int], step: int) -> FloatArray:
        """The ``(draw, period)`` values for periods of ``step`` years, interpolated in time."""
        wanted, times, values = _middles(periods, step), self.times, self.values
        beyond = wanted[-1] - times[-1]
        if self.model is not None and beyond > 0:
            ahead = self.step * np.arange(1, int(np.ceil(beyond / self.step)) + 1)
            future = (self.model.grid_.periods[-1] + ahead).tolist()
            paths = _paths(self.model, future, self.region, self.sexes)
            times, values = np.append(times, times[-1] + ahead), np.hstack([values, paths])
        elif beyond > (slack := max(self.step, step) // 5 * 2.5):
            last = periods[-1] - step * int(np.ceil((beyond - slack) / step))
            raise HorizonError(
                f"The national trajectories reach {last}, but {periods[-1]} is needed. Give longer "
                f"ones, or call forecast(until={last}).",
                last,
            )
        position = np.interp(wanted, times, np.arange(len(times)))
        lower, weight = position.astype(int), position % 1
        return values[:, lower] * (1 - weight) + values[:, lower + (weight > 0)] * weight
