"""Demographic noise: random counts of births and deaths at given rates, in compiled code.

Counts are drawn by inversion, each from one random number. A scenario therefore has the same noise
as its baseline, which rejection sampling would not give.
"""

import math

import numpy as np

from skdemog._utils import FloatArray, IntArray, compiled

_NORMAL_FROM = 8.0  # the variance from which the normal curve, corrected for skew, is as good
_POISSON = 1e9  # trials


@compiled
def count(mean: float, trials: float, level: int, normal: FloatArray) -> float:
    """The binomial count at one of the equally likely levels of the `normal` quantiles."""
    p, u = mean / trials, (level + 0.5) / len(normal)
    if u < 1 - mean:
        return 0.0
    if mean * (1 - p) >= _NORMAL_FROM:
        z = normal[level]
        skewed = mean + z * math.sqrt(mean * (1 - p)) + (z * z - 1) * (1 - 2 * p) / 6
        return min(max(np.rint(skewed), 0.0), trials)
    rare, v = min(p, 1 - p), u if p <= 0.5 else 1 - u
    chance, odds, events = math.exp(trials * math.log1p(-rare)), rare / (1 - rare), 0.0
    while v > chance > 0:
        v -= chance
        chance *= odds * (trials - events) / (events + 1)
        events += 1
    return min(events, trials) if p <= 0.5 else max(trials - events, 0.0)


@compiled
def scatter_deaths(
    cohorts: FloatArray,
    early: FloatArray,
    late: FloatArray,
    levels: IntArray,
    normal: FloatArray,
    band: int,
) -> None:
    """Scale the expected deaths of each band of cohorts to a binomial count."""
    for b in range(-(-len(cohorts) // band)):
        span = slice(b * band, (b + 1) * band)
        people, first, second, mean, persons = cohorts[span], early[span], late[span], 0.0, 0.0
        for a in range(len(people)):
            mean += first[a] + second[a]
            persons += people[a]
        if mean > 0:
            factor = count(mean, np.ceil(max(persons - 1e-9, mean)), levels[b], normal) / mean
            for a in range(len(people)):
                died = min(factor * first[a], people[a])
                first[a], second[a] = died, min(factor * second[a], people[a] - died)


@compiled
def scatter_births(births: FloatArray, levels: IntArray, normal: FloatArray, band: int) -> None:
    """Scale expected births to a Poisson count: for each band of the mother's ages."""
    for b in range(len(births) // band):
        own, mean = births[b * band : (b + 1) * band], 0.0
        for a in range(band):
            mean += own[a]
        if mean > 0:
            factor = count(mean, _POISSON, levels[b], normal) / mean
            for a in range(band):
                own[a] *= factor
