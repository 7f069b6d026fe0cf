"""From a checked frame to dense arrays, counting no total twice."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.frames._ages import column_ages
from skdemog.frames._arrays import cells_on, on_grid, spans_on
from skdemog.frames._grid import Grid, regular_periods
from skdemog.frames._ready import pool_oldest, scale_to_step, shared_with_exposure
from skdemog.frames._schema import (
    EVENTS,
    FERTILITY,
    KEYS,
    SEXES,
    SPAN,
    STOCKS,
    TOTAL,
    is_count,
    value_columns,
)


@dataclass(frozen=True)
class Panel:
    """Columns of a frame as arrays on one grid.

    ``panel["deaths"]`` is a float array of ``grid.shape``, NaN where unobserved.
    """

    grid: Grid
    values: dict[str, FloatArray]

    def __getitem__(self, name: str) -> FloatArray:
        return self.values[name]

    def __contains__(self, name: str) -> bool:
        return name in self.values


def to_panel(
    frame: pd.DataFrame,
    target: str,
    *,
    also: Iterable[str] = (),
    by_age: bool = True,
    as_given: bool = False,
) -> Panel:
    """Lay a checked frame out as arrays of ``(region, sex, age, period)``.

    Parameters
    ----------
    frame : DataFrame
        A result of `check_frame`.
    target : str
        The column whose observed cells span the grid. Totals over regions or sexes are left out
        where their parts are there.
    also : iterable of str, default=()
        Further columns, on the same grid. Counts with finer ages or by sex are summed to it. A
        column that the frame lacks is all NaN.
    by_age : bool, default=True
        If false, read the rows with no age and, where a count has none, its sum over a complete
        set of ages.
    as_given : bool, default=False
        By default the target is made ready for a model. Deaths and births by age are kept only
        where someone was at risk, and deaths are summed to the groups that they share with their
        exposure; an open group with under ten deaths is pooled with those below it, down to
        age 80. Migration over a ``span`` of years is scaled to the step of the grid.

    Examples
    --------
    >>> import pandas as pd
    >>> from skdemog.frames import check_frame
    >>> frame = check_frame(pd.DataFrame({"age": [0, 5], "period": 2020, "population": [3, 4]}))
    >>> to_panel(frame, "population", by_age=False)["population"].tolist()
    [[[[7.0]]]]
    """
    panel = _lay_out(frame, target, also, by_age, observed=not as_given)
    if not as_given and by_age and target == "deaths" and "exposure" in panel:
        pool_oldest(panel["deaths"], panel["exposure"], panel.grid)
    if not as_given and "migration" in target and is_count(target) and SPAN in frame:
        scale_to_step(panel.values, frame, panel.grid)
    return panel


def _lay_out(
    frame: pd.DataFrame, target: str, also: Iterable[str], by_age: bool, observed: bool
) -> Panel:
    """The panel; with ``observed``, events by age are only those whose exposure is known."""
    grid = _span(frame, target, by_age)
    at_risk = by_age and target in EVENTS and observed
    if at_risk and target == "deaths" and "exposure" in frame:
        grid = shared_with_exposure(frame, grid)
    values = {name: on_grid(frame, name, grid, target) for name in (target, *also)}
    if at_risk:
        exposure = values.get("exposure")
        exposure = on_grid(frame, "exposure", grid, target) if exposure is None else exposure
        values[target][np.isnan(exposure) | ((exposure == 0) & (values[target] > 0))] = np.nan
    seen = ~np.isnan(values[target])
    if not seen.any() and by_age:
        raise ValueError(
            f"{target} has no exposure in any row: no population or exposure is given for its "
            f"regions, sexes {list(grid.sexes)} and ages from {grid.periods[0]} to "
            f"{grid.periods[-1]}. Add the stocks of those years with combine(X, population)."
        )
    if not seen.any():
        lacks = "no total over ages and no complete set of ages in any row"
        raise ValueError(f"{target} has {lacks}. Add them with frames.combine.")
    regions = np.flatnonzero(seen.any(axis=(1, 2, 3)))
    periods = regular_periods(np.array(grid.periods)[seen.any(axis=(0, 1, 2))])
    if grid.step == 1 and (at_risk or _is_yearly(frame, target)):
        periods = tuple(range(periods[0], periods[-1] + 1))
    if len(regions) < len(grid.regions) or periods != grid.periods:
        kept = np.searchsorted(grid.periods, periods)
        values = {name: array[regions][..., kept] for name, array in values.items()}
        grid = replace(grid, regions=tuple(grid.regions[i] for i in regions), periods=periods)
    return Panel(grid, values)


def observed_rows(frame: pd.DataFrame, target: str, *, by_age: bool = True) -> pd.DataFrame:
    """The cells that `to_panel` observes for ``target``, as a canonical frame.

    Rows keep the order of ``frame``; sums over ages that it has no row for come last.

    Examples
    --------
    >>> import pandas as pd
    >>> from skdemog.frames import check_frame
    >>> X = pd.DataFrame({"sex": ["F", "M", "T"], "period": 2020, "e0": [83, 79, 81]})
    >>> observed_rows(check_frame(X), "e0", by_age=False)["sex"].tolist()
    ['female', 'male']
    """
    names = value_columns(frame)
    panel = _lay_out(frame, target, names, by_age, observed=True)
    grid = panel.grid
    cells = np.flatnonzero(~np.isnan(panel[target]))
    rows, flat = cells_on(frame, grid)
    rank = np.full(math.prod(grid.shape), len(frame))
    rank[flat] = rows
    cells = cells[np.argsort(rank[cells], kind="stable")]
    ages = np.array(grid.ages or [np.nan], dtype=float)
    axes = zip(
        KEYS,
        (grid.regions, grid.sexes, ages, grid.periods),
        np.unravel_index(cells, grid.shape),
        strict=True,
    )
    result = pd.DataFrame({key: pd.Index(labels).take(index) for key, labels, index in axes})
    result.attrs = dict(frame.attrs)
    result = result.assign(**{name: panel[name].ravel()[cells] for name in names})
    if SPAN in frame:
        result[SPAN] = np.broadcast_to(spans_on(frame, grid), grid.shape).ravel()[cells]
    return result


def _span(frame: pd.DataFrame, target: str, by_age: bool) -> Grid:
    if target not in frame or frame[target].isna().all():
        held = [name for name in value_columns(frame) if frame[name].notna().any()]
        raise ValueError(
            f"The frame has no observed {target!r}; its values are {held}. Add a {target!r} "
            "column, or join a table that has one with skdemog.frames.combine."
        )
    seen = frame[target].notna()
    if by_age or not is_count(target):
        seen &= frame["age"].notna() == by_age
    if not seen.any():
        wanted = "by age, but its rows have none" if by_age else "in rows with no age"
        raise ValueError(f"This model needs {target} {wanted}. Check the 'age' column.")
    keys = frame.loc[seen, ["region", "sex", "period"]]
    regions = sorted(set(keys["region"].unique()) - {TOTAL}) or [TOTAL]
    if regions != [TOTAL]:
        keys = keys[keys["region"] != TOTAL]
    sexes = [sex for sex in SEXES if sex in set(keys["sex"].unique())]
    if len(sexes) > 1 and TOTAL in sexes:
        by_sex = len(sexes) == 3 or (target in FERTILITY and "female" in sexes)
        sexes = sexes[:-1] if by_sex else [TOTAL]
    ages = tuple(column_ages(frame, target)) if by_age else None
    periods = regular_periods(keys["period"].to_numpy())
    if _is_yearly(frame, target):
        periods = tuple(range(periods[0], periods[-1] + 1))
    return Grid(tuple(regions), tuple(sexes), ages, periods)


def _is_yearly(frame: pd.DataFrame, name: str) -> bool:
    """Whether a flow is said to be of single years, however far apart they lie."""
    if SPAN not in frame or name in STOCKS:
        return False
    return bool((frame[SPAN][frame[name].notna()] == 1).any())
