"""Refusing sources that no human population could have given, and naming the likely cause."""

import warnings

import numpy as np

from skdemog._utils import FloatArray
from skdemog.accounts import ObservedData, Table
from skdemog.demography import E0_RANGE, MOST_CHILDREN, ratio
from skdemog.families.smooth._surface import Sums

# Deaths against the standard's: the plague years of history stay below the upper bound.
_DEATHS_RANGE, _USUAL_DEATHS = (0.15, 40.0), 3.5
# Births against those that the youngest stock implies.
_BIRTHS_RANGE, _USUAL_BIRTHS = (0.25, 3.5), (0.6, 1.7)
_EVIDENCE = 30  # expected events, below which chance explains any ratio


def _cause(name: str, factor: float) -> str:
    """The likeliest reason for values that are `factor` times what they should be."""
    if name in ("mx", "asfr"):
        return "Rates are per person: divide rates per 1,000 or 100,000, and do not give a total."
    if factor > 100:
        return f"If population is in thousands, multiply it by 1,000; if {name} are, divide them."
    if factor < 0.01:
        return f"If {name} are in thousands, multiply them by 1,000."
    if 1 < factor < 15:
        return "If they are sums over several years, label their periods so, as in '2015-2020'."
    return "Check that they are counts of persons, for both sexes and the whole year."


def _outlier(
    table: Table,
    found: FloatArray,
    usual: FloatArray,
    bounds: tuple[float, float],
    data: ObservedData,
) -> tuple[float, str] | None:
    """The ratio and name of the whole, the year or the region whose events are out of bounds."""
    usual = np.where(data.exposed.any(axis=1, keepdims=True), usual, 0)
    found = np.where(usual > 0, found, 0)
    regions = ("total",) if table.national else data.grid.regions
    for axis, labels in (
        (1, [f" of {year}" for year in data.grid.periods]),
        (0, [f" of region={region!r}" for region in regions]),
        (None, [""]),
    ):
        seen, expected = (np.atleast_1d(values.sum(axis=axis)) for values in (found, usual))
        # A single place or year may be far more unusual than the whole.
        slack = 1 if axis is None else 3
        low = seen + _EVIDENCE < expected * bounds[0] / slack
        high = seen - _EVIDENCE > expected * bounds[1] * slack
        bad = np.flatnonzero((low | high) & (expected > 0))
        if bad.size and (axis is None or 2 * bad.size < np.count_nonzero(expected)):
            return float(seen[bad[0]] / expected[bad[0]]), labels[bad[0]]
    return None


def _check_range(table: Table, low: float, high: float, unit: str) -> None:
    values = table.values[np.isfinite(table.values)]
    if not low <= (typical := float(np.median(values))) <= high:
        raise ValueError(
            f"{table.name} is typically {typical:g}, which is not humanly possible: it lies "
            f"between {low:g} and {high:g}. Give it in {unit}."
        )


def check_deaths(table: Table, sums: Sums | None, standard: FloatArray, data: ObservedData) -> None:
    """Refuse mortality that is impossible, and warn of a level that is merely rare."""
    if sums is None:
        return _check_range(table, *E0_RANGE, "years")
    found, usual = np.nansum(sums.events, axis=2), sums.expected(standard[:, None]).sum(axis=2)
    if table.national and table.name == "deaths":
        return None  # the nation may be larger than these regions
    if outlier := _outlier(table, found, usual, _DEATHS_RANGE, data):
        raise ValueError(
            f"{table.name}{outlier[1]} are {outlier[0]:.3g} times those of a standard life table "
            f"for this population, which is not humanly possible. {_cause(table.name, outlier[0])}"
        )
    if found.sum() - _EVIDENCE > _USUAL_DEATHS * usual.sum() > 0:
        factor = float(found.sum() / usual.sum())
        warnings.warn(
            f"{table.name} are {factor:.1f} times those of a standard life table for this "
            f"population. That is possible, but rare today. {_cause(table.name, factor)}",
            stacklevel=2,
        )
    return None


def check_mothers(table: Table) -> tuple[int, ...] | None:
    """The table's ages, refusing births that are filed under the child's."""
    if table.ages is not None and table.ages[-1] < 10:
        raise ValueError(
            f"{table.name} are given at the ages {list(table.ages)}, but go by the age of the "
            "mother. For totals, also by the child's sex, leave the age empty or drop that column."
        )
    return table.ages


def check_births(
    table: Table, sums: Sums, children: Sums, standard: FloatArray, data: ObservedData
) -> None:
    """Refuse fertility that is impossible, and warn if the youngest stock contradicts it."""
    if table.name == "tfr":
        _check_range(table, 0.3, MOST_CHILDREN, "children per woman")
    if table.national and table.name == "births":
        return
    # The stocks' level of fertility in each region, held over the years.
    level = ratio(
        np.nansum(children.events, axis=(0, 2)) + 10,
        children.expected(standard[:, None]).sum(axis=(0, 2)) + 10,
    )
    usual = sums.expected(standard[:, None]).sum(axis=2) * (
        level.mean() if table.national else level
    )
    found = np.nansum(sums.events, axis=2)
    impossible = _outlier(table, found, usual, _BIRTHS_RANGE, data)
    if outlier := impossible or _outlier(table, found, usual, _USUAL_BIRTHS, data):
        message = (
            f"{table.name}{outlier[1]} are {outlier[0]:.3g} times what the youngest age group of "
            f"the population implies. {_cause(table.name, outlier[0])}"
        )
        if impossible:
            raise ValueError(message)
        warnings.warn(message, stacklevel=2)
