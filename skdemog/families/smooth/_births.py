"""Past fertility from births, birth rates, total fertility or the youngest stock."""

from dataclasses import replace
from functools import partial

import numpy as np

from skdemog._utils import FloatArray
from skdemog.accounts import (
    ObservedData,
    Sums,
    Table,
    implied_births,
    measured_births,
    spans,
    standard_births,
    surviving_births,
)
from skdemog.demography import ratio
from skdemog.families.smooth._deaths import past_mortality
from skdemog.families.smooth._hyperparameters import (
    FertilityHyperparameters,
)
from skdemog.families.smooth._rates import PastRates, estimate_rates
from skdemog.families.smooth._shapes import fertility_curves

_DEFAULTS = FertilityHyperparameters()
_PRIOR_BIRTHS = 100  # a region's ratio of births to children is drawn towards one by this many


def past_fertility(data: ObservedData, hyper: FertilityHyperparameters = _DEFAULTS) -> PastRates:
    """Birth rates by single age of the population's first sex, computed once."""
    return data.derived(_past_fertility, hyper)


def _past_fertility(data: ObservedData, hyper: FertilityHyperparameters) -> PastRates:
    n_years, _, _, n_ages = data.people.shape
    tables = [table for name in ("births", "asfr", "tfr") for table in data.tables(name)]
    tables = [table for table in tables if table.name != "tfr" or table.ages is None]
    standard = standard_births(data, next((table.ages for table in tables if table.ages), None))
    mortality = past_mortality(data).national

    def read(table: Table, rates: FloatArray) -> Sums:
        return measured_births(data, table, mortality)

    children = replace(implied_births(data, mortality), error=hyper.implied_sd)
    implied, curves = (
        partial(_implied, data, children, surviving_births(data, mortality)),
        fertility_curves(n_ages),
    )
    return estimate_rates(
        data, tables, read, standard, curves, hyper, implied, np.zeros(n_years, bool)
    )


def _implied(
    data: ObservedData, children: Sums, youngest: FloatArray, others: list[Sums], rates: FloatArray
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
    if own and len(born) > (width := data.ages[1]) > 1:
        # The last stock shows the last year's births once the years before it are counted.
        births = np.where(expected > 0, counted, np.nan)[-width - 1 :, :, 0]
        before = births[:-1].sum(axis=0) * np.where(data.known[-2], 1, np.nan)
        last = youngest[-1] / data.shifts[-1] * ratio(before, youngest[-2], np.nan) - births[
            1:-1
        ].sum(axis=0)
        born[-1, :, 0] = np.where(np.isnan(births[-1]), last.clip(0) * data.shifts[-1], np.nan)
    years = np.array(data.grid.periods)[np.isfinite(born).any(axis=(1, 2))]
    if not years.size:
        return None
    return replace(children, events=born), f"the youngest stock, for {spans(years)}"
