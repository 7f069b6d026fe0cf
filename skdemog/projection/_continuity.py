"""A last guard: the first step of a forecast should resemble the last years of the data."""

import warnings
from dataclasses import replace

import numpy as np

from skdemog._utils import FloatArray
from skdemog.accounts import ObservedData, in_region, one_older, totals
from skdemog.demography import graduate, membership, ratio
from skdemog.projection._kernel import Ledger
from skdemog.projection._plan import Plan
from skdemog.projection._plausible import ImplausibleWarning
from skdemog.projection._run import Run, group_bounds

_RECENT_YEARS, _FEWEST_DRAWS = 10, 5
_EVENTS_FACTOR = 1.3  # by which births or deaths may lie beyond all recent years'
_COHORT_CHANGE = 0.03  # a year, by which a cohort's change may lie beyond all recent years'
_STANDARD_ERRORS = 5  # of a Poisson count, which are allowed besides
_BAND_WIDTH, _OLDEST, _FEWEST_PERSONS = 5, 75, 100  # of the cohorts that are compared


def check_continuity(plan: Plan, data: ObservedData) -> None:
    """Warn if births, deaths or the cohorts' change start far outside their recent range.

    What a part takes as given is meant to differ, and is not compared.
    """
    given = {
        role: getattr(plan, role).needs.given for role in ("fertility", "mortality", "migration")
    }
    if all(given.values()):
        return
    n_draws = min(plan.n_draws, max(plan.chunk // 4, _FEWEST_DRAWS))  # fewer for many regions
    run = Run(replace(plan, chance=0), range(n_draws), plan.stock.year + plan.width)
    births, deaths, migration = np.zeros((3, n_draws, *plan.start.shape[:2], 1))
    bounds = group_bounds(plan.ages, (0,))
    run.advance(Ledger(births, deaths, migration, np.zeros(births.shape[:2]), bounds, bounds, 1.0))
    faults = []
    for name, role, events in (("births", "fertility", births), ("deaths", "mortality", deaths)):
        recent = (
            totals(data.tables(name), data.known.shape)
            * data.shifts[::-1].cumprod(axis=0)[::-1]
            / data.shifts
        )
        yearly = np.median(events.sum(axis=(2, 3)), axis=0) / plan.width
        scaled_up = any(
            f.table == name and f.kind == "incomplete registration" for f in data.findings
        )
        if not (given[role] or scaled_up) and (name == "deaths" or data.grid.sexes != ("female",)):
            faults += _events(name, yearly, recent[-_RECENT_YEARS:], data.grid.regions)
    if plan.width == 1 and not any(given.values()):
        faults += _cohorts(plan, np.median(run.household_population.sum(axis=2), axis=0), data)
    if faults:
        warnings.warn(
            f"The forecast starts far from the recent record: {'; '.join(faults)}. Look for the "
            "cause in skdemog.checks.audit(frame) and in the model's sources_.",
            ImplausibleWarning,
            stacklevel=4,
        )


def _events(
    name: str, forecast: FloatArray, recent: FloatArray, regions: tuple[str, ...]
) -> list[str]:
    low, high = np.fmin.reduce(recent), np.fmax.reduce(recent)
    noise = _STANDARD_ERRORS * np.sqrt(np.maximum(forecast, 1))
    far = (forecast > _EVENTS_FACTOR * high + noise) | (forecast < low / _EVENTS_FACTOR - noise)
    return [
        f"{forecast[r]:,.0f} {name} a year in region={regions[r]!r}{_others(far.sum())}, after "
        f"{low[r]:,.0f} to {high[r]:,.0f}"
        for r in np.flatnonzero(far)[:1]
    ]


def _cohorts(plan: Plan, forecast: FloatArray, data: ObservedData) -> list[str]:
    """Compare the yearly change of the cohorts, in bands of their age at the end of the year."""
    lower = range(_BAND_WIDTH, min(_OLDEST, data.ages[-1] - _BAND_WIDTH) + 1, _BAND_WIDTH)
    years = np.flatnonzero(data.exposed[:-1].any(axis=1))[-_RECENT_YEARS:] + 1
    if len(lower) < 2 or not years.size:
        return []

    yearly = bool(data.paired[-1].any())  # a region's years between censuses are too uncertain

    def in_bands(people: FloatArray) -> FloatArray:
        people = people if yearly else people.sum(axis=-2, keepdims=True)
        return (people @ membership(lower, range(people.shape[-1])))[..., :-1]

    before, after = (
        in_bands(one_older(data.before[years].sum(axis=2))),
        in_bands(data.people[years].sum(axis=2)),
    )
    recent, start = ratio(after, before, 1), in_bands(one_older(plan.start.sum(axis=1)))
    change = ratio(in_bands(forecast), start, 1)
    # The model divides the groups into single ages otherwise than the record does, so the change
    # must also stand out when they are graduated in the record's way.
    graduated = in_bands(graduate(forecast @ membership(data.ages, plan.ages), data.ages))
    changes = change, ratio(graduated, in_bands(one_older(data.people[-1].sum(axis=1))), 1)
    beyond = np.min(
        [np.maximum(c - recent.max(axis=0), recent.min(axis=0) - c) for c in changes], 0
    )
    # Where the recent change itself was large, the division into single ages is uncertain.
    allowed = (
        _COHORT_CHANGE + np.abs(recent - 1).max(axis=0) / 2 + _STANDARD_ERRORS / np.sqrt(start + 1)
    )
    far = (
        (beyond > allowed)
        & (start > _FEWEST_PERSONS)
        & (data.exposed[years[-1] - 1, :, None] if yearly else True)
    )
    return [
        f"the cohorts aged {lower[band]}-{lower[band + 1] - 1}"
        f"{in_region(data.grid.regions[r] if yearly else None)}"
        f"{_others(far.any(axis=1).sum())} change by {change[r, band] - 1:+.0%} a year, after "
        f"{recent[:, r, band].min() - 1:+.0%} to {recent[:, r, band].max() - 1:+.0%}"
        for r, band in np.argwhere(far)[:1]
    ]


def _others(count: int) -> str:
    return f" (one of {count:,} such regions)" if count > 1 else ""
