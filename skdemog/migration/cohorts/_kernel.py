"""A year's net migration by single age, for a block of draws, in compiled code."""

from typing import Any

import numpy as np

from skdemog._utils import FloatArray, IntArray, compiled


def net_migration(population: FloatArray, **terms: Any) -> FloatArray:
    """Net migrants by ``(draw, region, sex, age at the end of the year)``; see `_fill`."""
    net, (_, n_regions, *cells) = np.empty(population.shape), population.shape
    _fill(
        net, np.empty((7, *cells)), np.empty(n_regions), np.ascontiguousarray(population), **terms
    )
    return net


@compiled
def _fill(
    net: FloatArray,
    scratch: FloatArray,
    size: FloatArray,
    population: FloatArray,
    rates: FloatArray,
    common: tuple[FloatArray, FloatArray],
    own: tuple[FloatArray, FloatArray],
    scale: FloatArray,
    total: FloatArray,
    uniforms: IntArray,
    normal: FloatArray,
    cohorts: FloatArray,
    survival: FloatArray,
    moves: FloatArray,
    outflow: FloatArray,
    variance: FloatArray,
    highest_outflow: float,
) -> None:
    """Fill in `net`, with `scratch` and `size` as working space.

    Parameters
    ----------
    population : ndarray of shape (draw, region, sex, age)
        At the start of the year.
    rates : ndarray of shape (2, region, age)
        The expected rates of the sexes' sum and contrast, on a region's share of all regions'
        cohort.
    common, own : pairs of ndarray of shape (draw, age) and (draw, region, age)
        Their errors in all regions, and in each; `scale` scales the latter by region and age.
    total : ndarray of shape (draw, region)
        The rate of all ages together, which the result meets.
    uniforms, normal : ndarray
        An index into the `normal` quantiles for each cell, for the noise of single moves.
    cohorts : ndarray of shape (draw, region, age)
        People per inhabitant whom the start had at the wrong age; empty after the first year.
    survival, moves : ndarray of shape (sex, age) and (age,)
    outflow, variance : ndarray of shape (region,)
        Times `moves`: the share of a cohort's excess that leaves, and the variance per person.
    highest_outflow : float
        The largest share of a cohort that leaves; the rest leaves from the other ages.
    """
    n_draws, n_regions, n_sexes, n_ages = population.shape
    share, movers, tilt, part = scratch[0], scratch[1], scratch[2], scratch[3]
    cohort, root, white = scratch[4], scratch[5], scratch[6, 0]
    for d in range(n_draws):
        cohort[:] = 0.0
        for r in range(n_regions):
            persons = 0.0
            for s in range(n_sexes):
                for a in range(n_ages):
                    cohort[s, a] += population[d, r, s, a]
                    persons += population[d, r, s, a]
            size[r] = persons
        _advance(cohort, survival, share)
        everyone, moving = 1e-9, 1e-12
        for r in range(n_regions):
            everyone += size[r]
        for s in range(n_sexes):
            for a in range(n_ages):
                share[s, a] = share[s, a] / everyone + 1e-12
                movers[s, a] = share[s, a] * moves[a]
                root[s, a] = np.sqrt(movers[s, a])
                moving += movers[s, a]
        for s in range(n_sexes):
            for a in range(n_ages):
                part[s, a] = share[s, a] / (share[0, a] + (n_sexes - 1) * share[n_sexes - 1, a])
                tilt[s, a] = 2 * (1 - 2 * s) * (1 - part[s, a])
        for r in range(n_regions):
            _advance(population[d, r], survival, cohort)
            persons, noise, flows, added = size[r], np.sqrt(variance[r] * size[r]), net[d, r], 0.0
            for s in range(n_sexes):
                for a in range(n_ages):
                    white[a] = normal[uniforms[d, r, s, a]]
                for a in range(n_ages):
                    both = rates[0, r, a] + common[0][d, a] + scale[r, a] * own[0][d, r, a]
                    contrast = rates[1, r, a] + common[1][d, a] + scale[r, a] * own[1][d, r, a]
                    usual = persons * share[s, a]
                    flows[s, a] = (
                        usual * (both + tilt[s, a] * contrast)
                        - outflow[r] * moves[a] * (cohort[s, a] - usual)
                        + noise * scale[r, a] * root[s, a] * white[a]
                    )
                    added += flows[s, a]
                if len(cohorts):
                    for a in range(1, n_ages):
                        flows[s, a] += persons * part[s, a] * cohorts[d, r, a - 1]
                        added += persons * part[s, a] * cohorts[d, r, a - 1]
            missing, over, room = (total[d, r] * persons - added) / moving, 0.0, 1e-12
            for s in range(n_sexes):
                for a in range(n_ages):
                    wanted, most = (
                        flows[s, a] + missing * movers[s, a],
                        highest_outflow * cohort[s, a],
                    )
                    flows[s, a] = max(wanted, -most)
                    over += flows[s, a] - wanted
                    room += flows[s, a] + most
            over = min(over / room, 1.0)
            for s in range(n_sexes if over > 0 else 0):
                for a in range(n_ages):
                    flows[s, a] -= over * (flows[s, a] + highest_outflow * cohort[s, a])


@compiled
def _advance(people: FloatArray, survival: FloatArray, out: FloatArray) -> None:
    """The ``(sex, age)`` survivors a year on, with as many infants as before."""
    n_sexes, n_ages = people.shape
    for s in range(n_sexes):
        before, after, alive = people[s], out[s, 1:], survival[s, 1:]
        for a in range(n_ages - 1):
            after[a] = before[a] * alive[a]
        out[s, n_ages - 1] += before[n_ages - 1] * survival[s, n_ages - 1]
        out[s, 0] = before[0]
