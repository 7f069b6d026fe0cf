"""Small counts that an office has hidden."""

from dataclasses import replace

import numpy as np

from skdemog._utils import FloatArray
from skdemog.accounts._findings import Findings
from skdemog.accounts._sums import Sums
from skdemog.accounts._tables import Table
from skdemog.demography import ratio

# A table plainly hides small counts if its smallest positive one lies in this range, while it has
# at least so many empty cells, and so many counts up to twice that smallest one.
_THRESHOLDS, _FEWEST_EMPTY, _FEWEST_SMALL = (3, 25), 5, 8
_FEW_CELLS = 2  # a table with no more cells for a region and year may hide them all
_TIMES_UPPER, _BEYOND_UPPER = 2, 10  # an empty cell in which more is expected is unobserved
_STEPS, _PRIOR_EVENTS = 15, 5  # of the first estimate of the hidden counts


def with_evident_bounds(table: Table, findings: Findings) -> Table:
    """Give bounds to the empty cells of a table that plainly hides its small counts."""
    values, empty = table.values, np.isnan(table.values)
    if table.bounds is not None:
        count = int(np.sum(empty & np.isfinite(table.bounds[0])))
        evidence = f"{table.name} has {count:,} suppressed counts, whose bounds are given."
        findings.add(
            table.name, "suppressed counts", evidence, "They enter as intervals.", serious=False
        )
        return table
    smallest = values[values > 0].min(initial=np.inf)
    if not _THRESHOLDS[0] <= smallest <= _THRESHOLDS[1] or smallest % 1:
        return table
    lowest = float((values == 0).any())
    hidden = empty & ~empty.all(axis=(1, 3), keepdims=True)
    if lowest and values[0, 0].size > _FEW_CELLS:
        hidden &= ~empty.all(axis=(2, 3), keepdims=True)
    written = "empty cells"
    if hidden.sum() < _FEWEST_EMPTY and np.nansum(values % smallest):  # they are not merely rounded
        hidden, lowest, written = values == 0, 0.0, "zeros"
    if (
        hidden.sum() < _FEWEST_EMPTY
        or np.sum((values > 0) & (values <= 2 * smallest)) < _FEWEST_SMALL
    ):
        return table
    findings.add(
        table.name,
        "suppressed counts",
        f"{table.name} has no count from 1 to {smallest - 1:g}, and {hidden.sum():,} {written}.",
        f"Where few are expected, they enter as counts from {lowest:g} to {smallest - 1:g}.",
    )
    return replace(
        table,
        values=np.where(hidden, np.nan, values),
        bounds=np.array([np.where(hidden, x, values) for x in (lowest, smallest - 1)]),
    )


def with_hidden_counts(sums: Sums, standard: FloatArray) -> Sums:
    """A first estimate of the hidden counts, by the EM algorithm.

    Its model is the ``(year, cell)`` standard times a factor for each sum, region and year.
    """
    if sums.bounds is None:
        return sums
    stated = np.isfinite(sums.bounds[0])
    mean = (sums.exposure * standard[:, None]) @ sums.members
    hidden = stated & np.isnan(sums.events)
    mean *= ratio(
        np.nansum(sums.events) + _PRIOR_EVENTS, np.sum(mean, where=stated & ~hidden) + _PRIOR_EVENTS
    )
    for _ in range(_STEPS):
        stated &= ~hidden | (mean < _TIMES_UPPER * sums.bounds[1] + _BEYOND_UPPER)
        events = np.where(stated, sums.given(mean).events, 0)
        for axes in ((0, 1), (0, 2), (1, 2)):
            found, expected = (np.sum(x, axes, where=stated, keepdims=True) for x in (events, mean))
            mean = mean * (found + _PRIOR_EVENTS) / (expected + _PRIOR_EVENTS)
    return sums.given(mean).without(~stated)
