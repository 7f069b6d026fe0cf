"""The one step of the cohort-component method."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skdemog._utils import FloatArray, check_option
from skdemog.demography._ages import check_ages, ratio
from skdemog.demography._life_table import intervals

TIMINGS = ("split", "end", "adjusted")


class Step(NamedTuple):
    """One projected step. Every array has the shape ``(..., sex, age)``.

    Attributes
    ----------
    population : ndarray
        The stock at the end of the step.
    births : ndarray
        By sex of the child and age of the mother.
    deaths : ndarray
        By age at death; with ``death_age="end"``, by age at the end of the step.
    net_migration : ndarray
        The realised flow: the given one plus `cut`.
    cut : ndarray
        Outflow that did not happen because nobody was left to leave.
    """

    population: FloatArray
    births: FloatArray
    deaths: FloatArray
    net_migration: FloatArray
    cut: FloatArray


def project_step(
    population: ArrayLike,
    mx: ArrayLike,
    asfr: ArrayLike,
    net_migration: ArrayLike = 0.0,
    *,
    ages: ArrayLike,
    sexes: Sequence[str] = ("female", "male"),
    sex_ratio_at_birth: ArrayLike = 1.05,
    timing: str = "split",
    migration_age: str | None = None,
    death_age: str = "death",
    rng: np.random.Generator | None = None,
) -> Step:
    """Advance a population by the width of its age groups.

    Parameters
    ----------
    population : array-like of shape (..., sex, age)
    mx : array-like, broadcast to (..., sex, age)
        Deaths per person-year.
    asfr : array-like, broadcast to (..., age)
        Births per person-year of the first sex; zero outside the fertile ages.
    net_migration : array-like, broadcast to (..., sex, age), default=0
        Persons over the whole step. Outflow is cut where it would leave a cell negative.
    ages : array-like of shape (age,)
        Lower bounds of groups of one width, from 0; the last is open.
    sexes : {("female", "male"), ("female",), ("total",)}, default=("female", "male")
    sex_ratio_at_birth : array-like, broadcast to (...), default=1.05
        Boys per girl.
    timing : {"split", "end", "adjusted"}, default="split"
        Half of the migrants move before survival and half after (Goes and Engelhardt), or all
        after (United Nations), or all before, with births by the mother's cohort (Vanella and
        Deschermeier).
    migration_age : {"move", "end"}, optional
        Whether `net_migration` is by age at the move, so that half of a group belongs to the
        older of two cohorts, or by age at the end of the step. By default "move" for
        ``timing="split"`` and "end" otherwise.
    death_age : {"death", "end"}, default="death"
        Whether `mx` are period rates by age at death, or a cohort's yearly deaths over its stock
        at the end of the step, by age then. The latter gives Vanella and Deschermeier's adjusted
        survival, ``1 / (1 + n * mx)``; the former the same ratio from the life table.
    rng : numpy.random.Generator, optional
        If given, births are Poisson and deaths binomial.

    Returns
    -------
    Step

    Examples
    --------
    >>> project_step([[10, 20, 30]], 0, [0, 0.1, 0], ages=[0, 5, 10], sexes=["total"]).population
    array([[ 7.5, 10. , 50. ]])
    """
    start = np.asarray(population, dtype=float)
    bounds, width = _check_grid(start, ages, sexes)
    by_move = _by_move(timing, migration_age)
    rates = np.broadcast_to(_non_negative("mx", mx), start.shape)
    given = np.broadcast_to(np.asarray(net_migration, dtype=float), start.shape)
    reach, stay = triangle_survival(rates, bounds, width, sexes, death_age)
    early, late = _parts(given, timing, by_move)

    # Until survival is done, a cohort is held under its age at the start of the step.
    cohorts, cut = _non_negative("population", start).copy(), np.zeros(start.shape)
    for flow, older in early:
        if older:
            cut += _add(cohorts, flow)
        else:
            cut[..., 1:] += _add_by_final_age(cohorts, flow[..., 1:])
    if timing == "adjusted":
        women = np.concatenate([np.zeros_like(start[..., 0, :1]), start[..., 0, :-1]], axis=-1)
    else:
        women = cohorts[..., 0, :].copy()

    deaths = _die(cohorts, reach, rng)
    end = np.empty(start.shape)
    end[..., 0], end[..., 1:] = 0, cohorts[..., :-1]
    deaths[..., 1:] += _die(end[..., 1:], stay[..., 1:], rng)
    end[..., -1] += cohorts[..., -1]

    born = width * _non_negative("asfr", asfr) * (women + end[..., 0, :]) / 2
    births = born[..., None, :] * sex_shares(sex_ratio_at_birth, sexes)[..., None]
    if rng is not None:
        births = rng.poisson(births).astype(float)
    end[..., 0] = births.sum(axis=-1)
    for flow, older in early:
        if not older:
            cut[..., :1] += _add(end[..., :1], flow[..., :1])
    deaths[..., :1] += _die(end[..., :1], stay[..., :1], rng)
    cut += _add_late(end, late)
    return Step(end, births, deaths, given + cut, cut)


def migrate(step: Step, net_migration: ArrayLike, *, migration_age: str | None = None) -> Step:
    """Add migrants at the end of a step, as ``project_step(timing="end")`` does.

    For flows that depend on the population left after births and deaths: project without
    migration, work out the flows from ``step.population``, and add them with this function.
    """
    end = step.population.copy()
    given = np.broadcast_to(np.asarray(net_migration, dtype=float), end.shape)
    cut = _add_late(end, _parts(given, "end", _by_move("end", migration_age))[1])
    return step._replace(
        population=end, net_migration=step.net_migration + given + cut, cut=step.cut + cut
    )


# Migrants by age, and whether they end the step one group older than that.
_Part = tuple[FloatArray, bool]


def _parts(flow: FloatArray, timing: str, by_move: bool) -> tuple[list[_Part], list[_Part]]:
    """Divide a flow into what moves before survival and what moves after."""
    if timing != "split" and not by_move:
        parts = [(flow, False)]
    else:
        half = flow / 2
        parts = [(half, by_move), (half, False)]
    n_early = {"end": 0, "split": 1, "adjusted": 2}[timing]
    return parts[:n_early], parts[n_early:]


def flow_shares(timing: str, migration_age: str | None) -> FloatArray:
    """A flow's shares by when it moves (before survival, after) and whether it ages (yes, no)."""
    shares = np.zeros((2, 2))
    for when, parts in enumerate(_parts(np.ones(1), timing, _by_move(timing, migration_age))):
        for flow, older in parts:
            shares[when, 1 - older] += flow[0]
    return shares


