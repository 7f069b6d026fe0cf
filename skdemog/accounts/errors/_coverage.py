"""A lasting error of the stocks by age, which a rebasing has brought to light.

If some ages were overcounted for years, each cohort seemed to gain on reaching them and to lose on
leaving them. That false pattern of migration ends with the rebasing. A census may instead correct
cohorts, whatever their age, so the share of a correction that belongs to ages is estimated.
"""

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.accounts._balance import Balance
from skdemog.accounts._data import ObservedData
from skdemog.accounts._single_ages import one_older
from skdemog.accounts.errors._robust import median
from skdemog.demography import graduate, membership, ratio

_YEARS = 5  # before and after the rebasing, that show the pattern
_FEWEST_YEARS, _FEWEST_REGIONS = 2, 3
_SCORE = 4.0  # standard errors that the estimated share must reach
_LARGEST = 0.25  # correction of an age group that is taken for an error of coverage


def earlier_coverage(data: ObservedData, accounts: Balance, rebased: BoolArray) -> FloatArray:
    """The ``(year, region, sex, age)`` part of the residuals that such errors explain.

    `rebased` marks the years and regions whose change by age stands out.
    """
    n_ages, usable = accounts.closed.shape[-1], data.paired
    into, explained = membership(data.ages, range(n_ages)), np.zeros(accounts.closed.shape)
    for t in np.flatnonzero(rebased.any(axis=1))[::-1]:
        own = rebased[t] & (usable[:t].sum(axis=0) >= _FEWEST_YEARS)
        if own.sum() < _FEWEST_REGIONS:
            continue
        people = data.people[:, own]
        size = people.sum(axis=(2, 3))[..., None, None] + 1
        moved = ((accounts.moved[:, own] - explained[:, own]) @ into).sum(
            axis=2, keepdims=True
        ) / size
        rates = np.where((usable & ~rebased)[:, own, None, None], moved, np.nan)
        before, after = median(rates[max(t - _YEARS, 0) : t]), median(rates[t + 1 : t + 1 + _YEARS])
        shares = (people[t] @ into).sum(axis=1, keepdims=True) / size[t]
        correction = np.nan_to_num(ratio(moved[t] - before, shares)).clip(-_LARGEST, _LARGEST)
        # The people whom the earlier stocks lacked, and the residuals that this left.
        missing = graduate(
            correction * (people @ into),
            data.ages,
            range(n_ages),
            signed=True,
            weights=people + 1e-9,
        )
        missing[t:] = 0
        false = -missing
        false[1:] += one_older(missing[:-1]) * accounts.survival[1:, None, None]
        false[..., 0] *= accounts.counted_births[:, own, None]
        false[~usable[:, own]] = 0
        pattern = (false[t - 1] @ into).sum(axis=1, keepdims=True) / size[t - 1]
        share = _slope(pattern, before - np.nan_to_num(after), shares)
        explained[:, own] += share * false
    return explained


def _slope(x: FloatArray, y: FloatArray, shares: FloatArray) -> float:
    """The regression of `y` on `x`, from 0 to 1, or 0 if it is not clearly positive.

    What the regions have in common is left out, because waves of cohorts look the same.
    """
    x, y = x - x.mean(axis=0), y - np.nan_to_num(median(y))
    kept = np.isfinite(y) & (shares > 0)
    x, y = (values[kept] / np.sqrt(shares[kept]) for values in (x, y))
    slope = float(ratio(x @ y, x @ x))
    error = float(ratio(np.sqrt(np.sum((x * (y - slope * x)) ** 2)), x @ x, np.inf))
    return min(slope, 1.0) if slope > _SCORE * error else 0.0
