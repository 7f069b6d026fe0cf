"""Tables that leave out their rows of zeros, as those counted from records do."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray, FloatArray
from skdemog.frames._ages import distinct_ages, skipped_ages
from skdemog.frames._join import join
from skdemog.frames._parse import Codes, Table, parse_keys
from skdemog.frames._schema import (
    BOUNDS,
    INSIDE,
    KEYS,
    MAX_CELLS,
    SEXES,
    SIGNED,
    ZEROS_SETTLED,
    describe_row,
    is_count,
    stated,
    value_columns,
    warn,
)

# A count with this mean is never zero by chance, however unevenly people are spread. Net flows
# pass through zero from far larger sizes.
_NEVER_ZERO, _NEVER_BALANCED = 15, 150
_SMALLEST = 2  # a table that hides its small counts has none as low as this
_MANY, _SHARE = 10, 0.01  # of empty cells, from which they are remarked on
_SEX, _AGE = 1, 2


@dataclass
class _Holes:
    """The cells that one kind of row lacks, on the grid of the labels that such rows have."""

    labels: list[pd.Index]
    absent: BoolArray  # but for the years in which a region has no row at all
    all: BoolArray  # those of them that lie in no larger block
    likely_zero: BoolArray
    confirmed: bool

    def rows(self, cells: BoolArray) -> pd.DataFrame:
        index = np.nonzero(cells)
        return pd.DataFrame(
            {k: a.take(i) for k, a, i in zip(KEYS, self.labels, index, strict=True)}
        )


def fill_zeros(
    frame: pd.DataFrame,
    codes: Codes,
    absent: str | None,
    suppressed: tuple[float, float] | None = None,
) -> Table:
    """Add the rows of zeros that a table of counts has left out.

    ``absent`` is ``"zero"``, ``"missing"``, ``"suppressed"`` for births and deaths within those
    bounds, ``None`` to let the data decide and say what they leave open, or ``"quiet"`` to let
    them decide.
    """
    names = [name for name in value_columns(frame) if stated(frame, name).any()]
    may_hide = suppressed is not None and set(names) <= set(BOUNDS)
    absent = None if absent == "suppressed" and not may_hide else absent
    told = absent in ("zero", "suppressed")
    if told or absent == "missing":
        frame.attrs[ZEROS_SETTLED] = True
    elif frame.attrs.get(ZEROS_SETTLED):
        return frame, codes
    if absent == "missing" or not names or not all(map(is_count, names)) or "exposure" in names:
        return frame, codes
    size = np.fmax.reduce([np.abs(frame[name].to_numpy()) for name in names])
    if not told and not may_hide and (size == 0).any():
        return frame, codes
    added, what = [], " and ".join(names)
    for kind, holes in _find(frame, codes, size, names, listed=np.ones(len(size), dtype=bool)):
        if told or (holes.confirmed and not may_hide):
            rows = holes.rows(holes.absent if told else holes.likely_zero)
            for name in names:  # a column may cover fewer years or sexes than its table
                held = frame.loc[kind & stated(frame, name), ["sex", "period"]].drop_duplicates()
                covered = rows["period"].isin(held["period"]) & rows["sex"].isin(held["sex"])
                cells = {name: 0.0}
                if suppressed and absent == "suppressed":
                    cells = {name: np.nan, **dict(zip(BOUNDS[name], suppressed, strict=True))}
                rows = rows.assign(**{k: np.where(covered, v, np.nan) for k, v in cells.items()})
            added += [rows] if len(rows) else []
        elif may_hide and holes.all.any():
            warn(
                f"The table of {what} has no row for {holes.all.sum():,} cells, first "
                f"{describe_row(holes.rows(holes.all), 0)}. They are taken as unobserved. Say what "
                "they are with combine(..., absent='suppressed'), 'zero' or 'missing'."
            )
        elif absent is None and holes.all.any():
            warn(
                f"The table of {what} has not one zero, and no row for {holes.all.sum():,} cells, "
                f"first {describe_row(holes.rows(holes.all), 0)}. They are taken as unobserved. "
                "Pass combine(..., absent='zero') if they are zeros, or absent='missing' if not."
            )
    if not added or not pd.Index(codes.cells()).is_unique:
        return frame, codes
    if not told:
        warn(
            f"The table of {what} has not one zero, and no row for {sum(map(len, added)):,} cells "
            f"in which few are to be expected, first {describe_row(added[0], 0)}. They are read "
            "as zeros. Pass combine(..., absent='zero') to confirm that, or absent='missing'."
        )
    frame = join([frame, *added])
    return frame, parse_keys(frame)


def warn_of_empty_zeros(frame: pd.DataFrame, codes: Codes) -> None:
    """Remark on empty cells that look like zeros, as a left join with such a table leaves them."""
    for name in () if frame.attrs.get(ZEROS_SETTLED) else filter(is_count, value_columns(frame)):
        size = np.abs(frame[name].to_numpy())
        if name == "exposure" or np.nanmin(size, initial=np.inf) not in range(1, _SMALLEST + 1):
            continue
        for _, holes in _find(frame, codes, size, [name], listed=stated(frame, name)):
            count = holes.likely_zero.sum()
            if holes.confirmed and count >= max(_MANY, _SHARE * holes.all.size):
                warn(
                    f"{name} has not one zero, but is empty in {count:,} cells in which few are to "
                    f"be expected, first {describe_row(holes.rows(holes.likely_zero), 0)}. Empty "
                    f"means unobserved, which makes rates too high if they are zeros: then use "
                    f"X.fillna({{{name!r}: 0}}). If not, pass combine(X, absent='missing')."
                )


def _find(
    frame: pd.DataFrame, codes: Codes, size: FloatArray, names: list[str], listed: BoolArray
) -> Iterator[tuple[BoolArray, _Holes]]:
    """The holes among the ``listed`` rows, for totals and details over ages and sexes apart."""
    kinds = codes.kinds()
    for kind in (listed & (kinds == k) for k in np.flatnonzero(np.bincount(kinds[listed]))):
        own, values = codes.take(kind), size[kind]
        ages = distinct_ages(own.age)
        ages = sorted(ages + skipped_ages(ages, frame.attrs.get(INSIDE, ())))
        if names == ["deaths"] and ages and 0 < ages[0] < 20:  # no child died
            ages = [0, *ages]
        region, sex, period = (
            pd.factorize(k, sort=True) for k in (own.region, own.sex, own.period)
        )
        labels = [codes.regions[region[1]], pd.Index(SEXES)[sex[1]]]
        labels += [pd.Index([*map(float, ages)] or [np.nan]), pd.Index(period[1])]
        shape = tuple(map(len, labels))
        if len(values) >= np.prod(shape) or np.prod(shape) > MAX_CELLS or np.isnan(values).all():
            continue
        index = region[0], sex[0], np.searchsorted(ages, own.age) if ages else 0, period[0]
        counts, absent = np.full(shape, np.nan), np.ones(shape, dtype=bool)
        counts[index], absent[index] = values, False
        limit = _NEVER_BALANCED if all(n.startswith(SIGNED) for n in names) else _NEVER_ZERO
        expected = _expected(counts)
        holes = absent & ~_blocks(absent, expected, limit)
        lacking = absent.all(axis=(_SEX, _AGE), keepdims=True)
        if "population" in names:  # a region with no stock at all in a year did not exist
            holes &= ~lacking
        likely, known = holes & (expected < limit), values[~np.isnan(values)]
        small = not (known % 1).any() and known.min() <= _SMALLEST and known.min() < known.max()
        yield (
            kind,
            _Holes(
                labels,
                holes | (absent & ~lacking),
                holes,
                likely,
                small and likely.sum() > holes.sum() / 2,
            ),
        )


def _expected(counts: FloatArray) -> FloatArray:
    """A low estimate of each cell's mean: its region's size times the share of its sex and age."""
    given, beyond = ~np.isnan(counts), np.maximum(np.nan_to_num(counts) - 1, 0)
    years = np.maximum(given.any(axis=(_SEX, _AGE), keepdims=True).sum(axis=3, keepdims=True), 1)
    size = np.nansum(counts, axis=(1, 2, 3), keepdims=True) / years
    base = np.sum(size * given, axis=(0, 3), keepdims=True)
    share = beyond.sum(axis=(0, 3), keepdims=True) / np.where(base > 0, base, 1)
    ages = given.any(axis=(0, _SEX, 3))  # an age that no row has is like those around it
    for own in share[0, :, :, 0]:
        own[~ages] = np.interp(np.flatnonzero(~ages), np.flatnonzero(ages), own[ages])
    return np.broadcast_to(size * share, counts.shape)


def _blocks(absent: BoolArray, expected: FloatArray, limit: float) -> BoolArray:
    """The holes that a table's design explains: too much is expected in them for chance.

    These are a year or a sex that a region lacks, and ages that a year or a region lacks, as when
    the groups or the open age change.
    """
    design = np.zeros(absent.shape, dtype=bool)
    for block, pool in [
        ((1, 2), (1, 2)),
        ((0, 2), (0, 2)),
        ((0, 1), (0, 1, 2)),
        ((1, 3), (1, 2, 3)),
    ]:
        if np.prod([absent.shape[axis] for axis in block]) > 1 or block == (1, 2):
            whole = absent.all(axis=block, keepdims=True)
            surprise = np.maximum(expected.sum(axis=block, keepdims=True) - limit / 5, 0) * whole
            design |= whole & (surprise.sum(axis=pool, keepdims=True) > limit)
    return design
