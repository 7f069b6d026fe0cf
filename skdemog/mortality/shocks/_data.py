"""The inputs of `JumpLeeCarter`, checked."""

from typing import Any

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.frames import Grid, Panel


def _first_cell(grid: Grid, bad: BoolArray) -> str:
    labels = zip(
        ("region", "sex", "age", "period"),
        (grid.regions, grid.sexes, grid.ages or (), grid.periods),
        np.argwhere(bad)[0],
        strict=False,
    )
    return ", ".join(f"{key}={axis[index]!r}" for key, axis, index in labels)


def log_rates(panel: Panel, target: str) -> FloatArray:
    """The observed log death rates, NaN where unobserved."""
    grid, values = panel.grid, panel[target]
    if grid.shape[2] < 2:
        raise ValueError(
            f"JumpLeeCarter tells a jump from the trend by its age pattern, but there is only the "
            f"age group {grid.ages}. Give {target} for at least two."
        )
    if (empty := values == 0).any():
        raise ValueError(
            f"JumpLeeCarter works on log rates, but {target} is 0 in {empty.sum():,} cells, first "
            f"at {_first_cell(grid, empty)}. Add up regions or ages. To forecast small areas, fit "
            "it to their country and use WithShocks(LeeCarter(), fitted.shock_process())."
        )
    rates = np.log(values / panel["exposure"] if target == "deaths" else values)
    if (short := np.isfinite(np.diff(rates)).sum(axis=3) < 2).any():
        raise ValueError(
            f"JumpLeeCarter needs two changes from one period to the next in every series, but "
            f"{short.sum():,} have fewer, first {_first_cell(grid, short)}. Add consecutive "
            "periods, or leave that region out."
        )
    return rates


def possible_jumps(calm_periods: Any, grid: Grid) -> BoolArray:
    """Whether a jump may begin in each period from the second."""
    calm = np.asarray(list(calm_periods) if np.iterable(calm_periods) else [calm_periods])
    if calm.size and (calm.dtype.kind not in "iuf" or (calm % 1 != 0).any()):
        raise ValueError(
            f"calm_periods={calm_periods!r} must be calendar years, such as "
            f"calm_periods=[{grid.periods[-1]}]."
        )
    return ~np.isin(grid.periods[1:], calm)


def concentration(given: Any, grid: Grid) -> FloatArray | None:
    """The Dirichlet prior of the jumps' age pattern; ``None`` if it is uniform."""
    values, n_ages = np.asarray(given), grid.shape[2]
    if (
        values.dtype.kind not in "iuf"
        or values.shape not in ((), (n_ages,))
        or not np.all((values > 0) & np.isfinite(values))
    ):
        raise ValueError(
            f"jump_concentration={given!r} must be one positive number, or one for each of the "
            f"{n_ages} age groups {list(grid.ages or ())}."
        )
    return None if np.all(values == 1) else np.full(n_ages, values, dtype=float)
