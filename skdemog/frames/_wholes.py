"""Tell which regions contain others, by whether the parts add up to the whole."""

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from skdemog._utils import BoolArray, FloatArray
from skdemog.frames._parse import Codes, known_columns
from skdemog.frames._rows import parse_rows
from skdemog.frames._schema import COUNTS, SIGNED, TOTAL

# A published whole may hold people with no region, or come from another revision. This share is
# allowed only where so many cells agree that chance cannot be the cause.
_UNALLOCATED, _MANY_CELLS = 0.005, 10
_MOST_CELLS = 2000  # that are compared; more would only cost time
_FEWEST_NESTED = 7  # a nation, two states and two counties in each
_MOST_SEARCHED = 400  # regions among which any subset is tried as the parts of another


def adds_up(whole: FloatArray, parts: FloatArray) -> bool:
    """Whether ``(part, cell)`` counts sum to a whole's ``(cell,)`` counts, up to their rounding.

    An empty part counts as nobody, and an empty cell of the whole is passed over.
    """
    cells = np.isfinite(whole) & np.isfinite(parts).any(axis=0)
    whole, parts = whole[cells], np.nan_to_num(parts[:, cells])
    size, error = np.abs(whole).sum(), np.abs(whole - parts.sum(axis=0)).sum()
    unit = next((u for u in (1000, 100, 10, 5, 3) if not (parts % u).any()), 1)
    allowed = min(unit * np.sqrt(len(parts)) / 2 * len(whole), _UNALLOCATED * size)
    if len(np.unique(whole)) >= _MANY_CELLS:
        allowed = _UNALLOCATED * size
    return bool(size > 0 and error <= allowed)


def wholes(table: pd.DataFrame) -> dict[str, list[str]]:
    """The regions that are sums of other regions of a table, such as the nation or its states.

    A whole has two or more parts, which add up to it in the sexes, ages and periods of the table.
    Where the cells are fewer than the regions, or the regions more than 400, only a whole of all
    the others can be found. Two parts in a fixed proportion are no evidence, and do not count.

    Parameters
    ----------
    table : DataFrame
        A tidy table. Its first column of counts is used.

    Returns
    -------
    dict
        For each whole, the regions that make it up and are no wholes themselves.

    Examples
    --------
    >>> X = pd.DataFrame({"region": ["Isle", "North", "South"] * 2, "period": [1] * 3 + [2] * 3})
    >>> wholes(X.assign(population=[1250, 712, 538, 1262, 731, 531]))
    {'Isle': ['North', 'South']}
    """
    return find_wholes(*parse_rows(known_columns(table)))


def find_wholes(frame: pd.DataFrame, codes: Codes) -> dict[str, list[str]]:
    """`wholes` for a parsed table."""
    names, values = _by_region(frame, codes)
    if len(names) < 3:
        return {}
    search = len(names) <= min(_MOST_SEARCHED, values.shape[1] / 2)
    found: dict[str, list[str]] = {}
    single = np.ones(len(names), dtype=bool)
    for i in [*(_suspects(values) if search else ()), len(names) - 1]:
        others = single & (np.arange(len(names)) < i)
        choices = [others] if i == len(names) - 1 else []
        for parts in [*choices, _subset(values[i], values, others)] if search else choices:
            # Only the whole of all others may hold more than its parts: among the many subsets
            # of a table, one would come that near by chance.
            exact = parts is others or _is_exact(values[i], values[parts])
            if _is_evidence(values[parts]) and exact and adds_up(values[i], values[parts]):
                found[names[i]], single[i] = sorted(names[parts]), False
                break
    return found


def repeated_whole(frame: pd.DataFrame, codes: Codes) -> str | None:
    """The largest region, if the others hold each of its people several times over."""
    names, values = _by_region(frame, codes)
    if len(names) < _FEWEST_NESTED or len(np.unique(np.nansum(values, axis=1))) < len(names) / 2:
        return None
    levels = round(np.nansum(values[:-1]) / max(np.nansum(values[-1]), 1))
    return names[-1] if levels > 1 and _is_exact(levels * values[-1], values[:-1]) else None


def _suspects(values: FloatArray) -> list[int]:
    """The regions, but for the largest, that may be a weighted sum of smaller ones."""
    # The diagonal of R is the length of what the regions before each leave unexplained of it.
    left = np.abs(np.diag(np.linalg.qr(np.nan_to_num(values).T, mode="r")))
    near = (left <= 0.2 * np.sqrt(np.nansum(values, axis=1))) | np.isnan(values).any(axis=1)
    return [i for i in range(2, len(values) - 1) if near[i]]


def _by_region(frame: pd.DataFrame, codes: Codes) -> tuple[pd.Index, FloatArray]:
    """The first column of counts as a ``(region, cell)`` matrix, from the smallest region up."""
    named = (codes.regions != TOTAL)[codes.region]
    for name in (name for name in COUNTS if name in frame and name not in SIGNED):
        if (seen := frame[name].notna().to_numpy() & named).any():
            region, regions = pd.factorize(codes.region[seen], sort=True)
            cell, cells = pd.factorize(codes.with_region(0).cells()[seen], sort=True)
            stride = len(cells) // _MOST_CELLS + 1
            used = cell % stride == 0
            values = np.full((len(regions), -(-len(cells) // stride)), np.nan)
            values[region[used], cell[used] // stride] = frame[name].to_numpy()[seen][used]
            order = np.argsort(np.nansum(values, axis=1), kind="stable")
            return codes.regions[regions[order]], values[order]
    return codes.regions[:0], np.empty((0, 0))


def _subset(whole: FloatArray, values: FloatArray, others: BoolArray) -> BoolArray:
    """Those of the ``others`` whose sum comes nearest to the whole, if it is near a plain sum."""
    cells, parts = np.isfinite(whole), np.zeros(len(values), dtype=bool)
    if cells.sum() >= 2 * others.sum():
        columns = np.nan_to_num(values[others][:, cells]).T
        # Plain least squares is quick, and shows at once that most regions are no sum.
        weights = np.linalg.lstsq(columns.T @ columns, columns.T @ whole[cells])[0]
        if _is_exact(whole[cells], weights[:, None] * columns.T):
            parts[others] = nnls(columns, whole[cells], maxiter=100 * len(weights))[0] > 0.5
    return parts


def _is_exact(whole: FloatArray, parts: FloatArray) -> bool:
    """Whether the parts miss the whole by far less than chance would make counts differ."""
    error = np.nansum(np.abs(whole - np.nansum(parts, axis=0)))
    return bool(error <= 0.05 * np.nansum(np.sqrt(whole)))


def _is_evidence(parts: FloatArray) -> bool:
    """Whether a sum says anything: made-up regions of 100, 200 and 300 people add up by chance."""
    if len(parts) != 2:
        return len(parts) > 2
    first, second = np.nan_to_num(parts)
    if len(first) == 1:
        return bool(first[0] % 10 or second[0] % 10) and first[0] != second[0]
    return not np.allclose(first * second.sum(), second * first.sum(), rtol=1e-3)
