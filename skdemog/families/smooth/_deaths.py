"""Past mortality from deaths, death rates, life expectancy or the old cohorts' decline."""

from functools import partial

import numpy as np

from skdemog._utils import FloatArray
from skdemog.accounts import (
    USUAL_DECLINE,
    ObservedData,
    Sums,
    measured_deaths,
    spans,
    standard_deaths,
)
from skdemog.demography import containing
from skdemog.families.smooth._hyperparameters import MortalityHyperparameters
from skdemog.families.smooth._rates import PastRates, estimate_rates
from skdemog.families.smooth._shapes import mortality_curves

_DEFAULTS = MortalityHyperparameters()
_CRISIS_YEARS, _FEWEST_YEARS = 5, 3  # the most and the fewest earlier years that show the trend
_OLD = 65  # from this age a cohort of all regions together loses far more by death than by moving
_WIDEST_GROUP = 10  # years; in a wider group the cohort that has just become old cannot be told
_IMPLIED_RANGE = 0.5, 4  # times the expected deaths; a decline beyond that is migration or error


def past_mortality(data: ObservedData, hyper: MortalityHyperparameters = _DEFAULTS) -> PastRates:
    """Death rates whose cells are the sexes by the single ages, computed once."""
    return data.derived(_past_mortality, hyper)


def _past_mortality(data: ObservedData, hyper: MortalityHyperparameters) -> PastRates:
    tables = [table for name in ("deaths", "mx", "e0") for table in data.tables(name)]
    tables = [table for table in tables if table.name != "e0" or table.ages is None]
    shape = mortality_curves(*data.people.shape[2:])
    read, implied = partial(measured_deaths, data), partial(_implied, data, hyper.implied_sd)
    estimate = partial(
        estimate_rates, data, tables, read, standard_deaths(data), shape, hyper, implied
    )
    past = estimate(np.zeros(len(data.people), bool))
    excess = _crises(past, data.exposure[-1].sum(axis=0).ravel(), hyper) * (not data.broad)
    crises = excess > 0
    for t in np.flatnonzero(crises) if tables else ():
        data.findings.add(
            tables[0].name,
            "mortality crisis",
            f"Mortality in {data.grid.periods[t]} is {np.expm1(excess[t]):.0%} above the trend of "
            "the years before.",
            "Its deaths count in the accounts, but not in the forecast.",
            period=data.grid.periods[t],
            serious=False,
        )
    for sums in past.sources:
        crises |= np.all(np.broadcast_to(sums.exceptional, data.known.shape), axis=1)
    if tables and crises.any():
        years = spans(np.compress(crises, data.grid.periods))
        data.pass_over("deaths", f"mortality of {years}: a crisis, which is not carried forward")
    return estimate(crises) if excess.any() else past


def _crises(past: PastRates, exposure: FloatArray, hyper: MortalityHyperparameters) -> FloatArray:
    """The log excess of each year that lies far above the five before it, and zero for others."""
    steady = np.log(past.national @ exposure) + USUAL_DECLINE * np.arange(len(past.error))
    seen, crises = np.flatnonzero(np.isfinite(past.error)), np.zeros(len(steady))
    for i, year in enumerate(seen[_FEWEST_YEARS:], start=_FEWEST_YEARS):
        excess = steady[year] - np.median(steady[seen[max(i - _CRISIS_YEARS, 0) : i]])
        limit = hyper.crisis_excess + hyper.crisis_standard_errors * past.error[year]
        crises[year] = excess * (excess > limit and year - seen[i - 1] <= _FEWEST_YEARS)
    return crises


def _implied(
    data: ObservedData, error: float, others: list[Sums], rates: FloatArray
) -> tuple[Sums, str] | None:
    """With no other source, the old people who went missing between two stocks."""
    paired, old = data.exposed[:-1].all(axis=1), min(_OLD, data.ages[-1] - 1)
    if others or not paired.any() or data.grid.widths[containing(data.ages, old)] > _WIDEST_GROUP:
        return None
    before, people = data.before.sum(axis=1), data.people.sum(axis=1)
    lost = (before[..., old:].sum(axis=-1) - people[..., old + 1 :].sum(axis=-1))[:, None]
    share = np.clip(np.arange(people.shape[-1]) - old + 0.5, 0, 1)
    members = np.kron(np.eye(people.shape[1]), share[:, None])
    exposure = data.exposure.sum(axis=1).reshape(len(people), 1, -1)
    usual = (exposure * rates[:, None]) @ members
    lost[~np.r_[False, paired]] = np.nan
    lowest, highest = np.multiply.outer(_IMPLIED_RANGE, usual)
    sums = Sums(np.clip(lost, lowest, highest), exposure, members, error)
    return sums, f"the decline of the cohorts aged {old} and over"
