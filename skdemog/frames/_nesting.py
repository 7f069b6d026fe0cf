"""Find which regions contain which. Their codes propose the parts, and their sum decides."""

from collections import Counter, defaultdict
from collections.abc import Collection

import numpy as np

from skdemog.frames._breakdown import Breakdown
from skdemog.frames._sums import find_sums

# Parts that hold this much of their whole stand in for it: the rest are people of no region.
_NEARLY = 0.99


def nest_regions(
    regions: Breakdown, codes_nest: bool = False, nations: Collection[str] = ()
) -> None:
    """Fill in the regions that must be left out for the others to count everyone once.

    With ``codes_nest``, a region's code is known to start with that of any region it lies in,
    except for the codes of the whole country, ``nations``.
    """
    roots = _by_codes(regions, codes_nest)
    # In a single cell, one of three regions may equal the other two by chance.
    cells = np.isfinite(regions.values).any(axis=0).sum()
    is_telling = regions.exact or len(regions.names) > 3 or cells > 1
    nation = [name for name in nations if name in roots]
    if nation and len(roots) > 1:
        regions.wholes[nation[0]] = [name for name in roots if name != nation[0]]
    elif regions.are_counts and is_telling and not (codes_nest and all(map(_is_code, roots))):
        find_sums(regions, roots)
    if not codes_nest:
        _keep_undivided(regions)


def _keep_undivided(regions: Breakdown) -> None:
    """Keep a region that is divided in some years only, if most of its fellows never are."""
    lacking = {x: regions.undivided(x, regions.leaves([x])) for x in regions.wholes}
    lacking = {whole: cells for whole, cells in lacking.items() if cells.any()}
    plain = [x for x in regions.names if x not in regions.wholes and x not in regions.inside]
    counted = (regions.of(plain) > 0).sum(axis=0)
    for whole, cells in lacking.items():
        parts, own = regions.leaves([whole]), regions.of([whole])[0]
        is_complete = not ((regions.of(parts) > 0).any(axis=0) & ~(own > 0)).any()
        if is_complete and np.median(counted[cells]) > len(lacking):
            regions.inside |= dict.fromkeys(parts, whole)
            del regions.wholes[whole]
            for other, held in regions.wholes.items():
                if set(parts) <= set(held):
                    regions.wholes[other] = [whole, *(x for x in held if x not in parts)]


def _by_codes(regions: Breakdown, codes_nest: bool) -> list[str]:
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
            regions.inside |= dict.fromkeys(children.pop(whole), whole)
    depth = _depths(children)
    roots = list(children[""])
    childless = {len(name) for name in depth if not children[name]}
    for whole in sorted(
        (x for x in depth if x and children[x] and x not in regions.wholes),
        key=lambda name: -depth[name],
    ):
        parts = [part for part in children[whole] if regions.size(part) > 0]
        is_plain = codes_nest or (len(parts) > 1 and not regions.exact)
        if regions.add_up(whole, parts) and (is_plain or regions.is_sum(whole, parts)):
            regions.wholes[whole] = children[whole]
        elif parts and not codes_nest and not len(regions.compared(whole, parts)[0]):
            # They take its place in some years, and so lie wherever it does.
            fellows = next(own for parent, own in children.items() if whole in own)
            (roots if fellows is children[""] else fellows).extend(children[whole])
        elif not parts and codes_nest:
            regions.inside |= dict.fromkeys(children[whole], whole)
        elif not codes_nest or _exceeds(regions, whole, parts):
            roots += children[whole]
        elif _gives_way(regions, whole, parts, len(whole) in childless):
            regions.wholes[whole] = children[whole]
        else:
            regions.inside |= dict.fromkeys(regions.leaves(children[whole]), whole)
    return sorted(roots, key=regions.row.__getitem__)


def _holds(regions: Breakdown, whole: str, parts: list[str]) -> bool:
    """Whether the parts make the whole, or nearly."""
    near = bool(parts) and regions.are_counts and abs(regions.share(whole, parts) - 1) < 1 - _NEARLY
    return near or regions.add_up(whole, parts)


def _is_code(name: str) -> bool:
    return name.isalnum() and name.upper() == name


def _adopt(regions: Breakdown, children: dict[str, list[str]], codes_nest: bool) -> list[str]:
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
        states = sum(name.endswith("000") for name in padded)
        for whole in sorted(padded, key=lambda name: -len(name.rstrip("0"))):
            for end in range(max(len(whole.rstrip("0")), 2), len(whole)):
                parts = [x for x in kin[whole[:end]] if x != whole and x not in taken]
                longer = all(len(part) > len(whole) for part in parts)
                is_city_state = codes_nest and whole.endswith("000") and bool(parts)
                if longer and not regions.exact:
                    is_whole = is_city_state or _holds(regions, whole, parts)
                elif len(parts) == 1 and whole.endswith("000") and states > 2:
                    if is_whole := regions.add_up(whole, parts):  # a state of one district
                        regions.wholes[whole] = parts
                else:
                    is_whole = regions.is_sum(whole, parts)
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


def _exceeds(regions: Breakdown, whole: str, parts: list[str]) -> bool:
    """A region that is larger than another does not lie in it, whatever its code."""
    return regions.are_counts and any(regions.share(whole, [part]) > 1.01 for part in parts)


def _gives_way(regions: Breakdown, whole: str, parts: list[str], has_peers: bool) -> bool:
    """Parts that do not add up are a selection, or "of which" rows among the whole's peers."""
    if not regions.are_counts:
        return len(parts) > 1 or not has_peers
    if not regions.share(whole, parts) < _NEARLY:
        return True
    return not has_peers and len(regions.leaves(parts)) > 1
