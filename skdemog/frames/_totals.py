"""Judge a label that may be the total of the others, where the search for sums proves nothing."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from skdemog._utils import FloatArray
from skdemog.frames._breakdown import MANY_CELLS, Breakdown, adds_up, is_exact

# A doubtful label is too near the sum of the others to be added to them. A possible one is larger
# than they are, as a total beside some of its parts would be.
Verdict = Literal["total", "doubtful", "possible", "part"]

_TELLING = 100  # people; a smaller label may equal the sum of the others by chance
_NEARLY = 0.9  # of a total that its parts hold, if those of unknown kind are not listed
_ALLOCATED = 0.97  # of a nation that its regions hold, if some people have no region
_PERTURBED = 3  # people, by which random rounding moves a count
_FEWEST_NESTED = 7  # a nation, two states and two counties in each


def equals_parts(table: Breakdown, top: Any, rest: list[Any]) -> bool:
    """Whether the others add up to a label that is too large to equal them by chance."""
    return table.size(top) >= _TELLING and table.add_up(top, rest)


def may_hold(whole: FloatArray, parts: FloatArray) -> bool:
    """Whether the numbers allow a label to be the total that its file declares it to be."""
    largest = np.nansum(np.abs(parts), axis=1).max(initial=0)
    return bool(np.nansum(np.abs(whole)) > 1.02 * largest) or adds_up(whole, parts)


def judge_total(table: Breakdown, top: Any, rest: list[Any], is_worded: bool) -> Verdict:
    """Whether the others may be added to a label, which ``is_worded`` if it starts like a total."""
    if equals_parts(table, top, rest):
        return "total"
    total, split = table.compared(top, rest)
    total, parts = total[total > 0], np.nansum(split, axis=0)[total > 0]
    if not len(total):
        return "part"
    exact, many = table.add_up(top, rest), len(total) >= MANY_CELLS
    # The others may divide it in several ways, and offices perturb each count by a few people.
    times = max(round(parts.sum() / total.sum()), 1)
    times = times if table.size(top) > 1.1 * max(map(table.size, rest)) else 1
    short, slack = total - parts / times, 0.005 * total + _PERTURBED * np.sqrt(len(rest)) * many
    lacking = (1 - _NEARLY) * total * (times == 1)
    is_close = len(rest) > 1 and np.mean((-slack <= short) & (short <= lacking + slack)) >= 0.8
    is_telling = many and total.mean() > 3 * slack.mean()
    if is_close and is_telling and abs(short.sum()) <= 0.01 * total.sum():
        return "total"
    is_repeated = exact and len(rest) > 1 and len(total) > 1
    if is_repeated or (is_telling and (exact or is_close)) or (is_worded and all(short >= -slack)):
        return "doubtful"
    runs = np.cumsum([*map(table.size, rest)])  # it may equal the first or the last of the others
    is_run = _TELLING <= table.size(top) in {*runs[1:], *(runs[-1] - runs[:-2])}
    is_above = is_telling and all(total - parts >= -slack)
    return "possible" if exact or is_close or is_above or is_run else "part"


def doubt_of_regions(regions: Breakdown) -> str:
    """What to tell the user if the largest region may hold the others; otherwise nothing."""
    if len(regions.names) < 3 or not regions.are_counts:
        return ""
    *rest, top = sorted(regions.names, key=regions.size)
    times = round(sum(map(regions.size, rest)) / max(regions.size(top), 1))
    is_varied = len({*map(regions.size, regions.names)}) >= len(regions.names) / 2
    is_nested = times > 1 and is_varied and len(regions.names) >= _FEWEST_NESTED
    if is_nested and is_exact(times * regions.of([top])[0], regions.of(rest)):
        return (
            f"The other regions add up to a multiple of {top!r}, so they seem to hold several "
            "levels, such as states beside their counties. Keep one, or people count twice."
        )
    total, split = regions.compared(top, rest)
    is_short = min(len(rest), len(total)) > 2 and (total > np.nansum(split, axis=0)).mean() > 0.8
    is_near = is_short and regions.share(top, rest) > _ALLOCATED
    if is_near or replace(regions, exact=False).is_sum(top, rest, of_all=True):
        return (
            f"{top!r} is nearly the sum of the other regions, or equals it in one cell only, so it "
            "was kept. If it is their total, name it 'total'; if not, pass aggregates=True."
        )
    return ""
