"""Given rates or flows: a scenario."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, IntArray, check_option
from skdemog.base import BaseForecaster, Needs
from skdemog.frames import SIGNED, TOTAL, Grid, check_frame, describe_cells, to_panel
from skdemog.results import Forecast

__all__ = ["Fixed"]

_QUANTITIES = ("mx", "asfr", "net_migration", "net_migration_rate")


class Fixed(BaseForecaster):
    """Rates or flows that are given, not estimated, so that no history is needed.

    Values are per calendar year. Each holds from its period until the next one given; the first
    also holds before, and the last for good.

    Without ``region``, a value applies to each region. Without ``sex`` or ``age``, a rate applies
    to each sex or age (``asfr`` to ages 15-49), and ``net_migration`` is their total, which a
    projection divides in proportion to the population.

    Parameters
    ----------
    values : DataFrame, Forecast or float, optional
        A tidy frame, in which every key is optional; a `Forecast`, whose draws are kept; or one
        number. By default the values are read from the frame given to `fit`.
    target : {"mx", "asfr", "net_migration", "net_migration_rate"}, optional
        What `values` holds. A forecaster sets it from the part's role; otherwise it is needed
        only for a number, or for a frame with several of these columns.

    Attributes
    ----------
    values_ : ndarray of shape (n_given_periods, n_draws, n_regions, n_sexes, n_ages)
    starts_ : ndarray of shape (n_given_periods,)
        The first year for which each is used.

    Examples
    --------
    >>> given = pd.DataFrame({"period": [2025, 2027], "net_migration": [500, 200]})
    >>> stock = pd.DataFrame({"period": [2024], "population": [80_000]})
    >>> Fixed(given).fit(stock).forecast(until=2028).summary()["mean"].tolist()
    [500.0, 500.0, 200.0, 200.0]
    """

    def __init__(
        self, values: pd.DataFrame | Forecast | float | None = None, *, target: str | None = None
    ) -> None:
        self.values = values
        self.target = target

    @property
    def _quantity(self) -> str:  # type: ignore[override]
        return self.target_

    @property
    def _by_age(self) -> bool:  # type: ignore[override]
        return self.grid_.ages is not None

    def _offered(self, frame: pd.DataFrame) -> list[str]:
        """The quantities that `values` could stand for."""
        values = frame if self.values is None else self.values
        if isinstance(values, Forecast):
            return [values.name] if values.name in _QUANTITIES else []
        if isinstance(values, pd.DataFrame):
            held = {str(name).strip().lower() for name in values.dropna(axis=1, how="all")}
            return [name for name in _QUANTITIES if name in held]
        if isinstance(values, Real):
            return list(_QUANTITIES)
        raise TypeError(
            f"Fixed needs a DataFrame, a Forecast or a number, not {type(values).__name__}. "
            "For example: Fixed(pd.DataFrame({'age': ages, 'mx': rates}))."
        )

    @property
    def needs(self) -> Needs:
        """What the fitted model needs from a projection, and gives to it."""
        return replace(super().needs, given=True)

    def _take_role(self, quantities: Sequence[str], frame: pd.DataFrame) -> None:
        if self.target is None:
            wanted, offered = [q for q in quantities if q in _QUANTITIES], self._offered(frame)
            self.target = next((q for q in wanted if q in offered), (wanted or quantities)[0])

    def _choose_target(self, frame: pd.DataFrame) -> str:
        check_option("target", self.target, (None, *_QUANTITIES))
        offered = self._offered(frame)
        if self.target in offered or (self.target is None and len(offered) == 1):
            return self.target or offered[0]
        if self.target is None and offered:
            raise ValueError(
                f"The values of Fixed could be any of {offered}. "
                f"Say which, as in Fixed(values, target={offered[-1]!r})."
            )
        raise ValueError(
            f"Fixed needs {self.target or ' or '.join(_QUANTITIES)}, but its values hold "
            f"{' and '.join(offered) or 'none of these'}. Rename the column or the Forecast."
        )

    def _fit(self, frame: pd.DataFrame) -> None:
        if isinstance(self.values, Forecast):
            grid, starts, values = _read_forecast(self.values)
        else:
            given = frame if self.values is None else self.values
            grid, starts, values = _read_frame(given, self.target_, int(frame["period"].max()))
        if not np.isfinite(values).all() or (self.target_ not in SIGNED and values.min() < 0):
            raise ValueError(
                f"The {self.target_} of Fixed runs from {values.min():g} to {values.max():g}. "
                "Give finite values, and no negative death or birth rates."
            )
        self.grid_ = _fill_keys(grid, frame, self.target_)
        self.values_ = np.array(np.broadcast_to(values, (*values.shape[:2], *self.grid_.shape[:3])))
        self.starts_ = starts
        self.n_draws_ = values.shape[1]

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        for i in np.searchsorted(self.starts_, periods, side="right"):
            yield self.values_[max(i - 1, 0)]


def _read_frame(
    given: pd.DataFrame | float, target: str, year: int
) -> tuple[Grid, IntArray, FloatArray]:
    table = given if isinstance(given, pd.DataFrame) else pd.DataFrame({target: [given]})
    if "period" not in {str(name).strip().lower() for name in table}:
        table = table.assign(period=year)
    table = check_frame(table)
    if table[target].isna().all():
        raise ValueError(f"The {target} of Fixed is empty. Give a value, such as Fixed(0).")
    panel = to_panel(table, target, by_age=bool(table["age"][table[target].notna()].notna().any()))
    by_period = pd.DataFrame(panel[target].reshape(-1, len(panel.grid.periods)).T).ffill().bfill()
    values = by_period.to_numpy().reshape(-1, 1, *panel.grid.shape[:3])
    if (empty := np.isnan(values[0, 0])).any():
        raise ValueError(
            f"Fixed has no {target} in {describe_cells(panel.grid, empty)}. "
            "Give every cell a value, 0 if nothing happens there."
        )
    return panel.grid, np.array(panel.grid.periods), values


def _read_forecast(forecast: Forecast) -> tuple[Grid, IntArray, FloatArray]:
    draws = forecast.draws
    by_age = "age" in draws.coords
    for key, label in (("period", 0), ("region", TOTAL), ("sex", TOTAL), ("age", 0)):
        if key not in draws.dims:
            draws = draws.expand_dims(key if key in draws.coords else {key: [label]})
    draws = draws.sortby(["period", "age"]).transpose("period", "draw", "region", "sex", "age")
    regions, sexes, ages, periods = (draws[key].values for key in (*draws.dims[2:], "period"))
    grid = Grid(tuple(regions), tuple(sexes), tuple(ages) if by_age else None, tuple(periods))
    spans, starts = np.ones(len(periods)), periods
    if "years" in draws.coords:
        # A projection's periods end with their label.
        spans = spans * draws["years"].values
        starts = periods - spans + 1
    elif set(np.diff(periods)) == {5}:
        # A model's five-year periods start with theirs.
        spans, starts = spans * 5, periods + 1
    per_year = spans if forecast.name == "net_migration" else np.ones(len(periods))
    return grid, starts, draws.values / per_year.reshape(-1, 1, 1, 1, 1)


def _fill_keys(grid: Grid, frame: pd.DataFrame, target: str) -> Grid:
    """Take the periods, and the keys over which the values are repeated, from the frame."""
    grid = replace(grid, periods=tuple(range(frame["period"].min(), frame["period"].max() + 1)))
    if grid.regions == (TOTAL,):
        grid = replace(grid, regions=tuple(sorted(set(frame["region"]) - {TOTAL})) or (TOTAL,))
    if target in ("mx", "net_migration_rate"):
        if grid.sexes == (TOTAL,):
            grid = replace(grid, sexes=tuple(sorted(set(frame["sex"]) - {TOTAL})) or (TOTAL,))
        if grid.ages is None and frame["age"].min() == 0:
            grid = replace(grid, ages=tuple(np.unique(frame["age"].dropna())))
    return grid
