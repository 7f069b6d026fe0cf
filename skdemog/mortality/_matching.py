"""The search for the Lee-Carter index that gives a life expectancy, in compiled code."""

import math
from typing import NamedTuple

import numpy as np

from skdemog._utils import FloatArray, IntArray, compiled
from skdemog.demography import carried_back, dying_within, exponentiate, years_left

TOLERANCE = 0.008
_MAX_STEPS = 40
# The nodes of the table that gives each search its start.
ROTATIONS, LEVELS = np.linspace(0, 1, 11), np.arange(15, 125, 0.5)


class Work(NamedTuple):
    """A life table's `ages`, whose last ones take their rates from these groups of the extension.

    Those groups are `width` years wide. `scratch` has five rows by modelled age.
    """

    ages: FloatArray
    extension: IntArray
    width: float
    scratch: FloatArray


@compiled
def tabulate(
    e0: FloatArray, terms: FloatArray, rotation: float, indices: FloatArray, male: float, work: Work
) -> None:
    """Fill in the life expectancy at each index."""
    mx = work.scratch[4, : len(work.ages)]
    for i in range(len(indices)):
        _fill(mx, terms, rotation, indices[i], work)
        e0[i] = years_left(mx, work.ages, male, 0, work.scratch)


@compiled
def match(
    mx: FloatArray,
    reached: FloatArray,
    target: FloatArray,
    terms: FloatArray,
    table: FloatArray,
    male: FloatArray,
    free: int,
    work: Work,
) -> None:
    """Fill in the rates for each ``(draw, region, sex)`` target, and the e0 that they reach.

    From the group `free` on, men who live less long than women have at least women's rates.
    """
    n_draws, n_regions, n_sexes = target.shape
    for d in range(n_draws):
        for r in range(n_regions):
            progress = min(max(((target[d, r, 0] + target[d, r, -1]) / 2 - 80) / 22, 0.0), 1.0)
            rotation = math.sin(math.pi * progress / 2)
            for s in range(n_sexes):
                goal, rates = target[d, r, s], mx[d, r, s]
                floored = free if target[d, r, 0] > goal else len(rates)
                index, slope = _start(table[r, s], rotation, goal)
                e0 = step = 0.0
                for attempt in range(_MAX_STEPS):  # secant steps, which few searches need
                    _fill(rates, terms[r, s], rotation, index, work)
                    for a in range(floored, len(rates)):
                        rates[a] = max(rates[a], mx[d, r, 0, a])
                    before, e0 = e0, years_left(rates, work.ages, male[s], 0, work.scratch)
                    if abs(e0 - goal) <= TOLERANCE:
                        break
                    if attempt:
                        slope = -abs(step) / max(abs(e0 - before), 1e-9)
                    reach = 1 + abs(index) / 2
                    step = min(max(slope * (goal - e0), -reach), reach)
                    index += step
                reached[d, r, s] = e0


@compiled
def _start(table: FloatArray, rotation: float, e0: float) -> tuple[float, float]:
    """The index that the ``(rotation, level)`` table gives, and its slope in life expectancy."""
    (row, across), (column, along) = _between(rotation, ROTATIONS), _between(e0, LEVELS)
    low = (1 - across) * table[row, column] + across * table[row + 1, column]
    high = (1 - across) * table[row, column + 1] + across * table[row + 1, column + 1]
    return low + along * (high - low), min((high - low) / (LEVELS[1] - LEVELS[0]), -1e-3)


@compiled
def _between(value: float, nodes: FloatArray) -> tuple[int, float]:
    """The node below a value on an even grid, and how far it is towards the next."""
    position = (value - nodes[0]) / (nodes[1] - nodes[0])
    position = min(position, len(nodes) - 1.000001) if position > 0 else 0.0
    return int(position), position - int(position)


@compiled
def _fill(mx: FloatArray, terms: FloatArray, rotation: float, index: float, work: Work) -> None:
    """The rates on the table's ages; the open group's is one over its life expectancy."""
    modelled, early, late = work.scratch[3, : terms.shape[1]], 1 - rotation, rotation
    for a in range(len(modelled)):
        modelled[a] = terms[0, a] + index * early * terms[1, a] + index * late * terms[2, a]
    exponentiate(modelled)
    young = len(mx) - len(work.extension)
    for a in range(young):
        mx[a] = modelled[a]
    if young == len(mx):
        return
    for a in range(len(work.extension)):
        mx[young + a] = modelled[work.extension[a]]
    oldest = modelled[work.extension[-1] :]
    n = len(oldest) - 1
    hazard, dying = work.scratch[0, :n], work.scratch[1, :n]
    for a in range(n):
        hazard[a] = work.width * oldest[a]
    dying_within(hazard, dying)
    mx[-1] = 1 / carried_back(1 / oldest[n], oldest[:n], dying, 0)
