"""Tables of mortality and fertility as `Sums`, after their errors have been allowed for."""

import numpy as np

from skdemog._utils import FloatArray
from skdemog.accounts._data import ObservedData
from skdemog.accounts._standards import (
    FERTILE_AGES,
    POSSIBLE_MOTHERS,
    STANDARD_YEAR,
    USUAL_DECLINE,
    mortality_response,
    standard_fertility,
    standard_mortality,
)
from skdemog.accounts._sums import Sums
from skdemog.accounts._tables import Table
from skdemog.accounts.errors import _units as units
from skdemog.accounts.errors._completeness import complete_births, complete_deaths, surviving_births
from skdemog.accounts.errors._events import without_outliers
from skdemog.accounts.errors._suppression import with_hidden_counts
from skdemog.demography import group_widths, level_for, membership, ratio

_TREND_LIMITS = -80, 30  # years from the standard's own, over which its usual decline is applied
_PRIOR_CHILDREN = 10  # a region's level of fertility is drawn towards the standard by so many
_ANY_LIFE = 80  # stands in for an unobserved life expectancy, whose result is dropped


def standard_deaths(data: ObservedData) -> FloatArray:
    """The standard ``(year, cell)`` death rates, where cells are the sexes by the single ages."""
    sexes, n_ages = data.grid.sexes, data.people.shape[-1]
    years = np.clip(np.array(data.grid.periods) - STANDARD_YEAR, *_TREND_LIMITS)[:, None, None]
    decline = np.exp(-USUAL_DECLINE * years * mortality_response(n_ages))
    return (standard_mortality(sexes, n_ages) * decline).reshape(len(years), -1)


def standard_births(data: ObservedData, ages: tuple[int, ...] | None) -> FloatArray:
    """The standard ``(year, age)`` birth rates of the first sex, within the mothers' groups."""
    first, end = (
        (ages[0], ages[-1] + group_widths(ages)[-1]) if ages and len(ages) > 1 else FERTILE_AGES
    )
    age = np.arange(data.people.shape[-1])
    fertile = (age >= max(first, POSSIBLE_MOTHERS[0])) & (age < min(end, POSSIBLE_MOTHERS[1]))
    rates = standard_fertility(len(age)) * fertile / (2 if data.grid.sexes == ("total",) else 1)
    return np.tile(rates, (len(data.people), 1))


def measured_deaths(data: ObservedData, table: Table, rates: FloatArray) -> Sums:
    """Rates and life expectancy weigh as much as the deaths that they stand for.

    The ``(year, cell)`` `rates` give a life expectancy its age pattern.
    """
    n_years, _, n_sexes, n_ages = data.people.shape
    exposure = data.exposure.reshape(n_years, -1, n_sexes * n_ages)
    exposure = exposure.sum(axis=1, keepdims=True) if table.national else exposure
    ages, standard = np.array(table.ages or (0,)), standard_deaths(data)
    by_sex = np.eye(n_sexes) if len(table.sexes) == n_sexes else np.ones((n_sexes, 1))
    kept = np.flatnonzero(ages < n_ages)
    members = np.kron(by_sex, membership(ages[kept], range(n_ages)))

    def events(values: FloatArray) -> FloatArray:
        # Deaths beyond the oldest age belong to it.
        values = np.add.reduceat(values, kept, -1) if table.name == "deaths" else values[..., kept]
        values = values.reshape(*values.shape[:2], -1)
        if table.name == "e0":
            units.check_indicator(table, data.findings)
            by_age, response = (
                rates.reshape(n_years, 1, n_sexes, n_ages),
                mortality_response(n_ages),
            )
            known = np.nan_to_num(values, nan=_ANY_LIFE)
            level = level_for(known, by_age, np.arange(n_ages), data.grid.sexes, response)
            scaled = (by_age * np.exp(level[..., None] * response)).reshape(exposure.shape)
            return 0 * values + (exposure * scaled) @ members
        return values * (exposure @ members) if table.name == "mx" else values

    own = table.mapped(events)
    sums = with_hidden_counts(Sums(own.values, exposure, members, bounds=own.bounds), standard)
    counts = table.name == "deaths"
    if table.name == "mx" or (counts and not table.national):  # a nation may hold other regions too
        units.check_deaths(table.name, *_found_and_usual(data, sums, standard), data.findings)
    sums = without_outliers(data, table, sums, standard)
    return complete_deaths(data, table, sums, standard) if counts and not table.national else sums


def measured_births(data: ObservedData, table: Table, mortality: FloatArray) -> Sums:
    """Rates weigh as much as the births that they stand for; `mortality` is by year and cell."""
    units.check_mothers(table, data.findings)
    exposure, standard = data.exposure[:, :, 0], standard_births(data, table.ages)
    exposure = exposure.sum(axis=1, keepdims=True) if table.national else exposure
    ages, own = table.ages or (0,), table.mapped(lambda values: values[:, :, 0])
    # The end groups of births hold the younger and the older mothers too.
    members = membership(ages, np.maximum(np.arange(exposure.shape[-1]), ages[0]))
    counts = table.name == "births"
    if counts:
        sums = with_hidden_counts(Sums(own.values, exposure, members, bounds=own.bounds), standard)
    else:
        if table.name == "tfr":
            units.check_indicator(table, data.findings)
        years = group_widths(ages) if len(ages) > 1 else np.diff(FERTILE_AGES)
        cohort = exposure[..., slice(*FERTILE_AGES)].mean(axis=-1, keepdims=True)
        children = own.values * (years if table.name == "asfr" else 1)
        children /= 2 if data.grid.sexes == ("total",) else 1  # as they are per woman
        sums = Sums(children * cohort, np.broadcast_to(cohort, exposure.shape), members)
    if not (counts and table.national):
        implied = implied_births(data, mortality)
        level = ratio(
            np.nansum(implied.events, axis=(0, 2)) + _PRIOR_CHILDREN,
            implied.expected(standard[:, None]).sum(axis=(0, 2)) + _PRIOR_CHILDREN,
        )
        found, usual = _found_and_usual(data, sums, standard)
        units.check_births(
            table.name, found, usual * (level.mean() if table.national else level), data.findings
        )
    sums = without_outliers(data, table, sums, standard)
    return complete_births(data, table, sums, mortality) if counts and not table.national else sums


def implied_births(data: ObservedData, mortality: FloatArray) -> Sums:
    """The youngest group as a year's births, dated to the middle of the years of its birth."""
    width, born = data.ages[1], surviving_births(data, mortality)
    events, lag = np.full((*born.shape, 1), np.nan), (width - 1) // 2
    for t in range(len(born)):
        seen = data.known[t] & ((t >= lag) | ~data.known[t + 1 :].any(axis=0))
        then = max(t - lag, 0)
        events[then, seen, 0] = (born[t] / data.shifts[then + 1 : t + 1].prod(axis=0))[seen] / width
    women = data.exposure[:, :, 0]
    return Sums(events, women, np.ones((women.shape[-1], 1)))


def _found_and_usual(
    data: ObservedData, sums: Sums, standard: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The events by year and region, and the standard's in the years that have stocks."""
    usual = sums.expected(standard[:, None]).sum(axis=2) * data.exposed.any(axis=1, keepdims=True)
    return np.nansum(sums.events, axis=2), usual
