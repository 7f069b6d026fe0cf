"""Find which regions contain which. Codes and order propose the parts, and their sum decides."""

from bisect import bisect_left
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.frames import adds_up, wholes

# Parts that hold this much of their whole stand in for it: the rest are people of no region.
_NEARLY = 0.99
_MOST_SEARCHED = 150  # regions; the search takes time by their fourth power
_UNLIKELY = 2  # a sum that no code supports must be a coincidence of under 1 in 10**2 tables


@dataclass
class Nesting:
    """The regions that are left out so that the others count everyone once."""

    wholes: dict[str, list[str]] = field(default_factory=dict)  # with their parts
    inside: dict[str, str] = field(default_factory=dict)  # "of which" rows, with their whole


class Regions:
    """The counts of a table as a ``(region, cell)`` matrix, in the order of the file."""

    def __init__(self, names: list[str], values: FloatArray, are_counts: bool) -> None:
        self.names, self.values, self.are_counts = names, values, are_counts
        self.row = {name: i for i, name in enumerate(names)}
        self.nesting = Nesting()

    def of(self, names: list[str]) -> FloatArray:
        """The rows of some regions."""
        return self.values[[self.row[name] for name in names]]

    def leaves(self, names: list[str]) -> list[str]:
        """The regions that stay, in place of those that gave way to their parts."""
        split = self.nesting.wholes
        return [x for n in names for x in (self.leaves(split[n]) if n in split else [n])]

    def compared(self, whole: str, parts: list[str]) -> tuple[FloatArray, FloatArray]:
        """The cells in which all the parts are observed or, if there are none, any of them."""
        total, split = self.values[self.row[whole]], self.of(parts)
        seen = np.isfinite(split) & np.isfinite(total)
        cells = seen.all(axis=0) if seen.all(axis=0).any() else seen.any(axis=0)
        return total[cells], split[:, cells]

    def share(self, whole: str, parts: list[str]) -> float:
        """How much of a whole its parts hold."""
        total, split = self.compared(whole, parts)
        size = np.abs(total).sum()
        return float(np.abs(np.nansum(split, axis=0)).sum() / size) if size else np.nan

    def holds(self, whole: str, parts: list[str]) -> bool:
        """Whether the parts make the whole, or nearly."""
        near = bool(parts) and self.are_counts and abs(self.share(whole, parts) - 1) < 1 - _NEARLY
        return near or self.add_up(whole, parts)

    def add_up(self, whole: str, parts: list[str]) -> bool:
        """Whether the parts make the whole."""
        return bool(parts) and adds_up(*self.compared(whole, parts))


def by_codes(regions: Regions, codes_nest: bool) -> list[str]:
    """Settle the regions whose code starts others, and return those that lie in no other."""
    names = regions.names
    children: dict[str, list[str]] = defaultdict(list)
    for name in names:
        starts = (name[:n] for n in range(len(name) - 1, 0, -1))
        parent = next((x for x in starts if x in regions.row and _is_code(name)), "")
        children[parent].append(name)
    plain = Counter(len(name) for name in names if not children.get(name))
    for whole in _adopt(regions, children, codes_nest):
        # One district that is also given by its boroughs stays, like the other districts.
        if plain[len(whole)] > len(children[whole]):
            regions.nesting.inside |= dict.fromkeys(children.pop(whole), whole)
    depth = _depths(children)
    roots = list(children[""])
    childless = {len(name) for name in depth if not children[name]}
    for whole in sorted((x for x in depth if x and children[x]), key=lambda name: -depth[name]):
        parts = [part for part in children[whole] if np.nansum(np.abs(regions.of([part]))) > 0]
        is_plain = codes_nest or len(parts) > 1
        if regions.add_up(whole, parts) and (is_plain or _is_evidence(regions, whole, parts)):
            regions.nesting.wholes[whole] = children[whole]
        elif not parts and codes_nest:
            regions.nesting.inside |= dict.fromkeys(children[whole], whole)
        elif not codes_nest or _exceeds(regions, whole, parts):
            roots += children[whole]
        elif _gives_way(regions, whole, parts, len(whole) in childless):
            regions.nesting.wholes[whole] = children[whole]
        else:
            regions.nesting.inside |= dict.fromkeys(regions.leaves(children[whole]), whole)
    return sorted(roots, key=regions.row.__getitem__)


def _is_code(name: str) -> bool:
    return name.isalnum() and name.upper() == name


