"""The ages that each rate covers, and the people of a forecast's age groups who are in them."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import xarray as xr

from skdemog._utils import FloatArray, IntArray
from skdemog.demography import containing, graduate, membership, transform
from skdemog.results._labels import age_ends, listed

_OLD = 80  # a table of rates that reaches this age ends, as a rule, in an open group


def implied_ends(
    ages: Sequence[float], counts: xr.DataArray, *, end_known: bool, is_grid: bool
) -> FloatArray:
    """Where groups end that are given only by their rising lower bounds.

    They are the groups of `counts` if they run along with those. Otherwise each reaches to the
    next. Uneven bounds could as well be groups with gaps between them, and are refused unless
    something settles it: `end_known`, a last group that is open or has a rate of zero, or
    `is_grid`, that there are no gaps.
    """
    own, own_ends = counts["age"].values.tolist(), age_ends(counts)
    places = [own.index(age) for age in ages if age in own]
    on_grid, steps = len(places) == len(ages), set(np.diff(ages).tolist())
    if on_grid and (own_ends[places[:-1]] == ages[1:]).all():
        if len(ages) > 1 and ages[-1] >= _OLD and ages[-1] < own[-1] and not end_known:
            warnings.warn(
                f"The rates end at age {own_ends[places[-1]] - 1:g}, so older people count as "
                f"zero. If the last group is open, label it '{ages[-1]:g}+'.",
                stacklevel=5,
            )
        return own_ends[places]
    if len(ages) == 1 or steps in ({1}, {5}) or (steps == {10} and len(ages) > 2):
        top = min(_OLD, own[-1]) if np.isinf(own_ends[-1]) else _OLD
        is_open = len(ages) > 1 and ages[-1] >= top
        return np.append(ages[1:], np.inf if is_open else ages[-1] + min(steps, default=1))
    has_neighbours = on_grid and (np.diff(places) == 1).any()
    if is_grid or end_known or (ages[0] == 0 and not has_neighbours):
        return np.append(ages[1:], np.inf)
    first, second = max(pairwise(ages), key=lambda pair: pair[1] - pair[0])
    raise ValueError(
        f"The ages {listed(ages)} of the rates are uneven, so it is not clear whether the rate at "
        f"{first:g} holds up to {second - 1:g}, or the ages between count as zero. Give each group "
        f"both its ends, as in age='{first:g}-{second - 1:g}' and age='{ages[-1]:g}+'."
    )


@dataclass(frozen=True)
class Pieces:
    """The age groups of counts, cut wherever a group of the rates starts or ends."""

    ages: FloatArray  # of the counts, and then the end of the last if that is closed
    starts: FloatArray
    rate_of: IntArray  # for each piece the group of the rates, or -1
    n_groups: int

    @classmethod
    def cut(cls, counts: xr.DataArray, lower: FloatArray, upper: FloatArray) -> "Pieces":
        """For the rates from each `lower` age to just under each `upper` one."""
        own, ends = counts["age"].values.astype(float), age_ends(counts)
        bounds = np.union1d(lower, upper)
        cuts = bounds[((bounds[:, None] > own) & (bounds[:, None] < ends)).any(axis=1)]
        if cuts.size and ((ends[:-1] != own[1:]).any() or (own[0] == 0 and ends[0] == np.inf)):
            raise ValueError(
                f"The rates change at age {cuts[0]:g}, inside a group of {counts.name}, whose ages "
                f"{listed(own.tolist())} are too few to split it. Apply the rates before "
                "select(age=...) or aggregate(ages=...), to a forecast with detail='full'."
            )
        ages = np.append(own, ends[-1]) if cuts.size and np.isfinite(ends[-1]) else own
        starts = np.union1d(ages, cuts)
        group = containing(lower, starts)
        return cls(ages, starts, np.where(starts < upper[group], group, -1), len(own))

    def weigh(self, counts: FloatArray, rates: FloatArray) -> FloatArray:
        """Multiply each piece by its rate, and add the pieces of each group."""
        if len(self.starts) == self.n_groups:
            return counts * self._by_piece(rates)
        if len(self.ages) > self.n_groups:
            counts = np.concatenate([counts, np.zeros_like(counts[..., :1])], axis=-1)
        pieces = graduate(np.abs(counts), self.ages, self.starts)
        if (signed := (counts < 0).any(axis=-1)).any():  # a net flow, or a difference
            pieces[signed] = graduate(counts[signed], self.ages, self.starts, signed=True)
        groups = membership(self.ages, self.starts)[:, : self.n_groups]
        return transform(pieces * self._by_piece(rates), groups)

    def _by_piece(self, rates: FloatArray) -> FloatArray:
        return np.where(self.rate_of < 0, 0.0, rates[..., self.rate_of])
