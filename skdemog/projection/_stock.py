"""The population from which a projection starts, and its past."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from skdemog._utils import FloatArray, latest
from skdemog.frames import Grid


@dataclass(frozen=True, eq=False)
class Stock:
    """Observed populations on `grid`, and the ``(region, sex, age)`` start of a projection.

    Attributes
    ----------
    single_ages : ndarray or None
        The start outside group quarters by single age, where it is better known than by graduation.
    planned_quarters : dict
        The residents of group quarters in later years, where they are given.
    """

    grid: Grid
    observed: FloatArray
    jump_off: FloatArray
    group_quarters: FloatArray
    single_ages: FloatArray | None = None
    planned_quarters: dict[int, FloatArray] = field(default_factory=dict)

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

    def quarters(self, year: int) -> FloatArray:
        """The residents of group quarters: in a straight line to each planned year, then held."""
        since, before = self.year, self.group_quarters
        for until, after in self.planned_quarters.items():
            if year < until:
                return before + (after - before) * max(year - since, 0) / (until - since)
            since, before = until, after
        return before

    def labelled(self) -> tuple[xr.DataArray, xr.DataArray]:
        """Return the jump-off stock and the history, as a `PopulationForecast` keeps them."""
        labels = self.grid.regions, self.grid.sexes, self.ages, self.grid.periods
        coords = dict(zip(("region", "sex", "age", "period"), map(list, labels), strict=True))
        history = xr.DataArray(self.observed.copy(), coords, list(coords), "population")
        return history.isel(period=-1).copy(data=self.jump_off.copy()), history
