"""How much of a projected population's variance is owed to each source of randomness."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.projection import Plan, map_blocks, populations

_KEYS = ("region", "sex", "age")


def variance_shares(
    plan: Plan, periods: Sequence[int], by: Sequence[str], ages: Any, n_jobs: int | None
) -> pd.DataFrame:
    """Jansen's (1999) total effects, from runs in which one source has other random numbers."""
    if unknown := [key for key in by if key not in _KEYS]:
        raise ValueError(f"by={unknown[0]!r} is not a key. Pass any of {_KEYS}, as in by='age'.")
    if plan.n_draws < 2:
        raise ValueError(
            "The forecast has one draw, and so no variance. Estimate a part, or raise n_draws."
        )
    grid, own = plan.stock.grid, np.array(plan.stock.ages)
    kept = np.full(len(own), True)
    if ages is not None:
        if (
            len(ages) != 2
            or ages[0] not in own
            or not (ages[1] is None or ages[1] in own[own > ages[0]])
        ):
            raise ValueError(
                f"ages={ages!r} must be the first age and the first age after, such as (5, 15) or "
                f"(65, None), from {own.tolist()}."
            )
        kept = (own >= ages[0]) & (own < (ages[1] or np.inf))
    others = {
        role: replace(plan, **{role: replace(getattr(plan, role), offset=plan.n_draws // 2)})
        for role in ("mortality", "fertility", "migration")
    }
    others |= {"adjustment": replace(plan, other="adjustment")} if plan.adjust else {}
    others |= {"chance": replace(plan, other="chance")} if plan.chance else {}
    over = tuple(axis for axis, key in enumerate(_KEYS, start=1) if key not in by)
    work = partial(_squares, [plan, *others.values()], periods, kept, over)
    squares: Any = sum(block for _, block in map_blocks(work, plan, n_jobs))
    labels = {"region": grid.regions, "sex": grid.sexes, "age": own[kept]}
    index = {
        "period": periods,
        **{key: labels[key] for key in _KEYS if key in by},
        "component": list(others),
    }
    squares = np.moveaxis(squares, 0, -1)
    with np.errstate(invalid="ignore"):
        shares = squares / squares.sum(axis=-1, keepdims=True)
    table = pd.MultiIndex.from_product(index.values(), names=list(index)).to_frame(index=False)
    return table.assign(variance=squares.ravel() / (2 * plan.n_draws), share=shares.ravel())


def _squares(
    plans: list[Plan],
    periods: Sequence[int],
    kept: np.ndarray,
    over: tuple[int, ...],
    draws: range,
    mapper: Callable[..., Any],
) -> FloatArray:
    base, *others = (
        np.array(
            [
                people[..., kept].sum(axis=over)
                for people in populations(plan, draws, periods, mapper)
            ]
        )
        for plan in plans
    )
    return np.array([np.sum((other - base) ** 2, axis=1) for other in others])
