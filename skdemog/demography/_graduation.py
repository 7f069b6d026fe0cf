"""Moving counts and rates from one age grid to another."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from skdemog._utils import FloatArray
from skdemog.demography._ages import (
    check_ages,
    containing,
    group_widths,
    membership,
    ratio,
    transform,
)
from skdemog.demography._life_table import infant_share, intervals

# Yearly fall of a count within an open group, where nothing better is known.
_TAIL_DECAY = 0.12
# Steepest yearly rise of the log death rate that is continued into an open group.
_TAIL_SLOPE = 0.12


def graduate(
    counts: ArrayLike,
    ages: ArrayLike,
    new_ages: ArrayLike | None = None,
    *,
    signed: bool = False,
    weights: ArrayLike | None = None,
) -> FloatArray:
    """Split grouped counts into single ages, or move them to any other grid, keeping their sums.

    The result is the curve over single ages with the smallest squared second differences that
    adds up to every closed group. That is a linear operator, so many draws cost one matrix
    product. Where the curve dips below zero it is cut, and the rest of that group is rescaled.

    Parameters
    ----------
    counts : array-like of shape (..., n_ages)
    ages : array-like of shape (n_ages,)
        Lower bounds in whole years; the last group is open.
    new_ages : array-like of shape (n_new,), optional
        By default single ages up to the same open group.
    signed : bool, default=False
        Allow negative values, as in net migration; nothing is cut.
    weights : array-like of shape (..., n_new), optional
        A population by which to share the open group where `new_ages` go higher. By default
        counts fall by 12% per year of age.

    Returns
    -------
    ndarray of shape (..., n_new)

    Examples
    --------
    >>> graduate([30, 70, 5], ages=[0, 2, 4]).round(6)
    array([10., 20., 30., 40.,  5.])
    """
    values = np.asarray(counts, dtype=float)
    if _same_tuples(ages, new_ages) and values.shape[-1:] == np.shape(ages):
        return values  # at once, as a projection asks this in every step
    old, new, fine = _grids(values, ages, new_ages, "counts")
    if np.array_equal(old, new):
        return values
    if len(fine) == len(old):
        return transform(values, membership(new, old))
    split = transform(values, _smoothest(tuple(old), tuple(fine)))
    if not signed:
        if (values < 0).any():
            raise ValueError("counts has negative values. For net flows pass signed=True.")
        np.maximum(split, 0, out=split)
        scale = ratio(values, transform(split, membership(old, fine)))
        split *= scale[..., containing(old, fine)]
    if weights is not None and fine[-1] > old[-1]:
        tail = fine >= old[-1]
        shares = graduate(weights, new, fine)[..., tail] + 1e-12
        split[..., tail] = values[..., -1:] * shares / shares.sum(axis=-1, keepdims=True)
    return split if len(fine) == len(new) else transform(split, membership(new, fine))


def graduate_fertility(asfr: ArrayLike, ages: ArrayLike, new_ages: ArrayLike) -> FloatArray:
    """Move fertility rates to another grid, keeping the total fertility of every group.

    Parameters
    ----------
    asfr : array-like of shape (..., n_ages)
    ages : array-like of shape (n_ages,)
        Lower bounds; the last group is as wide as the one before it.
    new_ages : array-like of shape (n_new,)
        Ages outside the span of `ages` get a rate of zero.

    Examples
    --------
    >>> graduate_fertility([0.1, 0.2], ages=[20, 25], new_ages=[10, 20, 30, 40]).round(6)
    array([0.  , 0.15, 0.  , 0.  ])
    """
    rates = np.asarray(asfr, dtype=float)
    old, new = check_ages(ages, rates, "asfr"), np.asarray(new_ages, dtype=float)
    widths = group_widths(old)
    closed = np.append(old, old[-1] + widths[-1])
    fine = np.union1d(closed, new[(new > closed[0]) & (new < closed[-1])])
    per_year = membership(new, fine) / group_widths(new)
    if len(fine) == len(closed):  # no group is split
        return transform(rates, widths[:, None] * per_year[:-1])
    children = np.concatenate([rates * widths, np.zeros_like(rates[..., :1])], axis=-1)
    return transform(graduate(children, closed, fine), per_year)


def graduate_mortality(
    mx: ArrayLike,
    ages: ArrayLike,
    new_ages: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    sex: ArrayLike = "total",
) -> FloatArray:
    """Split grouped death rates into single ages, or move them to any other grid.

    A group is split by interpolating between its neighbours, with a separate rule for infants
    and a Gompertz curve in the open group, and rescaled so that its weighted mean is the given
    rate. Groups are merged through the life table.

    Parameters
    ----------
    mx : array-like of shape (..., n_ages)
    ages, new_ages
        As in `graduate`.
    weights : array-like of shape (..., n_new), optional
        The population at risk, so that splitting keeps its deaths. By default it is even.
    sex : array-like, default="total"
        As in `life_table`.

    Returns
    -------
    ndarray of shape (..., n_new)

    Examples
    --------
    >>> graduate_mortality([0.01, 0.02, 0.1], ages=[60, 62, 64]).round(4)
    array([0.0089, 0.0111, 0.0138, 0.0262, 0.1   ])
    """
    rates = np.asarray(mx, dtype=float)
    old, new, fine = _grids(rates, ages, new_ages, "mx")
    if len(fine) > len(old):
        at_risk = 1e-12 * _even(old, fine)
        if weights is not None:
            at_risk = at_risk + graduate(weights, new, fine)
        shape, member = mortality_shape(rates, old, fine), membership(old, fine)
        mean = transform(shape * at_risk, member) / transform(at_risk, member)
        rates = shape * ratio(rates, mean)[..., containing(old, fine)]
    return rates if len(fine) == len(new) else _merge(rates, fine, new, sex)


def _same_tuples(one: object, other: object) -> bool:
    return (
        isinstance(one, tuple | range)
        and isinstance(other, tuple | range)
        and tuple(one) == tuple(other)
    )


def _grids(
    values: FloatArray, ages: ArrayLike, new_ages: ArrayLike | None, name: str
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the old grid, the new one, and the coarsest grid that refines both."""
    old = check_ages(ages, values, name)
    new = np.arange(old[0], old[-1] + 1) if new_ages is None else np.asarray(new_ages, dtype=float)
    fine = np.union1d(old, check_ages(new, new, "new_ages"))
    if new[0] != old[0] or (fine % 1).any():
        raise ValueError(
            f"ages={old.tolist()} and new_ages={new.tolist()} must be whole years that start "
            "at the same age."
        )
    return old, new, fine


