"""What a model of one component declares to the projection and to composites."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray

Flow: TypeAlias = Callable[[FloatArray], FloatArray]  # from the population to its net migrants

MIGRATION = ("net_migration", "net_migration_rate")


@dataclass(frozen=True, eq=False)
class Needs:
    """What a fitted part needs from a projection, and what it gives beside its draws.

    A composite passes on the declarations of its members, so a part acts the same inside one.

    Attributes
    ----------
    ages : tuple of int or None
        The age groups of ``paths``, if they are finer than those of ``grid_``.
    within_groups : ndarray of shape (n_regions, n_sexes, n_single_ages) or None
        For rates, each single age's rate divided by that of its group.
    start : ndarray of shape (n_regions, n_sexes, n_single_ages) or None
        For migration, the population outside group quarters from which to start.
    migration_age : {"move", "end"} or None
        Whether migrants are counted by their age at the move or at the end of the year.
    draws_apart : bool
        Whether a few draws cost only their share of the time and memory of all. If all parts say
        so, small blocks of draws go through all years in parallel.
    single_years : bool
        Whether the part is meant for a projection by single year and age, with demographic noise.
        It decides the forecaster's ``graduate=None`` and ``demographic_noise="auto"``.
    calibrate : bool
        Whether this model of migration asks for the corrections that are estimated from the past.
        It decides the forecaster's ``cohort_correction="auto"`` and ``register_error="auto"``.
    learns_cohorts : bool
        Whether the part itself learns from the change of the cohorts, so that no cohort
        correction may be added to it.
    cohort_pattern : object or None
        What it has learnt from them, which the forecaster shows as ``cohort_correction_``.
    given : bool
        Whether the values are assumed, and not estimated.
    """

    ages: tuple[int, ...] | None = None
    within_groups: FloatArray | None = None
    start: FloatArray | None = None
    migration_age: str | None = None
    draws_apart: bool = False
    single_years: bool = False
    calibrate: bool = False
    learns_cohorts: bool = False
    cohort_pattern: object = None
    given: bool = False


class Checked:
    """A checked ``frame`` and what has been read from it, which several parts can share."""

    frame: pd.DataFrame


def frame_of(data: pd.DataFrame | Checked) -> pd.DataFrame:
    """The frame, whichever of the two a composite was given."""
    return data.frame if isinstance(data, Checked) else data


def as_flow(path: FloatArray | Flow, quantity: str) -> Flow:
    """One period of a migration model's ``paths`` as a function of the population."""
    if callable(path):
        return path
    return partial(np.multiply, path) if quantity == "net_migration_rate" else lambda _: path
