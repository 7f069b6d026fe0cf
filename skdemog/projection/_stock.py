"""What a projection reads from the frame itself: the stock and the sex ratio at birth."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from skdemog._utils import FloatArray, latest
from skdemog.frames import Grid, describe_cells, to_panel

USUAL_SEX_RATIO = 1.05
# The weight of the usual ratio, in children: it decides for a village and is nothing to a nation.
_PRIOR_CHILDREN = 1000


@dataclass(frozen=True, eq=False)
class Stock:
    """Observed populations on `grid`, and the ``(region, sex, age)`` start of a projection."""

    grid: Grid
    observed: FloatArray
    jump_off: FloatArray
    group_quarters: FloatArray

    @classmethod
    def read(cls, frame: pd.DataFrame) -> "Stock":
        panel = to_panel(frame, "population", also=["group_quarters"])
        grid, observed = panel.grid, panel["population"]
        if grid.ages is None or len(grid.ages) < 2 or grid.ages[0] != 0:
            raise ValueError(
                f"A projection needs the population in two or more age groups from 0, but its "
                f"ages are {grid.ages}. Add the missing groups."
            )
        if grid.sexes == ("male",):
            raise ValueError("The population has only males, who bear no children. Add females.")
        jump_off = latest(observed)
        if (never := np.isnan(jump_off)).any():
            raise ValueError(
                f"population is never observed in {describe_cells(grid, never)}. "
                f"Give it for {grid.periods[-1]}, as 0 if nobody lives there."
            )
        if (stale := np.isnan(observed[..., -1])).any():
            warnings.warn(
                f"population is empty in {grid.periods[-1]}, where the projection starts, in "
                f"{describe_cells(grid, stale)}. Their latest earlier values are used. Fill them "
                f"in, or fit on the years before {grid.periods[-1]}.",
                stacklevel=4,
            )
        residents = latest(panel["group_quarters"])
        if (
            "group_quarters" in frame
            and np.isnan(residents).all()
            and frame["group_quarters"].any()
        ):
            raise ValueError(
                "group_quarters matches no cell of population. Give it by the same regions, sexes "
                f"and ages, for a year from {grid.periods[0]} to {grid.periods[-1]}."
            )
        return cls(grid, observed, jump_off, np.minimum(np.nan_to_num(residents), jump_off))

    @property
    def ages(self) -> tuple[int, ...]:
        return self.grid.ages or ()

    @property
    def year(self) -> int:
        return self.grid.periods[-1]

    def at(self, year: int) -> FloatArray:
        """Return the stock of a past year: interpolated between observations, held outside."""
        offsets = np.array(self.grid.periods) - year
        distance = np.where(np.isnan(self.observed), np.nan, offsets)
        before, since = (
            latest(np.where(offsets <= 0, x, np.nan)) for x in (self.observed, distance)
        )
        after, until = (
            latest(np.where(offsets > 0, x, np.nan)[..., ::-1]) for x in (self.observed, distance)
        )
        between = before + (after - before) * since / (since - until)
        return np.where(np.isnan(between), np.fmax(before, after), between)

    def labelled(self) -> tuple[xr.DataArray, xr.DataArray]:
        """Return the jump-off stock and the history, as a `PopulationForecast` keeps them."""
        labels = self.grid.regions, self.grid.sexes, self.ages, self.grid.periods
        coords = dict(zip(("region", "sex", "age", "period"), map(list, labels), strict=True))
        history = xr.DataArray(self.observed.copy(), coords, list(coords), "population")
        return history.isel(period=-1).copy(data=self.jump_off.copy()), history


def estimate_sex_ratio(frame: pd.DataFrame, stock: Stock) -> float:
    """Pool boys per girl from births by sex or, failing those, from the youngest age group."""
    children: FloatArray = np.empty((0, 2))
    if "births" in frame and frame["births"][frame["sex"] == "male"].any():
        by_sex = frame.pivot(index=["region", "age", "period"], columns="sex", values="births")
        children = by_sex.reindex(columns=["female", "male"]).dropna().to_numpy()
    if not children.any() and len(stock.grid.sexes) == 2:
        children = stock.observed[:, :, 0].swapaxes(1, 2).reshape(-1, 2)
    prior = _PRIOR_CHILDREN * np.array([1, USUAL_SEX_RATIO]) / (1 + USUAL_SEX_RATIO)
    girls, boys = children[~np.isnan(children).any(axis=1)].sum(axis=0) + prior
    return float(boys / girls)


def births_to_mothers(frame: pd.DataFrame) -> pd.DataFrame:
    """Move boys counted by the mother's age to her row, so that fertility covers all children."""
    if "births" not in frame:
        return frame
    by_age = frame["age"].notna() & (frame["sex"] != "total")
    if not frame["births"][by_age & (frame["sex"] == "male")].any():
        return frame
    rows = frame[by_age]
    both = rows.groupby(["region", "age", "period"])["births"].transform("sum", min_count=2)
    return frame.assign(births=frame["births"].mask(by_age, both.where(rows["sex"] == "female")))
