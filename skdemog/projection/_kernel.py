"""`skdemog.demography.project_step` in compiled code, with graduation and the accounts fused in.

One region of one draw goes through the whole step while it is in the processor's cache. Arrays
with a draw axis of length one serve all draws.
"""

from typing import NamedTuple

import numpy as np

from skdemog._utils import FloatArray, IntArray, compiled
from skdemog.demography import survival
from skdemog.projection._demographic_noise import scatter_births, scatter_deaths

SCRATCH = 14


class Rates(NamedTuple):
    """The rate at an age is ``values[..., group[age]] * within[..., age]``.

    Both arrays are ``(draw, region, sex, ...)``. With `rescale`, `within` is only a shape, which is
    scaled so that each group's mean over the population is its value. With no `group`, the values
    are themselves the rates of the ages from `first` on, and all other ages have none.
    """

    values: FloatArray
    group: IntArray
    within: FloatArray
    rescale: bool
    first: int = 0


class Rules(NamedTuple):
    """The conventions of a step.

    `shares` divides a flow as `flow_shares` does, `male` is 1 for men and a half for both sexes,
    and `band` is the number of age groups whose births or deaths are one random count.
    """

    width: float
    shares: FloatArray
    mothers_by_cohort: bool
    deaths_by_end: bool
    male: FloatArray
    band: int


class Ledger(NamedTuple):
    """``(draw, region, sex, group)`` sums to which a step adds `weight` times its flows.

    Group ``g`` holds the ages from ``bounds[g]`` to ``bounds[g + 1]``. `cut` is ``(draw, region)``.
    """

    births: FloatArray
    deaths: FloatArray
    migration: FloatArray
    cut: FloatArray
    birth_bounds: IntArray
    bounds: IntArray
    weight: float


@compiled
def advance(
    population: FloatArray,
    mortality: Rates,
    fertility: Rates,
    sex_shares: FloatArray,
    net: FloatArray,
    levels: IntArray,
    normal: FloatArray,
    rules: Rules,
    ledger: Ledger,
    scratch: FloatArray,
) -> None:
    """Advance the ``(draw, region, sex, age)`` population in place, with any `net` migrants.

    `levels` holds the ``(draw, region, sex, 2, band)`` random numbers of deaths and of births, and
    `scratch` has `SCRATCH` rows by age.
    """
    n_draws, n_regions, n_sexes, n = population.shape
    mx, asfr, women, born = scratch[0], scratch[1], scratch[2], scratch[3]
    reach, cohorts, early, late = scratch[4], scratch[5], scratch[6], scratch[7]
    stay, deaths, flows = scratch[8:10], scratch[10:12], scratch[12:14]
    older, same, moves = rules.shares[0, 0], rules.shares[0, 1], len(net) > 0
    for d in range(n_draws):
        for r in range(n_regions):
            for s in range(n_sexes):
                people, flow = population[d, r, s], flows[s]
                _by_age(mortality, d, r, s, people, mx)
                survival(mx, rules.width, rules.male[s], rules.deaths_by_end, reach, stay[s])
                for a in range(n):
                    cohorts[a], flow[a] = people[a], 0.0
                if moves and older > 0:
                    _add(cohorts, net[d, r, s], older, flow, 0, 0, n)
                if moves and same > 0:
                    _add_by_final_age(cohorts, net[d, r, s], same, flow)
                if s == 0:
                    for a in range(n):
                        women[a] = cohorts[a]
                    if rules.mothers_by_cohort:
                        women[0] = 0.0
                        for a in range(1, n):
                            women[a] = people[a - 1]
                # A cohort's deaths before its birthday, and after it.
                for a in range(n - 1):
                    early[a] = cohorts[a] * (1 - reach[a])
                    late[a] = cohorts[a] * reach[a] * (1 - stay[s, a + 1])
                early[n - 1], late[n - 1] = cohorts[n - 1] * (1 - reach[n - 1]), 0.0
                if rules.band:
                    scatter_deaths(cohorts, early, late, levels[d, r, s, 0], normal, rules.band)
                people[0], deaths[s, 0] = 0.0, early[0]
                for a in range(1, n):
                    people[a] = max(cohorts[a - 1] - early[a - 1] - late[a - 1], 0.0)
                    deaths[s, a] = early[a] + late[a - 1]
                people[n - 1] += max(cohorts[n - 1] - early[n - 1], 0.0)
            mothers = population[d, r, 0]
            _by_age(fertility, d, r, 0, mothers, asfr)
            for a in range(n):
                women[a] = rules.width * asfr[a] * (women[a] + mothers[a]) / 2
            for s in range(n_sexes):
                people, flow = population[d, r, s], flows[s]
                share = sex_shares[min(d, len(sex_shares) - 1), min(r, sex_shares.shape[1] - 1), s]
                for a in range(n):
                    born[a] = share * women[a]
                if rules.band:
                    scatter_births(born, levels[d, r, s, 1], normal, rules.band)
                people[0] = _sum(born)
                if moves:
                    _add(people, net[d, r, s], same, flow, 0, 0, 1)
                early[0], late[0] = people[0] * (1 - stay[s, 0]), 0.0
                if rules.band == 1:
                    scatter_deaths(people[:1], early, late, levels[d, r, s, 0, -1:], normal, 1)
                people[0] -= early[0]
                deaths[s, 0] += early[0]
                if moves:
                    _arrive(people, net[d, r, s], flow, rules, ledger, d, r, s)
                if ledger.weight > 0:
                    _book(born, ledger.birth_bounds, ledger.weight, ledger.births[d, r, s])
                    _book(deaths[s], ledger.bounds, ledger.weight, ledger.deaths[d, r, s])


