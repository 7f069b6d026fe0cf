"""Find the labels of a dimension that are sums of others, from the numbers alone."""

from bisect import bisect_left
from typing import Any

import numpy as np
from scipy.optimize import nnls

from skdemog._utils import BoolArray, FloatArray
from skdemog.frames._breakdown import Breakdown, is_exact

_MOST_SEARCHED = 400  # labels among which any subset is tried as the parts of another
_SPARE = 3  # cells beyond the number of labels, without which any weighted sum would fit
_MOST_PATTERNS = 6  # sets of cells with the same labels observed, which are searched one by one


def find_sums(table: Breakdown, roots: list[Any]) -> list[Any]:
    """Fill in the wholes among some labels, and return the labels that lie in no other."""
    patterns = _patterns(table)
    for cells in patterns:
        roots = _by_order(table, roots, cells)
    roots = _by_remainder(table, roots)
    found = set(table.wholes)
    for cells in patterns:
        _by_search(table, cells)
    parts = {part for whole in table.wholes.keys() - found for part in table.wholes[whole]}
    # A whole of leaves takes with it the wholes that those leaves make up.
    below = {x for x in roots for whole in roots if _contains(table, whole, x)} if parts else ()
    roots = _by_remainder(table, [x for x in roots if x not in parts and x not in below])
    for cells in patterns:
        roots = _without_extras(table, roots, cells)
    return roots


def _without_extras(table: Breakdown, roots: list[Any], cells: BoolArray) -> list[Any]:
    """If the labels of some cells make the largest everywhere, the others lie within them."""
    largest = max(roots, key=table.size)
    seen = np.nansum(table.of(roots)[:, cells], axis=1) > 0
    rest = [name for name, own in zip(roots, seen, strict=True) if own and name != largest]
    extras = [name for name in roots if name != largest and name not in rest and table.size(name)]
    rest = rest or table.wholes.get(largest, [])
    if not extras or not table.is_sum(largest, rest, of_all=True):
        return roots
    beside = (table.of(extras) > 0).any(axis=0) & np.isfinite(table.of([largest])[0])
    if not beside.any() or not is_exact(table.of([largest])[0, beside], table.of(rest)[:, beside]):
        return roots
    table.wholes[largest] = rest
    table.inside |= dict.fromkeys(table.leaves(extras), largest)
    return [largest]


def _contains(table: Breakdown, whole: Any, other: Any) -> bool:
    are_wholes = whole in table.wholes and other in table.wholes
    return are_wholes and set(table.leaves([other])) < set(table.leaves([whole]))


def _patterns(table: Breakdown) -> list[BoolArray]:
    """Parts may exist in some years only, so cells are also grouped by the labels they have."""
    seen = np.isfinite(table.values) & (table.values != 0)
    _, first, group, sizes = np.unique(
        np.packbits(seen, axis=0).T,
        axis=0,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    order = np.lexsort((-sizes, -seen[:, first].sum(axis=0)))[: _MOST_PATTERNS // 2]
    order = np.append(order, np.argsort(-sizes, kind="stable")[: _MOST_PATTERNS // 2])
    groups = [group.ravel() == i for i in dict.fromkeys(order)]
    return [*groups, np.ones(len(group), dtype=bool)] if len(groups) > 1 else groups


def _by_order(table: Breakdown, roots: list[Any], cells: BoolArray) -> list[Any]:
    """Settle the labels that are the sum of those after them, or of those before them."""
    sizes = dict(zip(roots, np.nansum(table.of(roots)[:, cells], axis=1), strict=True))
    for _ in range(2):
        stack: list[Any] = []
        sums = [0.0]  # of the sizes of the first so many on the stack
        for name in roots[::-1]:
            size = sizes[name]
            above = bisect_left(sums, sums[-1] - size)
            near = {max(above - 1, 0), min(above, len(stack))}
            start = min(near, key=lambda i: abs(sums[-1] - sums[i] - size))
            is_near = abs(sums[-1] - sums[start] - size) < 0.01 * size
            run = stack[start:][::-1] if is_near else []
            parts = [part for part in run if sizes[part] or not table.size(part)]
            if name not in table.wholes and table.is_sum(name, parts):
                table.wholes[name], taken = parts, set(parts)
                rest = [part for part in stack[start:] if part not in taken]
                stack[start:], sums[start + 1 :] = rest, [sums[start]] * len(rest)
            stack.append(name)
            sums.append(sums[-1] + size)
        roots = stack
    return roots


def _by_remainder(table: Breakdown, roots: list[Any]) -> list[Any]:
    """Settle the largest label if all others add up to it, once or as a second division."""
    largest = max(roots, key=table.size)
    rest = [name for name in roots if name != largest]
    if not table.is_sum(largest, rest, of_all=True):
        return roots
    coarse, fine = sorted([table.leaves([largest]), table.leaves(rest)], key=len)
    table.wholes[largest] = fine if largest in table.wholes else rest
    table.inside |= {name: largest for name in coarse if name != largest and name not in fine}
    return [largest]


def _by_search(table: Breakdown, cells: BoolArray) -> None:
    """Settle the labels that are the sum of any others, wherever those stand."""
    names = [x for x in table.names if x not in table.wholes and x not in table.inside]
    sizes = np.nansum(table.of(names)[:, cells], axis=1)
    names = [names[i] for i in np.argsort(sizes, kind="stable") if sizes[i] > 0]
    if not 2 < len(names) <= min(_MOST_SEARCHED, cells.sum() - _SPARE):
        return
    values, single = table.of(names)[:, cells], np.ones(len(names), dtype=bool)
    # The diagonal of R is the length of what the labels before each leave unexplained of it.
    left = np.abs(np.diag(np.linalg.qr(np.nan_to_num(values).T, mode="r")))
    near = (left <= 0.2 * np.sqrt(np.nansum(values, axis=1))) | np.isnan(values).any(axis=1)
    for i in np.flatnonzero(near[2:]) + 2:
        chosen = _subset(values[i], values, single & (np.arange(len(names)) < i))
        parts = [names[j] for j in np.flatnonzero(chosen)]
        if len(parts) > 1 and table.is_sum(names[i], parts):
            table.wholes[names[i]], single[i] = parts, False


def _subset(whole: FloatArray, values: FloatArray, others: BoolArray) -> BoolArray:
    """Those of the ``others`` whose sum comes nearest to the whole, if it is near a plain sum."""
    cells, parts = np.isfinite(whole), np.zeros(len(values), dtype=bool)
    if cells.sum() >= others.sum() + _SPARE:
        columns = np.nan_to_num(values[others][:, cells]).T
        # Plain least squares is quick, and shows at once that most labels are no sum.
        weights = np.linalg.lstsq(columns.T @ columns, columns.T @ whole[cells])[0]
        if is_exact(whole[cells], weights[:, None] * columns.T):
            parts[others] = nnls(columns, whole[cells], maxiter=100 * len(weights))[0] > 0.5
    return parts
