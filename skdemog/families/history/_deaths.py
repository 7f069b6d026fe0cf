"""Past mortality from deaths, death rates, life expectancy or the old cohorts' decline."""

from dataclasses import replace
from functools import partial

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.demography import containing, level_for, membership
from skdemog.families.history import _settings as settings
from skdemog.families.history._plausible import check_deaths
from skdemog.families.history._rates import PastRates, estimate_rates
from skdemog.families.history._record import Record
from skdemog.families.history._settings import Shape
from skdemog.families.history._standards import (
    STANDARD_YEAR,
    USUAL_DECLINE,
    standard_mortality,
)
from skdemog.families.history._surface import Sums
from skdemog.families.history._tables import Table, spans


def past_mortality(record: Record) -> PastRates:
    """Death rates whose cells are the sexes by the single ages."""
    sexes, n_ages = record.grid.sexes, record.people.shape[-1]
    shape = settings.mortality_shape(len(sexes), n_ages)
    years = np.clip(np.array(record.grid.periods) - STANDARD_YEAR, -80, 30)
    standard = standard_mortality(sexes, n_ages).ravel()
    standard = standard * np.exp(-USUAL_DECLINE * years[:, None] * shape.level)
    tables = [table for name in ("deaths", "mx", "e0") for table in record.tables(name)]
    tables = [table for table in tables if table.name != "e0" or table.ages is None]

    def read(table: Table, rates: FloatArray) -> Sums:
        usual = None if table.name == "e0" else _read(record, shape, table, standard)
        check_deaths(table, usual, standard, record)
        return _read(record, shape, table, rates)

    estimate = partial(estimate_rates, record, read=read, standard=standard, shape=shape)
    past = estimate(tables, implied=partial(_implied, record))
    crises = _crises(past, record.exposure[-1].sum(axis=0).ravel())
    if not (tables and crises.any()):
        return replace(past, error=np.where(crises, np.inf, past.error))
    years = spans(np.compress(crises, record.grid.periods))
    record.pass_over("deaths", f"mortality of {years}: a crisis, which is not carried forward")
    calm = [
        replace(t, values=np.where(crises[:, None, None, None], np.nan, t.values)) for t in tables
    ]
    return replace(
        estimate(calm, read=partial(_read, record, shape), implied=lambda *_: None),
        data=past.data,
        used=past.used,
    )


def _crises(past: PastRates, exposure: FloatArray) -> BoolArray:
    """The years far above the five before them."""
    steady = np.log(past.national @ exposure) + USUAL_DECLINE * np.arange(len(past.error))
    seen, crises = np.flatnonzero(np.isfinite(past.error)), np.zeros(len(steady), bool)
    for i, year in enumerate(seen[3:], start=3):
        excess = steady[year] - np.median(steady[seen[max(i - 5, 0) : i]])
        crises[year] = excess > settings.CRISIS + 2.5 * past.error[year] and year - seen[i - 1] == 1
    return crises


def _read(record: Record, shape: Shape, table: Table, rates: FloatArray) -> Sums:
    """Rates and life expectancy weigh as much as the deaths that they stand for."""
    n_years, _, n_sexes, n_ages = record.people.shape
    exposure = record.exposure.reshape(n_years, -1, n_sexes * n_ages)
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
        level = level_for(known, by_age, np.arange(n_ages), record.grid.sexes, response)
        scaled = (by_age * np.exp(level[..., None] * response)).reshape(exposure.shape)
        values = 0 * values + (exposure * scaled) @ members
    return Sums(values, exposure, members)


def _implied(record: Record, others: list[Sums], rates: FloatArray) -> tuple[Sums, str] | None:
    """With no other source, the old people who went missing between two stocks."""
    paired = record.exposed[:-1].all(axis=1)
    people, old = record.people.sum(axis=1), min(settings.OLD, record.ages[-1] - 1)
    # In a wide group, the cohort that has just become old cannot be told from the others.
    if others or not paired.any() or record.grid.widths[containing(record.ages, old)] > 10:
        return None
    lost = np.full((len(people), 1, people.shape[1]), np.nan)
    lost[1:, 0] = people[:-1, :, old:].sum(axis=-1) - people[1:, :, old + 1 :].sum(axis=-1)
    share = np.clip(np.arange(people.shape[-1]) - old + 0.5, 0, 1)
    members = np.kron(np.eye(people.shape[1]), share[:, None])
    exposure = record.exposure.sum(axis=1).reshape(len(people), 1, -1)
    usual = (exposure * rates[:, None]) @ members
    lost[~np.r_[False, paired]] = np.nan
    sums = Sums(np.clip(lost, usual / 2, 4 * usual), exposure, members, settings.IMPLIED_DEATHS)
    return sums, f"the decline of the cohorts aged {old} and over"
