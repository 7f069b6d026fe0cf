"""Values that no human population could have given, and their likely cause."""

import numpy as np

from skdemog._utils import FloatArray
from skdemog.accounts._findings import Findings
from skdemog.accounts._tables import Table
from skdemog.accounts.errors._robust import median
from skdemog.demography import E0_RANGE, MOST_CHILDREN, ratio

# Deaths against the standard's: the plague years of history stay below the upper bound.
_DEATHS_RANGE, _USUAL_DEATHS = (0.15, 40.0), 3.5
# Births against those that the youngest stock implies.
_BIRTHS_RANGE, _USUAL_BIRTHS = (0.25, 3.5), (0.6, 1.7)
_FEWEST_CHILDREN = 0.3
_MOST_MOVE = 0.3  # net migration in a typical region and year, as a share of its population
_EVIDENCE = 30  # expected events, below which chance explains any ratio
_FRACTIONAL = 1000  # people in a region, below whom fractions suggest another unit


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


def _beyond(found: FloatArray, usual: FloatArray, low: float, high: float) -> float | None:
    """The ratio of ``(year, region)`` events to the usual ones, if it is out of bounds.

    Both the sum and the median year must be, as single wrong years are set aside later.
    """
    found = np.where(usual > 0, found, 0)
    factor = float(median(ratio(found.sum(axis=1), usual.sum(axis=1), np.nan)))
    if factor < low and found.sum() + _EVIDENCE < low * usual.sum():
        return factor
    return factor if factor > high and found.sum() - _EVIDENCE > high * usual.sum() else None


def check_indicator(table: Table, findings: Findings) -> None:
    """Refuse a life expectancy or a total fertility that is in another unit."""
    low, high, unit = (
        (*E0_RANGE, "years")
        if table.name == "e0"
        else (_FEWEST_CHILDREN, MOST_CHILDREN, "children per woman")
    )
    if not low <= (typical := float(np.nanmedian(table.values))) <= high:
        findings.refuse(
            table.name,
            f"{table.name} is typically {typical:g}, which is not humanly possible: it lies "
            f"between {low:g} and {high:g}. Give it in {unit}.",
        )


def check_deaths(name: str, found: FloatArray, usual: FloatArray, findings: Findings) -> None:
    """Refuse mortality that is impossible, and note a level that is merely rare."""
    words = "times those of a standard life table for this population"
    if (factor := _beyond(found, usual, *_DEATHS_RANGE)) is not None:
        findings.refuse(
            name,
            f"{name} are {factor:.3g} {words}, which is not humanly possible. "
            f"{_cause(name, factor)}",
        )
    if factor := _beyond(found, usual, 0, _USUAL_DEATHS):
        evidence = f"{name} are {factor:.1f} {words}, which is rare today. {_cause(name, factor)}"
        findings.add(name, "unusual level", evidence, "They are used as they are.")


def check_births(name: str, found: FloatArray, usual: FloatArray, findings: Findings) -> None:
    """Refuse fertility that is impossible, and note it if the youngest stock contradicts it."""
    if (factor := _beyond(found, usual, *_USUAL_BIRTHS)) is not None:
        evidence = (
            f"{name} are {factor:.3g} times what the youngest age group of the population implies. "
            f"{_cause(name, factor)}"
        )
        if _beyond(found, usual, *_BIRTHS_RANGE) is not None:
            findings.refuse(name, evidence)
        findings.add(
            name, "unusual level", evidence, "The stocks decide how many children there are."
        )


def check_mothers(table: Table, findings: Findings) -> None:
    """Refuse births that are filed under the child's age."""
    if table.ages is not None and table.ages[-1] < 10:
        findings.refuse(
            table.name,
            f"{table.name} are given at the ages {list(table.ages)}, but go by the age of the "
            "mother. For totals, also by the child's sex, leave the age empty or drop that column.",
        )


def check_migration(net: FloatArray, size: FloatArray, findings: Findings) -> None:
    """Refuse ``(year, region)`` net migration that would empty or flood most regions."""
    seen = np.isfinite(net) & (size > 1)
    if seen.any() and (typical := np.median(np.abs(net[seen]) / size[seen])) > _MOST_MOVE:
        findings.refuse(
            "net_migration",
            f"net_migration is typically {typical:.0%} of a region's population in a year, which "
            "is not possible. Give both in persons, and a net_migration_rate per person.",
        )


def check_persons(name: str, values: FloatArray, typical: float, findings: Findings) -> None:
    """Note counts that seem to be in thousands; `typical` is a region's population in them."""
    values = values[values > 0]
    if values.size and np.mean(values % 1 > 0) > 0.5 and typical < _FRACTIONAL:
        findings.add(
            name,
            "unusual unit",
            f"{name} is fractional, and a typical region has under {_FRACTIONAL:,} people. If "
            "it is in thousands, multiply all counts by 1,000: so few people say little of rates.",
            "It is taken as persons.",
        )