def _adopt(regions: Regions, children: dict[str, list[str]], codes_nest: bool) -> list[str]:
    """A code that is filled up with zeros, such as 11000, may be the whole of its siblings.

    Returns the wholes whose parts have longer codes.
    """
    adopted = []
    for parent in list(children):
        kin = defaultdict(list)  # the siblings by each start of their codes
        for name in children[parent]:
            for end in range(2, len(name)):
                kin[name[:end]].append(name)
        taken: set[str] = set()
        padded = [x for x in children[parent] if x.endswith("0") and _is_code(x)]
        for whole in sorted(padded, key=lambda name: -len(name.rstrip("0"))):
            for end in range(max(len(whole.rstrip("0")), 2), len(whole)):
                parts = [x for x in kin[whole[:end]] if x != whole and x not in taken]
                longer = all(len(part) > len(whole) for part in parts)
                is_city_state = codes_nest and whole.endswith("000") and bool(parts)
                if longer:
                    is_whole = is_city_state or regions.holds(whole, parts)
                else:
                    is_whole = _is_evidence(regions, whole, parts)
                if is_whole and whole not in taken:
                    children[whole] += parts
                    taken.update(parts)
                    adopted += [whole] * longer
                    break
        children[parent] = [name for name in children[parent] if name not in taken]
    return adopted


def _depths(children: dict[str, list[str]], name: str = "", depth: int = 0) -> dict[str, int]:
    found = {name: depth}
    for child in children.get(name, ()):
        found |= _depths(children, child, depth + 1)
    return found


def _exceeds(regions: Regions, whole: str, parts: list[str]) -> bool:
    """A region that is larger than another does not lie in it, whatever its code."""
    return regions.are_counts and any(regions.share(whole, [part]) > 1.01 for part in parts)


def _gives_way(regions: Regions, whole: str, parts: list[str], has_peers: bool) -> bool:
    """Parts that do not add up are a selection, or "of which" rows among the whole's peers."""
    if not regions.are_counts:
        return len(parts) > 1 or not has_peers
    if not regions.share(whole, parts) < _NEARLY:
        return True
    return not has_peers and len(regions.leaves(parts)) > 1


def by_order(regions: Regions, roots: list[str]) -> list[str]:
    """Settle the regions that are the sum of those after them, or of those before them."""
    for _ in range(2):
        stack: list[str] = []
        sums = [0.0]  # of the sizes of the first so many on the stack
        for name in roots[::-1]:
            size = float(np.nansum(regions.of([name])))
            above = bisect_left(sums, sums[-1] - size)
            near = {max(above - 1, 0), min(above, len(stack))}
            start = min(near, key=lambda i: abs(sums[-1] - sums[i] - size))
            parts = stack[start:][::-1]
            if name not in regions.nesting.wholes and _is_evidence(regions, name, parts):
                regions.nesting.wholes[name] = parts
                del stack[start:], sums[start + 1 :]
            stack.append(name)
            sums.append(sums[-1] + size)
        roots = stack
    return roots


def by_remainder(regions: Regions, roots: list[str]) -> None:
    """Settle the largest region if all others add up to it, once or as a second division."""
    largest = max(roots, key=lambda name: np.nansum(regions.of([name])))
    rest = [name for name in roots if name != largest]
    if _is_evidence(regions, largest, rest, tries=1):
        coarse, fine = sorted([regions.leaves([largest]), regions.leaves(rest)], key=len)
        regions.nesting.wholes[largest] = fine
        regions.nesting.inside |= {name: largest for name in coarse if name != largest}


def by_search(regions: Regions) -> None:
    """Settle the regions that are the sum of any others, wherever those stand."""
    nesting = regions.nesting
    names = [x for x in regions.names if x not in nesting.wholes and x not in nesting.inside]
    values = regions.of(names)
    if 2 < len(names) <= min(_MOST_SEARCHED, values.shape[1] / 2):
        row, cell = np.indices(values.shape).reshape(2, -1)
        table = {"region": np.take(names, row), "period": cell, "population": values.ravel()}
        found = wholes(pd.DataFrame(table)).items()
        nesting.wholes |= {x: parts for x, parts in found if _is_evidence(regions, x, parts)}


def _is_evidence(regions: Regions, whole: str, parts: list[str], tries: int | None = None) -> bool:
    """Whether parts add up so exactly, in so many cells, that chance cannot be the cause."""
    if not parts or not regions.are_counts or not regions.add_up(whole, parts):
        return False
    total, split = map(np.nan_to_num, regions.compared(whole, parts))
    # Counts differ by chance by their square root, and cells that repeat a value tell no more.
    _, cells = np.unique(total, return_index=True)
    error = np.abs(total - split.sum(axis=0))[cells]
    odds = np.nansum(np.log10(np.sqrt(1 + np.abs(total[cells])) / (1 + 2 * error)))
    if len(parts) <= 2 and np.linalg.matrix_rank(split) < 2:  # in proportion, as made-up data are
        return len(parts) == 1 and len(cells) >= 10 and not np.nansum(error)
    return bool(odds >= np.log10(tries or len(regions.names)) + _UNLIKELY)
