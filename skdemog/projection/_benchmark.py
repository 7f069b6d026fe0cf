"""Scaling regions to an outside total, draw by draw."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.base import match_draws
from skdemog.demography import containing, membership, ratio, transform
from skdemog.projection._plan import Plan
from skdemog.projection._run import Run
from skdemog.results import Forecast, PopulationForecast

Total: TypeAlias = float | Mapping[int, float] | pd.Series | Forecast | PopulationForecast
# Persons as (draw, 1, sex, age), with axes of length 1 for totals, and the ages of that last axis.
Target: TypeAlias = tuple[FloatArray, Sequence[int]]


def read_total(total: Total, plan: Plan, periods: Sequence[int]) -> dict[int, Target]:
    """Return the target of each year up to the last period that has one."""
    if isinstance(total, PopulationForecast):
        total = total.population
    if isinstance(total, Forecast):
        targets = _from_forecast(total, plan)
    elif isinstance(total, Real | Mapping | pd.Series):
        given = dict.fromkeys(periods, total) if isinstance(total, Real) else dict(total)
        targets = {year: (np.full((1, 1, 1, 1), float(n)), (0,)) for year, n in given.items()}
    else:
        raise TypeError(
            f"total must be a number, a mapping or a Forecast, not {type(total).__name__}. "
            f"Pass total={{{periods[-1]}: 1_000_000}}."
        )
    years, start = list(targets), plan.stock.year
    targets = {year: target for year, target in targets.items() if start < year <= periods[-1]}
    if not targets:
        raise ValueError(
            f"total is given for {years}, but the forecast runs from {start + 1} to {periods[-1]}. "
            "Give it for some of those years."
        )
    for year, (persons, _) in targets.items():
        if not (np.isfinite(persons).all() and persons.min() >= 0):
            raise ValueError(f"total must be zero or more, but is {persons.min():g} in {year}.")
    return targets


def years_within_steps(total: Total, plan: Plan, periods: Sequence[int]) -> list[int]:
    """The years that have a target although no step ends in them."""
    years = read_total(total, plan, periods).keys() - {periods[-1]}
    return sorted(year for year in years if (year - plan.stock.year) % plan.width)


def _from_forecast(total: Forecast, plan: Plan) -> dict[int, Target]:
    if total.name not in ("population", "value") or "period" not in total.draws.coords:
        raise ValueError(f"total must be a forecast of population by period, but is:\n{total!r}")
    draws = (total.sum(over="region") if "region" in total.draws.dims else total).draws
    for key, everyone in (("sex", "total"), ("age", 0), ("period", None)):
        if key not in draws.dims:
            draws = draws.expand_dims(key if key in draws.coords else {key: [everyone]})
    sexes, ages = draws["sex"].values.tolist(), draws["age"].values.tolist()
    stock = plan.stock
    if set(sexes) == set(stock.grid.sexes):
        draws = draws.sel(sex=list(stock.grid.sexes))
    on_grid = ages[0] == 0 and set(ages) <= set(stock.ages) and "ages" not in draws.attrs
    if not on_grid or set(sexes) not in ({"total"}, set(stock.grid.sexes)):
        raise ValueError(
            f"total has sexes {sexes} and ages {ages}, but the population has "
            f"{list(stock.grid.sexes)} and {list(stock.ages)}. Pass a forecast of everyone, after "
            "aggregate(ages=...) or sum(over=['sex', 'age'])."
        )
    values = draws.transpose("period", "draw", "sex", "age").values
    values = values[:, match_draws(total.n_draws, plan.n_draws), None]
    years = draws["period"].values.tolist()
    return {year: (persons, ages) for year, persons in zip(years, values, strict=True)}


def benchmark(run: Run, persons: FloatArray, ages: Sequence[int], year: int) -> FloatArray:
    """Scale a run's household population so that all residents add up, and return the change."""
    plan = run.plan
    over = (-3,) if persons.shape[2] > 1 else (-3, -2)
    people, fixed = (
        transform(counts.sum(axis=over, keepdims=True), membership(ages, own))
        for counts, own in [
            (run.household_population, plan.ages),
            (plan.stock.quarters(year), plan.stock.ages),
        ]
    )
    wanted = (persons if len(persons) == 1 else persons[run.draws.start : run.draws.stop]) - fixed
    if (wanted < 0).any() or ((people == 0) & (wanted > 0)).any():
        raise ValueError(
            f"total cannot be met in {year}: it is below the residents of group quarters, or asks "
            "for people where there are none to scale. Check it, or give it for wider groups."
        )
    growth = ratio(wanted, people, 1.0) - 1
    change = run.household_population * growth[..., containing(ages, plan.ages)]
    run.household_population += change
    return change