def _add(stock: FloatArray, flow: FloatArray) -> FloatArray:
    """Add a flow in place, and return the outflow that had to be cut."""
    stock += flow
    cut = np.maximum(-stock, 0)
    stock += cut
    return cut


def _add_by_final_age(cohorts: FloatArray, flow: FloatArray) -> FloatArray:
    """Add flows of final ages 1 and up to cohorts; the last two share the open group's flow."""
    oldest = ratio(cohorts[..., -1], cohorts[..., -2:].sum(axis=-1)) * flow[..., -1]
    shared = np.concatenate([flow, oldest[..., None]], axis=-1)
    shared[..., -2] -= oldest
    cut = _add(cohorts, shared)
    cut[..., -2] += cut[..., -1]
    return cut[..., :-1]


def _add_late(end: FloatArray, parts: list[_Part]) -> FloatArray:
    cut = np.zeros(end.shape)
    for flow, older in parts:
        if older:
            cut[..., :-1] += _add(end[..., 1:], flow[..., :-1])
            cut[..., -1:] += _add(end[..., -1:], flow[..., -1:])
        else:
            cut += _add(end, flow)
    return cut


def triangle_survival(
    mx: FloatArray, ages: FloatArray, width: float, sexes: Sequence[str], death_age: str
) -> tuple[FloatArray, FloatArray]:
    """Return survival through the two Lexis triangles of each age group.

    The first is the share of a group's members who reach the next group (for the open group,
    the end of the step); the second the share of a group's entrants alive at the end of the step.
    Their product over neighbouring groups is the life table's ``L(x + n) / L(x)``.
    """
    check_option("death_age", death_age, ("death", "end"))
    reach: FloatArray
    if death_age == "end":
        reach, stay = np.ones(mx.shape), 1 / (1 + width * mx)
        reach[..., -1] = stay[..., -1]
        return reach, stay
    qx, lived = intervals(mx, ages, sexes, last_width=width)
    stay = np.minimum(lived / width, 1)
    reach = 1 - qx
    reach[..., :-1] /= stay[..., :-1]
    return np.minimum(reach, 1), stay


def _die(stock: FloatArray, survival: FloatArray, rng: np.random.Generator | None) -> FloatArray:
    """Take deaths out of a stock in place, and return them."""
    risk = 1 - survival
    if rng is None:
        deaths = stock * risk
    else:
        fraction, whole = np.modf(stock)
        deaths = rng.binomial(whole.astype(int), risk) + fraction * (rng.random(risk.shape) < risk)
    stock -= deaths
    return deaths


def sex_shares(sex_ratio: ArrayLike, sexes: Sequence[str]) -> FloatArray:
    girls = 1 / (1 + _non_negative("sex_ratio_at_birth", sex_ratio))
    shares = {"female": girls, "male": 1 - girls, "total": np.ones_like(girls)}
    return np.stack([shares[sex] for sex in sexes], axis=-1)


def _by_move(timing: str, migration_age: str | None) -> bool:
    check_option("timing", timing, TIMINGS)
    check_option("migration_age", migration_age, (None, "move", "end"))
    return timing == "split" if migration_age is None else migration_age == "move"


def _non_negative(name: str, values: ArrayLike) -> FloatArray:
    array = np.asarray(values, dtype=float)
    if not array.min() >= 0:
        raise ValueError(f"{name} must be zero or more everywhere, but holds {array.min():g}.")
    return array


def _check_grid(
    population: FloatArray, ages: ArrayLike, sexes: Sequence[str]
) -> tuple[FloatArray, float]:
    bounds = check_ages(ages, population, "population")
    widths = np.unique(np.diff(bounds))
    if bounds[0] != 0 or len(widths) != 1:
        raise ValueError(
            f"A step needs two or more age groups of one width from 0, not {bounds.tolist()}. "
            "Split them first with graduate(population, ages)."
        )
    check_option("sexes", tuple(sexes), [("female", "male"), ("female",), ("total",)])
    if population.shape[-2:-1] != (len(sexes),):
        raise ValueError(
            f"population has shape {population.shape}, but sexes={tuple(sexes)} needs "
            f"(..., {len(sexes)}, {len(bounds)})."
        )
    return bounds, float(widths[0])
