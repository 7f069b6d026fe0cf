"""Past net migration as the filters see it: per inhabitant, for the whole and for each region."""

from dataclasses import dataclass

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.accounts import LARGEST_REBASING, ObservedData, spans, totals
from skdemog.demography import membership, ratio, standard_mobility
from skdemog.families import balance
from skdemog.migration.cohorts._hyperparameters import (
    MigrationHyperparameters,
    size_factor,
)

_TURNOVER_RANGE = 0.3, 3  # recorded out-migration may be this many times the usual


@dataclass(frozen=True, eq=False)
class Residuals:
    """Net migration as the residual of the accounts. All arrays have the year first.

    Attributes
    ----------
    size : ndarray of shape (year, region)
        The population at the start of the year.
    rates : ndarray of shape (year, region)
        Net migration per inhabitant, NaN where unknown. Only its sums up to `ends` are observed.
    paired : ndarray of shape (year, region)
        Where the year has stocks at both ends.
    excluded : ndarray of shape (year,)
    closed, moved : ndarray of shape (year, region, sex, age)
        The year's closed population, and what the stock holds beyond that and beyond its errors.
    counted, rebased : ndarray of shape (year,)
        Whether the year has stocks, and whether they broke with the year before.
    first : ndarray of shape (region,)
        The position of the first year that the stock can be compared with.
    turnover : ndarray of shape (region,)
        Departures in a year per inhabitant.
    flows, flow_groups : ndarray of shape (year, region, sex, group) and (age, group), or None
        Recorded net migration by age, and the share of each final age that a group holds.
    """

    size: FloatArray
    rates: FloatArray
    paired: BoolArray
    excluded: BoolArray
    ends: BoolArray
    closed: FloatArray
    moved: FloatArray
    counted: BoolArray
    rebased: BoolArray
    first: np.ndarray
    turnover: FloatArray
    flows: FloatArray | None
    flow_groups: FloatArray | None
    used: list[str]

    @classmethod
    def of(
        cls,
        data: ObservedData,
        hyper: MigrationHyperparameters,
        excluded: BoolArray,
        errors: FloatArray | float = 0.0,
    ) -> "Residuals":
        """The `excluded` years say nothing, and the `errors` are known to be no migration."""
        accounts, years = balance(data), np.array(data.grid.periods)
        people, known = data.people, data.known
        persons = people.sum(axis=(2, 3))
        size = np.maximum(data.before.sum(axis=(2, 3)), 1)
        moved, rebased = accounts.moved - errors, np.isin(years, list(accounts.breaks)) | excluded
        first = np.where(persons[-1] > 0, known.argmax(axis=0), len(years) - 1)
        compared = np.arange(len(years))[:, None] > first
        residual = np.where(compared, moved.sum(axis=(2, 3)), np.nan)
        # After a small shift the rest of the change still shows migration, unless that is recorded.
        large = np.abs(data.shifts - 1) > LARGEST_REBASING
        residual[large | ((data.shifts != 1) & np.isfinite(accounts.recorded))] = np.nan
        counted = (known & (persons > 0)).sum(axis=1) > np.maximum(compared.sum(axis=1), 1) / 2
        net, ends = _by_year(residual, accounts.recorded, counted)
        net[excluded] = np.nan

        used = (
            [f"the change of the cohorts, {spans(years[compared.any(axis=1)])}"]
            if compared.any()
            else []
        )
        flows, groups = _flows_by_age(data, residual, size, hyper.flow_tolerance, used)
        if flows is not None:  # they are left out wherever their total is
            doubted = excluded[:, None] | np.isnan(accounts.recorded)
            flows = np.where(doubted[..., None, None], np.nan, flows)
        if (recorded := np.isfinite(accounts.recorded).any(axis=1)).any():
            used.append(f"net migration totals, {spans(years[recorded])}")
        turnover = _turnover(data, size, hyper, used)
        return cls(
            size=size,
            rates=net / size,
            paired=data.paired & data.exposed,
            excluded=excluded,
            ends=ends,
            closed=accounts.closed,
            moved=moved,
            counted=counted,
            rebased=rebased,
            first=first,
            turnover=turnover,
            flows=flows,
            flow_groups=groups,
            used=used,
        )

    def of_whole(self, rates: FloatArray) -> FloatArray:
        """The ``(year, 1)`` mean of the regions that have one of these rates per inhabitant."""
        weights = np.where(np.isnan(rates), 0, self.size)
        return ratio(np.nansum(rates * weights, axis=1), weights.sum(axis=1), np.nan)[:, None]


def mobility(share: FloatArray, base: float) -> FloatArray:
    """Moves by single age against the mean of a population with those shares."""
    rates = standard_mobility(np.arange(len(share)) - 0.5) + base
    return rates / (rates @ share)


def _by_year(
    residual: FloatArray, recorded: FloatArray, counted: BoolArray
) -> tuple[FloatArray, BoolArray]:
    """Net migration and the years up to which its sum is known.

    Between two stocks, recorded migration only tells the years apart. The stocks decide the sum, so
    a series that leaves out some moves does no harm.
    """
    net = np.where(np.isnan(residual), recorded, residual)
    ends = counted | np.isnan(residual).all(axis=1)
    years = np.flatnonzero(counted)
    for start, end in zip(years[:-1] + 1, years[1:] + 1, strict=True):
        own = recorded[start:end]
        if (whole := np.isfinite(own).all(axis=0)).mean() > 0.5:
            closing = (net[start:end] - own).mean(axis=0)
            net[start:end], ends[start:end] = np.where(whole, own + closing, net[start:end]), True
    return net, ends


def _flows_by_age(
    data: ObservedData, residual: FloatArray, size: FloatArray, tolerance: float, used: list[str]
) -> tuple[FloatArray | None, FloatArray | None]:
    """The recorded net migration by age, if it agrees with the stocks' balance."""
    tables = [t for t in data.tables("net_migration") if t.ages and not t.national]
    if not tables:
        return None, None
    table, n_ages = tables[0], data.people.shape[-1]
    described = table.describe(data.grid.periods)
    gap = table.values.sum(axis=(2, 3)) - residual
    audited = np.isfinite(gap)
    bias = np.abs(np.sum(gap, 0, where=audited)).sum() / max(np.sum(size, where=audited), 1)
    ages = table.ages or ()
    if bias > tolerance or ages[0] > 0 or ages[-1] >= n_ages:
        why = (
            f"it misses the stocks' balance by {bias:.1%} a year"
            if bias > tolerance
            else "its ages are not the population's"
        )
        data.pass_over("net_migration", f"the ages of {described}: {why}")
        return None, None
    used.append(described)
    # Half of those who move at an age have a birthday before the year ends.
    groups = membership(ages, range(n_ages))
    return table.values, (groups + np.concatenate([groups[:1], groups[:-1]])) / 2


def _turnover(
    data: ObservedData, size: FloatArray, hyper: MigrationHyperparameters, used: list[str]
) -> FloatArray:
    """Departures per inhabitant: as recorded, or else as usual for a region of that size."""
    usual = hyper.turnover * size_factor(size[-1], hyper.turnover_exponent)
    left = totals(data.tables("out_migration"), size.shape)
    if not (seen := np.isfinite(left)).any():
        return usual
    used.append(f"out_migration, {spans(np.compress(seen.any(axis=1), data.grid.periods))}")
    return usual * np.clip(np.nansum(left) / np.sum(usual * size, where=seen), *_TURNOVER_RANGE)