def _even(old: FloatArray, fine: FloatArray) -> FloatArray:
    """Return the sizes of the fine groups in a population that is flat up to the open group."""
    beyond = np.exp(-_TAIL_DECAY * np.maximum(fine - old[-1], 0))
    return np.where(fine < old[-1], group_widths(fine), beyond - np.append(beyond[1:], 0))


@lru_cache(maxsize=32)
def _smoothest(old: tuple[float, ...], fine: tuple[float, ...]) -> FloatArray:
    """Return the ``(old, fine)`` matrix of the smoothest split."""
    matrix = np.zeros((len(old), len(fine)))
    matrix[-1] = _even(np.array(old), np.array(fine)) * (np.array(fine) >= old[-1])
    if len(old) > 1:
        singles, n = np.arange(old[0], old[-1]), len(old) - 1
        sums = membership(old[:-1], singles)
        # One group says nothing about a slope, so it is split evenly.
        rough = np.diff(np.eye(len(singles)), n=min(n, 2), axis=0)
        system = np.block([[rough.T @ rough, sums], [sums.T, np.zeros((n, n))]])
        solution = np.linalg.solve(system, np.eye(len(system))[:, -n:])[:-n]
        matrix[:-1] = solution.T @ membership(fine, singles)
    return matrix


def mortality_shape(mx: FloatArray, old: FloatArray, fine: FloatArray) -> FloatArray:
    """Return rates on the fine grid, right up to a factor for each old group."""
    nodes, at = (grid + group_widths(grid) / 2 for grid in (old, fine))
    nodes[-1] += group_widths(old)[-1] / 2  # an open group's deaths lie well past its start
    first = int(len(old) > 1 and old[0] == 0)  # infant mortality says nothing of the next group
    hats = [np.interp(at, nodes[first:], unit) for unit in np.eye(len(old) - first)]
    shape = transform(mx[..., first:], np.array(hats))
    if first:
        young = int(containing(fine, old[1]))
        shape[..., :young] = 1
        if old[1] == 5 and fine[1] == 1:
            share = infant_share(mx[..., 0])
            shape[..., 0] = 4 * share / (1 - share)
    if fine[-1] > old[-1] and len(old) > 2:
        tail = fine >= old[-1]
        rise = np.maximum(ratio(mx[..., -2], mx[..., -3], 1.0), 1)
        slope = np.minimum(np.log(rise) / (nodes[-2] - nodes[-3]), _TAIL_SLOPE)
        shape[..., tail] = np.exp(slope[..., None] * (at[tail] - old[-1]))
    return shape


def _merge(mx: FloatArray, fine: FloatArray, new: FloatArray, sex: ArrayLike) -> FloatArray:
    qx, lived = intervals(mx, fine, sex)
    entrants = np.ones_like(qx)  # of each fine group, per entrant of the new group around it
    for i in np.flatnonzero(~np.isin(fine, new)):
        entrants[..., i] = entrants[..., i - 1] * (1 - qx[..., i - 1])
    member = membership(new, fine)
    merged = transform(entrants * qx, member) / transform(entrants * lived, member)
    return np.where(transform(mx, member) == 0, 0.0, merged)
