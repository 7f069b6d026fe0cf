"""A ceiling on the population density that migration may bring about."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.families import shares

MAX_DENSITY = 44_000.0  # people on a square kilometre, the ceiling of bayesPop


def capacities(area: Any, max_density: Any, regions: tuple[str, ...]) -> FloatArray:
    """The most people in each region, as ``(region, 1, 1)``; no limit where it has no area."""
    if not (isinstance(max_density, Real) and float(max_density) > 0):
        raise ValueError(f"max_density={max_density!r} must be a positive number, such as 44_000.")
    if not isinstance(area, Mapping | pd.Series):
        raise TypeError(
            f"area={area!r} must map regions to areas, as {{{regions[0]!r}: 250}} does."
        )
    given = pd.to_numeric(pd.Series(area).rename(index=str), errors="coerce")
    if (bad := ~(given > 0) | ~given.index.isin(regions)).any():
        raise ValueError(
            f"area has {bad.idxmax()!r}: {given[bad].iloc[0]}, but must give positive areas to "
            f"regions of the frame, such as {list(regions[:2])}."
        )
    return float(max_density) * given.reindex(regions).fillna(np.inf).to_numpy()[:, None, None]


def within_capacity(
    net: FloatArray, population: FloatArray, capacity: FloatArray, closed: bool
) -> FloatArray:
    """Cut ``(draw, region, sex, 1)`` net migration to the room that is left; nobody is expelled.

    In a ``closed`` system the other regions take those turned away, in proportion to their size.
    """
    size = population.sum(axis=2, keepdims=True)
    room, by_sex = np.maximum(capacity - size, 0), shares(population[..., 0])[..., None]
    total = net.sum(axis=2, keepdims=True)
    allowed = np.minimum(total, room)
    for _ in range(len(capacity) if closed else 0):
        surplus = np.sum(total - allowed, axis=1, keepdims=True)
        if (surplus < 1e-9).all():
            break
        hosts = size * (allowed < room)
        allowed = np.minimum(
            allowed + surplus * hosts / (hosts.sum(1, keepdims=True) + 1e-12), room
        )
    return net + (allowed - total) * by_sex
