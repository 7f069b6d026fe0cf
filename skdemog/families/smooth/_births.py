"""Past fertility from births, birth rates, total fertility or the youngest stock."""

from dataclasses import replace
from functools import partial

import numpy as np

from skdemog._utils import FloatArray
from skdemog.accounts import (
    FERTILE_AGES,
    POSSIBLE_MOTHERS,
    ObservedData,
    Table,
    spans,
    standard_fertility,
)
from skdemog.demography import group_widths, membership, ratio
from skdemog.families.smooth._deaths import past_mortality
from skdemog.families.smooth._hyperparameters import (
    FertilityHyperparameters,
)
from skdemog.families.smooth._plausible import check_births, check_mothers
from skdemog.families.smooth._rates import PastRates, estimate_rates
from skdemog.families.smooth._shapes import fertility_curves
from skdemog.families.smooth._surface import Sums

_DEFAULTS = FertilityHyperparameters()
_STILL_AHEAD = 0.1  # of an age's deaths, the share still to come for a child counted at that age
_PRIOR_BIRTHS = 100  # a region's ratio of births to children is drawn towards one by this many


def past_fertility(data: ObservedData, hyper: FertilityHyperparameters = _DEFAULTS) -> PastRates:
    """Birth rates by single age of the population's first sex, computed once."""
    return data.derived(_past_fertility, hyper)


def _past_fertility(data: ObservedData, hyper: FertilityHyperparameters) -> PastRates:
    n_years, _, _, n_ages = data.people.shape
    tables = [table for name in ("births", "asfr", "tfr") for table in data.tables(name)]
    tables = [table for table in tables if table.name != "tfr" or table.ages is None]
    aged = next((table for table in tables if table.ages), None)
    ages = None if aged is None else check_mothers(aged)
    first, end = FERTILE_AGES if ages is None else (ages[0], ages[-1] + group_widths(ages)[-1])
    age = np.arange(n_ages)
    fertile = (age >= max(first, POSSIBLE_MOTHERS[0])) & (age < min(end, POSSIBLE_MOTHERS[1]))
    standard = np.tile(standard_fertility(n_ages) * fertile, (n_years, 1))
    standard /= 2 if data.grid.sexes == ("total",) else 1
    children = _children(data, hyper.implied_sd)

    def read(table: Table, rates: FloatArray) -> Sums:
        check_births(table, sums := _read(data, table), children, standard, data)
        return sums

    implied = partial(_implied, data, children)
    return estimate_rates(data, tables, read, standard, fertility_curves(n_ages), hyper, implied)


def _read(data: ObservedData, table: Table) -> Sums:
    """Rates weigh as much as the births that they stand for."""
    exposure, values = data.exposure[:, :, 0], table.values[:, :, 0]
    exposure = exposure.sum(axis=1, keepdims=True) if table.national else exposure
    age, ages = np.arange(exposure.shape[-1]), table.ages or (0,)
    # The end groups of births hold the younger and the older mothers too.
    members = membership(ages, np.maximum(age, ages[0]))
    if table.name == "births":
        return Sums(values, exposure, members)
    cohort = exposure[..., slice(*FERTILE_AGES)].mean(axis=-1, keepdims=True)
    if table.name == "asfr":
        values = values * (group_widths(ages) if table.ages else np.diff(FERTILE_AGES))
    values = values / (2 if data.grid.sexes == ("total",) else 1)  # as they are per woman
    return Sums(values * cohort, np.broadcast_to(cohort, exposure.shape), members)


def _children(data: ObservedData, error: float) -> Sums:
    """The youngest group as a year's births, dated to the middle of the years of its birth."""
    width, (n_years, n_regions, n_sexes, _) = data.ages[1], data.people.shape
    hazard = past_mortality(data).national.reshape(n_years, 1, n_sexes, -1)[..., :width]
    born = (data.people[..., :width] * np.exp(hazard.cumsum(axis=-1) - _STILL_AHEAD * hazard)).sum(
        (2, 3)
    )
    born *= 1 + data.sex_ratio if data.grid.sexes == ("female",) else 1
    events, lag = np.full((n_years, n_regions, 1), np.nan), (width - 1) // 2
    for t in range(n_years):
        seen = data.known[t] & ((t >= lag) | ~data.known[t + 1 :].any(axis=0))
        events[max(t - lag, 0), seen, 0] = born[t, seen] / width
    women = data.exposure[:, :, 0]
    return Sums(events, women, np.ones((women.shape[-1], 1)), error)


def _implied(
    data: ObservedData, children: Sums, others: list[Sums], rates: FloatArray
) -> tuple[Sums, str] | None:
    """The youngest stock where a region has no other source, scaled to agree with those it has."""
    own = [sums for sums in others if sums.events.shape[1] == children.events.shape[1]]
    events, expected = np.zeros((2, *children.events.shape))
    for sums in own:
        events += np.nansum(sums.events, axis=2, keepdims=True)
        expected += sums.expected(rates[:, None]).sum(axis=2, keepdims=True)
    both = (expected > 0) & np.isfinite(children.events)
    counted = ratio(events, expected) * children.expected(rates[:, None])
    factor = (np.sum(counted, 0, where=both) + _PRIOR_BIRTHS) / (
        np.sum(children.events, 0, where=both) + _PRIOR_BIRTHS
    )
    born = np.where(expected > 0, np.nan, children.events * factor)
    years = np.array(data.grid.periods)[np.isfinite(born).any(axis=(1, 2))]
    if not years.size:
        return None
    return replace(children, events=born), f"the youngest stock, for {spans(years)}"
