"""Collecting the blocks of a projection into a `PopulationForecast`, in memory or on disk."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from skdemog._utils import FloatArray
from skdemog.persistence import ForecastStore
from skdemog.projection._accounts import Accounts
from skdemog.projection._benchmark import Total, read_total, years_within_steps
from skdemog.projection._engine import block_size, in_this_process, map_blocks
from skdemog.projection._plan import Plan
from skdemog.projection._plausible import check_growth, check_rates
from skdemog.results import WORKING_ARRAYS, PopulationForecast, check_draws

_GB = 1e9
_FULL_DETAIL_GB = 2.0  # the largest result that detail="auto" keeps in full


@dataclass(frozen=True)
class Output:
    """Where a result goes and what it may take; none of this changes its population."""

    detail: str
    max_gb: float
    n_jobs: int | None
    store: str | PathLike[str] | None

    def checked(self, plan: Plan, periods: Sequence[int], total: Total | None) -> Accounts:
        """The layout of the result, or a refusal if it cannot go here. No draw is touched."""
        unread: dict[int, Any] = {} if total is None else dict.fromkeys(periods)
        accounts = Accounts.of(plan, periods, unread, compact=self.detail == "compact")
        if self.detail == "auto" and accounts.n_bytes(plan.n_draws) > _FULL_DETAIL_GB * _GB:
            accounts = Accounts.of(plan, periods, unread, compact=True)
        if self.store is None:
            _check_size(accounts, self.max_gb)
        else:
            ForecastStore.check(self.store)
            check_draws(plan.n_draws, 2 * len(plan.stock.grid.regions))  # the cuts and totals
        return accounts


@dataclass(frozen=True)
class _Done:
    """A block's outflow cut, last totals and median last rates; its arrays if they must travel."""

    cut: FloatArray
    totals: FloatArray
    rates: tuple[FloatArray, ...]
    values: dict[str, FloatArray] | None


def collect(
    plan: Plan, periods: Sequence[int], total: Total | None, output: Output, **notes: Any
) -> PopulationForecast:
    """Run a plan, and return its population, flows and rates in the reported `periods`."""
    accounts = output.checked(plan, periods, total)
    if total is not None and (inside := years_within_steps(total, plan, periods)):
        raise ValueError(
            f"total is given for {inside}, within the steps of {plan.width} years that "
            "graduate=False asks for. Leave those years out, or leave graduate=None."
        )
    if total is not None:
        accounts = replace(accounts, targets=read_total(total, plan, periods))
    store, kept = None, 0
    if output.store is None:
        values = accounts.zeros(plan.n_draws)
    else:
        values = {
            name: np.broadcast_to(0.0, shape)
            for name, shape in accounts.shapes(plan.n_draws).items()
        }
    jump_off, history = plan.stock.labelled()
    result = PopulationForecast(
        **accounts.forecasts(values), jump_off=jump_off, history=history, **notes
    )
    if output.store is not None:
        kept = accounts.n_bytes(1) // 8
        store = ForecastStore.create(output.store, result, block_size(plan, kept))

    with store or nullcontext():
        shared = values if store is None and in_this_process() else None
        cut, totals = np.empty((2, plan.n_draws, len(plan.stock.grid.regions)))
        for draws, done in map_blocks(
            partial(_block, accounts, shared, store), plan, output.n_jobs, kept
        ):
            rows = slice(draws.start, draws.stop)
            cut[rows], totals[rows] = done.cut, done.totals
            if done.rates:
                mx, asfr = done.rates
            for name, array in (done.values or {}).items():
                values[name][:, rows] = array
        if store is not None:
            result = store.finish()
    accounts.warn_of_cuts(cut)
    check_growth(plan, np.median(totals, axis=0), periods[-1])
    check_rates(plan, mx, accounts.ages["mx"], asfr, accounts.ages["asfr"], periods[-1])
    return result


def _block(
    accounts: Accounts,
    shared: dict[str, FloatArray] | None,
    store: ForecastStore | None,
    draws: range,
    mapper: Callable[..., Any],
) -> _Done:
    rows = slice(draws.start, draws.stop)
    values = (
        {name: array[:, rows] for name, array in shared.items()}
        if shared
        else accounts.zeros(len(draws))
    )
    cut = accounts.fill(values, draws, mapper)
    if store is not None:
        store.write(rows, values)
    rates = (
        ()
        if draws.start
        else tuple(np.median(values[name][-1, :100], axis=0) for name in ("mx", "asfr"))
    )
    return _Done(
        cut, values["population"][-1].sum(axis=(2, 3)), rates, None if shared or store else values
    )


def _check_size(accounts: Accounts, max_gb: float) -> None:
    plan = accounts.plan
    n_periods, n_draws, n_regions, n_sexes, n_ages = accounts.shapes(plan.n_draws)["population"]
    needed = (
        accounts.n_bytes(n_draws) + WORKING_ARRAYS * block_size(plan) * plan.start.nbytes
    ) / _GB
    if needed > max_gb:
        raise ValueError(
            f"This forecast needs about {needed:,.3g} GB of memory ({n_draws:,} draws, "
            f"{n_regions:,} regions, {n_sexes * n_ages} cells by sex and age, {n_periods} "
            f"periods), over the limit of {max_gb:g} GB. Write it to disk with "
            "store='forecast.zarr', reduce the draws with "
            f"n_draws={max(1, int(n_draws * max_gb / needed))}, report fewer years with "
            "step= or until=, pass detail='compact', or raise max_memory_gb."
        )
