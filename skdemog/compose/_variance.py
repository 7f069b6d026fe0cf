"""How much of a projected population's variance is owed to each source of randomness."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.projection import Plan, map_blocks, populations
from skdemog.results import can_hold

_KEYS = ("region", "sex", "age")
_ROW_BYTES = 120  # of the table, with the arrays that it is made from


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
    labels = {"region": grid.regions, "sex": grid.sexes, "age": own[kept]}
    index = {
        "period": periods,
        **{key: labels[key] for key in _KEYS if key in by},
        "component": list(others),
    }
    n_rows = math.prod(map(len, index.values()))
    if not can_hold(_ROW_BYTES * n_rows):
        raise ValueError(
            f"This table of {n_rows:,} rows needs about {_ROW_BYTES * n_rows / 1e9:,.1f} GB of "
            "memory, which is more than this process can have. Pass fewer keys in by=, or an "
            "earlier year."
        )
    squares: Any = sum(block for _, block in map_blocks(work, plan, n_jobs, n_rows // len(others)))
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
    def sums(plan: Plan) -> Iterator[FloatArray]:
        for people in populations(plan, draws, periods, mapper):
            yield people[..., kept].sum(axis=over)

    base = list(sums(plans[0]))
    pairs = (zip(sums(plan), base, strict=True) for plan in plans[1:])
    return np.array([[np.sum((a - b) ** 2, axis=0) for a, b in own] for own in pairs])
