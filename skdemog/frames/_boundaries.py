"""Find the regions that were founded, dissolved, merged or recoded, from their stocks alone."""

from dataclasses import dataclass

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.frames._grid import Grid
from skdemog.frames._schema import listed

# A region's change is unusual if it is this many times its ordinary deviation, which is taken to
# be at least _CALM of its people a year. Both are judgements: real growth rarely passes them.
_UNUSUAL, _CALM = 5.0, 0.002
_SLACK = 0.25  # by which a jump may exceed the people who lost or gained a region of their own
# Land that passes between two lasting regions shows only as two large, opposite and equal jumps.
# Among more than a few such jumps, two would match by chance.
_TRANSFER, _MATCH, _FEW = 0.05, 0.1, 6
_COMPLETE = 0.9  # the share of a region's cells from which its total is known
_HAMLET = 50  # people; a place this small can empty or fill with no change of borders


@dataclass(frozen=True, eq=False)
class BoundaryChanges:
    """What `boundary_changes` found.

    Attributes
    ----------
    exists : ndarray of bool, of shape (n_regions, n_periods)
        From each region's first stock with people in it to its last.
    jumps : ndarray of bool, of shape (n_regions, n_periods)
        Where the change since the stock before is owed to a border, in a region that goes on.
    factors : ndarray of shape (n_regions, n_periods)
        How many times larger the region became through that jump; one elsewhere.
    message : str
        Names the regions and the remedy; empty if there is no change.
    """

    exists: BoolArray
    jumps: BoolArray
    factors: FloatArray
    message: str


def boundary_changes(grid: Grid, stocks: FloatArray) -> BoundaryChanges:
    """Find regions that begin or end, by zeros or by missing stocks, and who got their people.

    Parameters
    ----------
    grid : Grid
    stocks : ndarray of shape (n_regions, n_sexes, n_ages, n_periods)
        NaN where unobserved.

    Examples
    --------
    >>> grid = Grid(("a", "b"), ("total",), None, (2019, 2020, 2021, 2022))
    >>> stocks = np.array([[900, 905, 1310, 1315], [400, 401, 0, 0.0]]).reshape(grid.shape)
    >>> found = boundary_changes(grid, stocks)
    >>> found.exists[1].tolist(), found.jumps[0].tolist()
    ([True, True, False, False], [False, False, True, False])
    """
    cells, totals = np.isfinite(stocks).sum(axis=(1, 2)), np.nansum(stocks, axis=(1, 2))
    complete = cells >= np.maximum(_COMPLETE * cells.max(axis=1, keepdims=True), 1)
    # A year that holds only some ages, or nobody at all, does not show who is there.
    counted = np.flatnonzero((complete & (totals > 0)).any(axis=0))
    peopled = (totals > 0) | ((cells > 0) & (totals.max(axis=1, keepdims=True) < _HAMLET))
    if counted.size:
        peopled[:, : counted[0]] |= peopled[:, counted[:1]]
    exists = np.maximum.accumulate(peopled, 1) & np.maximum.accumulate(peopled[:, ::-1], 1)[:, ::-1]
    factors = np.ones(totals.shape)
    if counted.size > 1:
        known = np.where(complete & (totals > 0), totals, np.nan)[:, counted]
        years = np.diff(np.take(grid.periods, counted))
        factors[:, counted[1:]] = _jumps(np.where(exists[:, counted], known, 0), years)
    return BoundaryChanges(exists, factors != 1, factors, _describe(grid, exists, factors))


def _jumps(totals: FloatArray, years: FloatArray) -> FloatArray:
    """Factors between ``(region, period)`` totals, which are zero where there is no such region."""
    before, after = totals[:, :-1], totals[:, 1:]
    lasting = (before > 0) & (after > 0)
    growth = np.log(np.where(lasting, after, np.nan) / np.where(lasting, before, np.nan)) / years
    # With fewer than three changes, the jump itself would pass for the ordinary one.
    usual = _median(growth, axis=1, least=3)
    usual = np.nan_to_num(np.where(np.isnan(usual), _median(growth, axis=0, least=3), usual))
    noise = np.fmax(1.5 * _median(np.abs(growth - usual), axis=1, least=3), _CALM)
    expected = before * np.exp(usual * years)
    excess = np.where(lasting, after - expected, 0)
    surprise = np.nan_to_num(np.abs(growth - usual) / noise)
    freed = np.nansum(np.where(after == 0, before, 0) - np.where(before == 0, after, 0), axis=0)
    factors = np.ones(growth.shape)
    for period in np.flatnonzero((surprise > _UNUSUAL).any(axis=0)):
        order = np.argsort(-surprise[:, period], kind="stable")
        odd = order[surprise[order, period] > _UNUSUAL]
        moved, size = excess[odd, period], expected[odd, period]
        explained = _absorbing(moved, freed[period])
        large = ~explained & (np.abs(moved) > _HAMLET)
        if large.sum() <= _FEW:
            given, taken = moved[large, None], moved[large]
            pairs = (
                np.abs(given + taken) * max(len(taken) - 1, 1) < _MATCH * np.abs(given - taken) / 2
            )
            marked = np.abs(moved[large]) > _TRANSFER * size[large]
            marked |= marked.any() and len(marked) == 2
            explained[large] = (pairs & marked[:, None] & marked).any(axis=1)
        factors[odd[explained], period] = 1 + (moved / size)[explained]
    return factors


def _absorbing(moved: FloatArray, freed: float) -> BoolArray:
    """The jumps, most surprising first, that the people of ended or new regions account for."""
    explained, left = np.zeros(len(moved), dtype=bool), abs(freed)
    for i, people in enumerate(moved * np.sign(freed)):
        if left > _MATCH * abs(freed) and 0 < people <= left + _SLACK * abs(freed):
            explained[i], left = True, left - people
    return explained & (left < abs(freed) / 2)


def _median(values: FloatArray, axis: int, least: int) -> FloatArray:
    """The median of the known values; NaN where there are fewer than ``least``."""
    median = np.ma.median(np.ma.masked_invalid(values), axis=axis, keepdims=True).filled(np.nan)
    return np.where(np.isfinite(values).sum(axis=axis, keepdims=True) >= least, median, np.nan)


def _describe(grid: Grid, exists: BoolArray, factors: FloatArray) -> str:
    names, periods, ever = grid.regions, grid.periods, exists.any(axis=1)
    ended, begun = (np.flatnonzero(ever & ~exists[:, end]) for end in (-1, 0))
    jumps = np.argwhere(factors != 1)
    first, last = exists.argmax(axis=1), -1 - exists[:, ::-1].argmax(axis=1)
    findings = [
        [f"{names[r]!r} has no people after {periods[last[r]]}" for r in ended],
        [f"{names[r]!r} has no people before {periods[first[r]]}" for r in begun],
        [f"{names[r]!r} has no people in any year" for r in np.flatnonzero(~ever)],
        [f"{names[r]!r} jumps by {factors[r, t] - 1:+.0%} in {periods[t]}" for r, t in jumps],
    ]
    if not any(findings):
        return ""
    return (
        "Regions seem to have been founded, dissolved, merged or recoded: "
        f"{'; '.join(listed(found) for found in findings if found)}. To give them the same borders "
        "in all years, merge those that share land: combine(frame, regions={'old': 'new'})."
    )
