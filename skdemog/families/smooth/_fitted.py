"""A component's fitted rates on the cells that it reports."""

from dataclasses import dataclass

import numpy as np

from skdemog._utils import FloatArray
from skdemog.demography import ratio
from skdemog.families.smooth._rates import PastRates


@dataclass(frozen=True, eq=False)
class Surface:
    """The cells are the sexes by the age groups.

    Attributes
    ----------
    past : ndarray of shape (year, region, cell)
    base : ndarray of shape (region, cell)
        The last year's rates, without the regions' levels.
    weights, response : ndarray of shape (cell,)
        Each cell's share in the level, and how far it moves with it.
    pattern_root, pattern_step_root : ndarray of shape (term, cell)
        Cholesky factors of the covariance of the last year's age pattern, and of its yearly change.
    trend : ndarray of shape (cell,)
        The pattern's latest yearly change.
    regional : ndarray of shape (term, cell)
        The curves by which a region's pattern differs; `pattern_error` is the error of their
        weights.
    level, level_error : ndarray of shape (region,)
    level_step, level_noise : float
        The standard deviations of a region's yearly change, and of its irregular term.
    ceiling : ndarray of shape (region,)
        The most by which a region's log level can rise.
    long_run_level : float
        The log level to which fertility returns, against the last year's.
    open_group_sd : ndarray of shape (cell,)
        A lasting error of the log rates within the stocks' open age group.
    patterns_keep_level : bool
        Whether the error of a region's age pattern leaves its level alone. In release 0.2.0 it did
        not, and its saved models keep their forecasts.
    """

    past: FloatArray
    base: FloatArray
    weights: FloatArray
    response: FloatArray
    pattern_root: FloatArray
    pattern_step_root: FloatArray
    trend: FloatArray
    regional: FloatArray
    pattern_error: FloatArray
    level: FloatArray
    level_error: FloatArray
    level_step: float
    level_noise: float
    ceiling: FloatArray
    long_run_level: float = 0.0
    open_group_sd: FloatArray | float = 0.0
    patterns_keep_level: bool = False


def log_level(past: PastRates, weights: FloatArray) -> FloatArray:
    """Each year's log of the rate standardised by ``(region, cell)`` weights, over the last's."""
    standardised = past.national @ weights.sum(axis=0)
    return np.log(standardised / standardised[-1])


def in_groups(
    past: PastRates,
    weights: FloatArray,
    into: FloatArray,
    trend: FloatArray,
    pattern_step_sd: float,
    highest: float,
) -> tuple[Surface, FloatArray]:
    """The surface, and each single age's ``(region, cell)`` rate divided by its group's.

    The ``(region, cell)`` `weights` average the single ages, which `into` assigns to the groups.
    `trend` is the yearly change of their log rates, and `highest` bounds a region's sum of them.
    """

    def grouped(rates: FloatArray) -> FloatArray:
        return ratio((rates * weights) @ into, weights @ into)

    events = past.national[-1] * weights.sum(axis=0)
    shares = ratio(events[:, None] * into, events @ into)  # of its group's events
    by_group = events @ into / events.sum()
    base = past.national[-1] * past.pattern
    national, regional = (
        curves.T @ shares for curves in (past.shape.national, past.shape.regional)
    )
    national -= (national @ by_group)[:, None]
    surface = Surface(
        past=np.array([grouped(past.expected(t)) for t in range(len(past.national))]),
        base=grouped(base),
        weights=by_group,
        response=past.shape.level @ shares / (events @ past.shape.level / events.sum()),
        pattern_root=past.root.T @ national,
        pattern_step_root=pattern_step_sd * national,
        trend=trend @ shares,
        regional=regional - (regional @ by_group)[:, None],
        pattern_error=past.pattern_error,
        level=past.levels.mean[-1],
        level_error=past.levels.error,
        level_step=past.levels.step,
        level_noise=past.levels.noise,
        ceiling=np.log(highest / base.sum(axis=1)),
        patterns_keep_level=True,
    )
    return surface, ratio(base, surface.base @ into.T)
