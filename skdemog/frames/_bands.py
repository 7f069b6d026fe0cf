"""Age bands such as "65+", and the age groups of a fit that they cover."""

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, IntArray
from skdemog.frames._ages import column_ages, distinct_ages
from skdemog.frames._grid import Grid
from skdemog.frames._parse import known_columns, parse_keys, parse_values
from skdemog.frames._schema import refuse_rows, warn

# A column of the library's own: the first age after a row's band, NaN where no label states it.
AGE_END = "_age_end"
_OLDEST = 100  # a last group that reaches this age, such as 85-99, stands for an open one


def locate_bands(
    grid: Grid, keys: pd.DataFrame, *, additive: bool, zero_outside: bool
) -> tuple[FloatArray, IntArray]:
    """Each row's first age, and the number of the grid's age groups that its label covers.

    With ``zero_outside``, a band loses the ages at which the quantity is zero, so that mothers
    "under 20" are the grid's first group.
    """
    start, count = keys["age"].to_numpy(), np.ones(len(keys), dtype=np.intp)
    if grid.ages is None or AGE_END not in keys:
        return start, count
    end, last = keys[AGE_END].to_numpy(), grid.ages[-1]
    bounds, top = np.array([*grid.ages, np.inf]), last + grid.widths[-1]
    band = ~np.isnan(end)
    if zero_outside:
        band &= (end > bounds[0]) & (start < top)
        start = np.where(band, np.maximum(start, bounds[0]), start)
        end = np.where(end >= top, np.inf, end)
    first = np.searchsorted(bounds, start).clip(max=len(bounds) - 2)
    # A grid keeps only lower bounds, so these labels may be the ones that the fit itself was given.
    closed_last = (start == last) & ((end == top) | (end >= _OLDEST) | (len(grid.ages) == 1))
    alike = band & ~np.isin(end, bounds) & (closed_last | (end - 1 == bounds[first + 1]))
    stop = np.where(alike, bounds[first + 1], end)
    shown = keys.assign(age=keys["age"].astype(object))
    shown.loc[band, "age"] = list(map(_label, keys["age"][band], keys[AGE_END][band]))
    refuse_rows(
        shown,
        band & ~(np.isin(start, bounds) & np.isin(stop, bounds)),
        "The fit's age groups cannot make up the age band",
        f"They start at {list(grid.ages)}, and the last is open. Ask for whole groups.",
    )
    count[band] = (np.searchsorted(bounds, stop) - first)[band]
    refuse_rows(
        shown,
        (count > 1) & (not additive),
        "The model gives rates or shares, which do not add up over the age band",
        f"Give a row for each of the fit's age groups, which start at {list(grid.ages)}. "
        "Deaths and births predicted for those rows can then be added.",
    )
    if additive and alike.any():
        row = alike.argmax()
        warn(
            f"The age band {shown['age'].iloc[row]} is read as the fit's age group "
            f"{_label(start[row], stop[row])}, which cannot be split or extended."
        )
    return start, count


def with_age_ends(rows: pd.DataFrame, X: pd.DataFrame, target: str, grid: Grid) -> pd.DataFrame:
    """Checked ``rows`` of the table ``X``, with the ends of the age groups that they observe.

    A label states its end. A bare lower bound reaches to the next one, as in every table; where
    that makes the groups wider than those of the grid, the last is open.
    """
    if grid.ages is None or rows["age"].isna().all():
        return rows
    raw = known_columns(X)
    codes = parse_keys(raw)
    seen = ~np.isnan(parse_values(raw, target)) if target in raw else slice(None)
    stated = pd.Series(codes.upper[seen]).groupby(codes.age[seen]).max()
    starts = sorted({*distinct_ages(codes.age), *column_ages(rows, target)})
    following = pd.Series([*starts[1:], np.inf], starts)[distinct_ages(rows["age"].to_numpy())]
    own = pd.Series([*grid.ages[1:], np.inf], grid.ages).reindex(following.index)
    ends = stated.reindex(following.index)
    wider = ends.isna() & (following > own)
    if (wider & np.isfinite(following)).any():
        ends = ends.mask(wider, following)
        bands = [_label(*band) for band in ends[wider].items()]
        warn(
            f"The ages of {target} lie further apart than the fit's, so they are scored as the "
            f"bands {', '.join(bands)}. If that is wrong, give labels such as '60-64' in 'age'."
        )
    return rows.assign(**{AGE_END: rows["age"].map(ends)})


def _label(start: float, end: float) -> str:
    return f"{start:g}-{end - 1:g}" if np.isfinite(end) else f"{start:g}+"
