"""Period life tables on any age grid, vectorised over leading axes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from skdemog._utils import FloatArray, compiled, plain
from skdemog.demography._ages import check_ages, group_widths
from skdemog.demography._compiled import LARGEST_RATE, OLDEST, SMALLEST_RATE, STEEPEST, years_left

MALE = {"female": 0.0, "male": 1.0, "total": 0.5}  # the weight of boys in the rules for children


@dataclass(frozen=True, eq=False)
class LifeTable:
    """The columns of a life table with a radix of 1; all but `ages` have the shape of `mx`.

    Attributes
    ----------
    ages : ndarray of shape (n_ages,)
        Lower bounds of the groups.
    mx, qx : ndarray
        Death rate, and probability of dying in the group.
    ax : ndarray
        Years lived in the group by those who die in it.
    lx, dx : ndarray
        Survivors to the start of the group, and deaths in it.
    Lx, Tx : ndarray
        Person-years lived in the group, and from its start onwards.
    ex : ndarray
        Life expectancy at the start of the group.
    """

    ages: FloatArray
    mx: FloatArray
    qx: FloatArray
    ax: FloatArray
    lx: FloatArray
    dx: FloatArray
    Lx: FloatArray
    Tx: FloatArray
    ex: FloatArray


def life_table(mx: ArrayLike, ages: ArrayLike, *, sex: ArrayLike = "total") -> LifeTable:
    """Build period life tables from death rates.

    Infants follow the Andreev-Kingkade rule and ages 1-4 the Coale-Demeny rule; a first group
    0-4 mixes the two. Other single ages have a constant hazard, and wider groups Greville's
    correction for the rise of mortality within them. The open group lives ``1 / m`` years. If
    its rate is zero it takes the rate of the group before, and lives to 110 at most.

    Parameters
    ----------
    mx : array-like of shape (..., n_ages)
        Deaths per person-year. NaN gives NaN.
    ages : array-like of shape (n_ages,)
        Lower bounds of the groups; the last is open.
    sex : {"female", "male", "total"} or array-like of them, default="total"
        Chooses the infant rule; broadcast against ``mx.shape[:-1]``.

    Returns
    -------
    LifeTable

    Examples
    --------
    >>> life_table([0.004, 0.001, 0.05], ages=[0, 1, 60]).lx.round(3)
    array([1.   , 0.996, 0.939])
    """
    rates, bounds = _checked(mx, ages)
    qx, lived = intervals(rates, bounds, sex)
    lx = np.ones_like(qx)
    np.cumprod(1 - qx[..., :-1], axis=-1, out=lx[..., 1:])
    ex = lived.copy()
    for i in range(len(bounds) - 2, -1, -1):
        ex[..., i] += (1 - qx[..., i]) * ex[..., i + 1]
    widths = np.append(np.diff(bounds), 0.0)
    ax = np.where(qx < 1e-9, widths / 2, (lived - widths * (1 - qx)) / qx)
    return LifeTable(bounds, rates, qx, ax, lx, lx * qx, lx * lived, lx * ex, ex)


def life_expectancy(
    mx: ArrayLike, ages: ArrayLike, *, sex: ArrayLike = "total", age: float = 0
) -> FloatArray:
    """Compute life expectancy by the rules of `life_table`, without keeping the table.

    Parameters
    ----------
    mx, ages, sex
        As in `life_table`.
    age : float, default=0
        The age at which it is wanted; one of `ages`.

    Returns
    -------
    ndarray of shape mx.shape[:-1]

    Examples
    --------
    >>> life_expectancy([[0.02, 0.02, 0.02]], ages=[0, 1, 5]).round(6)
    array([50.])
    """
    rates, bounds = _checked(mx, ages)
    if age not in bounds:
        raise ValueError(
            f"age={age!r} does not start an age group. "
            f"Pass one of {', '.join(f'{bound:g}' for bound in bounds)}."
        )
    first = int(np.searchsorted(bounds, age))
    rows = plain(rates).reshape(-1, len(bounds))
    male, lives = _male_weight(sex, rates.shape[:-1]).flatten(), np.empty(len(rows))
    _lives(lives, rows, plain(bounds), male, first, np.empty((3, len(bounds))))
    return lives.reshape(rates.shape[:-1])[()]


@compiled
def _lives(
    out: FloatArray,
    mx: FloatArray,
    ages: FloatArray,
    male: FloatArray,
    first: int,
    scratch: FloatArray,
) -> None:
    for row in range(len(mx)):
        total = 0.0
        for a in range(first, len(ages)):
            total += mx[row, a]
        out[row] = (
            total if np.isnan(total) else years_left(mx[row], ages, male[row], first, scratch)
        )


def intervals(
    mx: FloatArray, ages: FloatArray, sex: ArrayLike, *, last_width: float | None = None
) -> tuple[FloatArray, FloatArray]:
    """Return the probability of dying in each group and the years lived in it per entrant.

    With `last_width`, only that many years of the open group are followed.
    """
    m = _bounded(mx)
    qx = -np.expm1(-m * _spans(m, ages, last_width or 1.0))
    for i, young in enumerate(_childhood_qx(m, ages, sex)):
        qx[..., i] = young
    if last_width is None:
        m[..., -1], qx[..., -1] = _open_rate(mx, ages), 1
    return qx, qx / m


def _bounded(mx: FloatArray) -> FloatArray:
    return np.clip(mx, SMALLEST_RATE, LARGEST_RATE)


def _spans(mx: FloatArray, ages: FloatArray, last_width: float) -> FloatArray:
    """Each group's cumulative hazard over its rate: its width, with Greville's correction."""
    widths = np.append(np.diff(ages), last_width)
    if len(ages) <= 3 or widths[2:-1].max() <= 1:
        return widths
    # From the third group on, so that no slope is read off infant mortality.
    m, middles = _bounded(mx), ages + group_widths(ages) / 2
    slope = np.log(m[..., 3:] / m[..., 1:-2]) / (middles[3:] - middles[1:-2])
    spans = np.broadcast_to(widths, m.shape).copy()
    spans[..., 2:-1] *= 1 + np.clip(slope, 0, STEEPEST) * m[..., 2:-1] * widths[2:-1] ** 2 / 12
    return spans


def _childhood_qx(mx: FloatArray, ages: FloatArray, sex: ArrayLike) -> Iterator[FloatArray]:
    for i, ax in enumerate(_childhood_ax(_bounded(mx[..., 0]), ages, sex)):
        m, width = _bounded(mx[..., i]), ages[i + 1] - ages[i]
        yield np.minimum(m * width / (1 + (width - ax) * m), 1)


def _open_rate(mx: FloatArray, ages: FloatArray) -> FloatArray:
    fallback = np.maximum(mx[..., -2] if len(ages) > 1 else 0.0, 1 / max(OLDEST - ages[-1], 1))
    return _bounded(np.where(mx[..., -1] == 0, fallback, mx[..., -1]))


def infant_share(under_five: FloatArray) -> FloatArray:
    """Approximate the share of deaths under age 5 that are infants', from the rate at 0-4."""
    return 0.55 + 0.3 * np.exp(-under_five / 0.025)