@compiled
def migrate(
    population: FloatArray, net: FloatArray, rules: Rules, ledger: Ledger, cut: FloatArray
) -> None:
    """Add migrants in place after a step that had none; `cut` is a scratch row by age."""
    n_draws, n_regions, n_sexes, _ = population.shape
    for d in range(n_draws):
        for r in range(n_regions):
            for s in range(n_sexes):
                cut[:] = 0.0
                _arrive(population[d, r, s], net[d, r, s], cut, rules, ledger, d, r, s)


@compiled
def add_groups(values: FloatArray, bounds: IntArray, sums: FloatArray) -> None:
    """Add ``(draw, region, sex, age)`` values to the `sums` of the groups between `bounds`."""
    for d in range(len(values)):
        for r in range(values.shape[1]):
            for s in range(values.shape[2]):
                _book(values[d, r, s], bounds, 1.0, sums[d, r, s])


@compiled
def _by_age(rates: Rates, d: int, r: int, s: int, people: FloatArray, out: FloatArray) -> None:
    values = rates.values[min(d, len(rates.values) - 1), r, s]
    n, group = len(out), rates.group
    if not len(group):
        if len(values) < n:
            out[:] = 0.0
        own = out[rates.first :]
        for a in range(len(values)):
            own[a] = values[a]
        return
    within = rates.within[min(d, len(rates.within) - 1), r, s]
    if not rates.rescale:
        for a in range(n):
            out[a] = values[np.uint64(group[a])] * within[a]
        return
    start, persons, events = 0, 0.0, 0.0
    for a in range(n):
        persons += people[a] + 1e-12
        events += (people[a] + 1e-12) * within[a]
        if a == n - 1 or group[a + 1] != group[a]:
            factor = values[group[a]] * persons / events if events > 0 else 0.0
            for b in range(start, a + 1):
                out[b] = factor * within[b]
            start, persons, events = a + 1, 0.0, 0.0


@compiled
def _add(
    stock: FloatArray,
    flow: FloatArray,
    share: float,
    cut: FloatArray,
    to: int,
    start: int,
    stop: int,
) -> None:
    """Add a share of the flow at some ages to the stock from age `to`, noting what is cut."""
    stock, flow, cut = stock[to:], flow[start:stop], cut[start:]
    for a in range(len(flow)):
        left = stock[a] + share * flow[a]
        stock[a] = max(left, 0.0)
        cut[a] += stock[a] - left


@compiled
def _add_by_final_age(cohorts: FloatArray, flow: FloatArray, share: float, cut: FloatArray) -> None:
    """The two oldest cohorts share the open group's flow."""
    n = len(cohorts)
    both = cohorts[n - 2] + cohorts[n - 1]
    oldest = cohorts[n - 1] / both if both > 0 else 0.0
    _add(cohorts, flow, share, cut, 0, 1, n - 1)
    _add(cohorts, flow, share * (1 - oldest), cut, n - 2, n - 1, n)
    _add(cohorts, flow, share * oldest, cut, n - 1, n - 1, n)


@compiled
def _arrive(
    people: FloatArray,
    flow: FloatArray,
    cut: FloatArray,
    rules: Rules,
    ledger: Ledger,
    d: int,
    r: int,
    s: int,
) -> None:
    """Add the share of the flow that comes at the end of a step, and book all of it."""
    n, shares = len(people), rules.shares
    if shares[1, 0] > 0:
        _add(people, flow, shares[1, 0], cut, 1, 0, n - 1)
        _add(people, flow, shares[1, 0], cut, n - 1, n - 1, n)
    if shares[1, 1] > 0:
        _add(people, flow, shares[1, 1], cut, 0, 0, n)
    if ledger.weight > 0:
        ledger.cut[d, r] += ledger.weight * _sum(cut)
        for a in range(n):
            cut[a] += flow[a]
        _book(cut, ledger.bounds, ledger.weight, ledger.migration[d, r, s])


@compiled
def _sum(values: FloatArray) -> float:
    total = 0.0
    for a in range(len(values)):
        total += values[a]
    return total


@compiled
def _book(flow: FloatArray, bounds: IntArray, weight: float, sums: FloatArray) -> None:
    """Add a flow to its groups. Five ages are written out, as starting a loop costs more."""
    if len(sums) == len(flow):
        for g in range(len(sums)):
            sums[g] += weight * flow[g]
        return
    one, two = np.uint64(1), np.uint64(2)
    for g in range(len(sums)):
        a, width = np.uint64(bounds[g]), bounds[g + 1] - bounds[g]
        if width == 5:
            b = a + two
            sums[g] += weight * (flow[a] + flow[a + one] + flow[b] + flow[b + one] + flow[b + two])
        else:
            sums[g] += weight * (flow[a] if width == 1 else _sum(flow[bounds[g] : bounds[g + 1]]))
