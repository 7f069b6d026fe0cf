"""Past mortality from deaths, death rates, life expectancy or the old cohorts' decline."""

from dataclasses import replace
from functools import partial

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.accounts import (
    STANDARD_YEAR,
    USUAL_DECLINE,
    ObservedData,
    Table,
    spans,
    standard_mortality,
)
from skdemog.demography import containing, level_for, membership
from skdemog.families.smooth._hyperparameters import (
    MortalityHyperparameters,
)
from skdemog.families.smooth._plausible import check_deaths
from skdemog.families.smooth._rates import PastRates, estimate_rates
from skdemog.families.smooth._shapes import Shape, mortality_curves
from skdemog.families.smooth._surface import Sums

_DEFAULTS = MortalityHyperparameters()
_CRISIS_YEARS, _FEWEST_YEARS = (
    5,
    3,
)  # a year is compared with so many earlier ones, or at least so many
_TREND_LIMITS = -80, 30  # years from the standard's own, over which its usual decline is applied
_OLD = 65  # from this age a cohort of all regions together loses far more by death than by moving
_WIDEST_GROUP = 10  # years; in a wider group the cohort that has just become old cannot be told
_IMPLIED_RANGE = 0.5, 4  # times the expected deaths; a decline beyond that is migration or error


def past_mortality(data: ObservedData, hyper: MortalityHyperparameters = _DEFAULTS) -> PastRates:
    """Death rates whose cells are the sexes by the single ages, computed once."""
    return data.derived(_past_mortality, hyper)


def _past_mortality(data: ObservedData, hyper: MortalityHyperparameters) -> PastRates:
    sexes, n_ages = data.grid.sexes, data.people.shape[-1]
    shape = mortality_curves(len(sexes), n_ages)
    years = np.clip(np.array(data.grid.periods) - STANDARD_YEAR, *_TREND_LIMITS)
    standard = standard_mortality(sexes, n_ages).ravel()
    standard = standard * np.exp(-USUAL_DECLINE * years[:, None] * shape.level)
    tables = [table for name in ("deaths", "mx", "e0") for table in data.tables(name)]
    tables = [table for table in tables if table.name != "e0" or table.ages is None]

    def read(table: Table, rates: FloatArray) -> Sums:
        usual = None if table.name == "e0" else _read(data, shape, table, standard)
        check_deaths(table, usual, standard, data)
        return _read(data, shape, table, rates)

    estimate = partial(estimate_rates, data, read=read, standard=standard, shape=shape, hyper=hyper)
    past = estimate(tables, implied=partial(_implied, data, hyper.implied_sd))
    crises = _crises(past, data.exposure[-1].sum(axis=0).ravel(), hyper)
    if not (tables and crises.any()):
        return replace(past, error=np.where(crises, np.inf, past.error))
    years = spans(np.compress(crises, data.grid.periods))
    data.pass_over("deaths", f"mortality of {years}: a crisis, which is not carried forward")
    calm = [
        replace(t, values=np.where(crises[:, None, None, None], np.nan, t.values)) for t in tables
    ]
    return replace(
        estimate(calm, read=partial(_read, data, shape), implied=lambda *_: None),
        sources=past.sources,
        used=past.used,
    )


def _crises(past: PastRates, exposure: FloatArray, hyper: MortalityHyperparameters) -> BoolArray:
    """The years far above the five before them."""
    steady = np.log(past.national @ exposure) + USUAL_DECLINE * np.arange(len(past.error))
    seen, crises = np.flatnonzero(np.isfinite(past.error)), np.zeros(len(steady), bool)
    for i, year in enumerate(seen[_FEWEST_YEARS:], start=_FEWEST_YEARS):
        excess = steady[year] - np.median(steady[seen[max(i - _CRISIS_YEARS, 0) : i]])
        limit = hyper.crisis_excess + hyper.crisis_standard_errors * past.error[year]
        crises[year] = excess > limit and year - seen[i - 1] == 1
    return crises


def _read(data: ObservedData, shape: Shape, table: Table, rates: FloatArray) -> Sums:
    """Rates and life expectancy weigh as much as the deaths that they stand for."""
    n_years, _, n_sexes, n_ages = data.people.shape
    exposure = data.exposure.reshape(n_years, -1, n_sexes * n_ages)
    exposure = exposure.sum(axis=1, keepdims=True) if table.national else exposure
    ages = np.array(table.ages or (0,))
    by_sex = np.eye(n_sexes) if len(table.sexes) == n_sexes else np.ones((n_sexes, 1))
    values, kept = table.values, ages < n_ages
    if table.name == "deaths" and not kept.all():  # deaths beyond the oldest age belong to it
        values = np.add.reduceat(values, np.flatnonzero(kept), axis=-1)
    members = np.kron(by_sex, membership(ages[kept], range(n_ages)))
    values = values[..., : kept.sum()].reshape(*values.shape[:2], -1)
    if table.name == "mx":
        values = values * (exposure @ members)
    if table.name == "e0":
        by_age = rates.reshape(n_years, 1, n_sexes, n_ages)
        response = shape.level[:n_ages]
        known = np.nan_to_num(values, nan=80)
        level = level_for(known, by_age, np.arange(n_ages), data.grid.sexes, response)
        scaled = (by_age * np.exp(level[..., None] * response)).reshape(exposure.shape)
        values = 0 * values + (exposure * scaled) @ members
    return Sums(values, exposure, members)


def _implied(
    data: ObservedData, error: float, others: list[Sums], rates: FloatArray
) -> tuple[Sums, str] | None:
    """With no other source, the old people who went missing between two stocks."""
    paired = data.exposed[:-1].all(axis=1)
    people, old = data.people.sum(axis=1), min(_OLD, data.ages[-1] - 1)
    if others or not paired.any() or data.grid.widths[containing(data.ages, old)] > _WIDEST_GROUP:
        return None
    lost = np.full((len(people), 1, people.shape[1]), np.nan)
    lost[1:, 0] = people[:-1, :, old:].sum(axis=-1) - people[1:, :, old + 1 :].sum(axis=-1)
    share = np.clip(np.arange(people.shape[-1]) - old + 0.5, 0, 1)
    members = np.kron(np.eye(people.shape[1]), share[:, None])
    exposure = data.exposure.sum(axis=1).reshape(len(people), 1, -1)
    usual = (exposure * rates[:, None]) @ members
    lost[~np.r_[False, paired]] = np.nan
    lowest, highest = np.multiply.outer(_IMPLIED_RANGE, usual)
    sums = Sums(np.clip(lost, lowest, highest), exposure, members, error)
    return sums, f"the decline of the cohorts aged {old} and over"