def _childhood_ax(first: FloatArray, ages: FloatArray, sex: ArrayLike) -> list[FloatArray]:
    """Return ``ax`` of the leading groups, where they are 0, or 0 and 1-4, or 0-4."""
    male = _male_weight(sex, first.shape)
    if tuple(ages[:2]) == (0, 5):
        share = infant_share(first)
        infant, child = _infant_and_child_ax(5 * share * first, male)
        return [share * infant + (1 - share) * (1 + child)]
    if tuple(ages[:2]) == (0, 1):
        return list(_infant_and_child_ax(first, male))[: 2 if tuple(ages[2:3]) == (5,) else 1]
    return []


def _infant_and_child_ax(m0: FloatArray, male: FloatArray) -> tuple[FloatArray, FloatArray]:
    # Both published rules are continuous and piecewise linear in m0; these are their corners.
    girl = np.interp(m0, [0, 0.01724, 0.06891], [0.14903, 0.11360, 0.31411])
    boy = np.interp(m0, [0, 0.0230, 0.08307], [0.14929, 0.10339, 0.29915])
    capped = np.minimum(m0, 0.107)
    child = male * (1.651 - 2.816 * capped) + (1 - male) * (1.522 - 1.518 * capped)
    return male * boy + (1 - male) * girl, child


def _male_weight(sex: ArrayLike, shape: tuple[int, ...]) -> FloatArray:
    labels = np.asarray(sex, dtype=str)
    if not np.isin(labels, ["female", "male", "total"]).all():
        raise ValueError(f"sex={sex!r} is not an option. Pass 'female', 'male' or 'total'.")
    try:
        return np.broadcast_to((labels == "male") + 0.5 * (labels == "total"), shape)
    except ValueError:
        raise ValueError(
            f"sex has shape {labels.shape}, which does not broadcast to the leading axes of mx, "
            f"{shape}. Pass one label, or put the sexes on the axis before age."
        ) from None


def _checked(mx: ArrayLike, ages: ArrayLike) -> tuple[FloatArray, FloatArray]:
    rates = np.asarray(mx, dtype=float)
    bounds = check_ages(ages, rates, "mx")
    if (rates < 0).any():
        raise ValueError(
            f"mx has negative values, down to {np.nanmin(rates):g}. "
            "Pass deaths per person-year, not their logarithm."
        )
    return rates, bounds
