"""Merge regions, so that a place has the same borders and the same code in all years."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray, FloatArray
from skdemog.frames._bounds import count_bounds, set_bounds
from skdemog.frames._breakdown import adds_up
from skdemog.frames._exposure import derive_exposure
from skdemog.frames._join import join
from skdemog.frames._labels import parse_region
from skdemog.frames._parse import Codes, parse_keys
from skdemog.frames._schema import BOUNDS, KEYS, SPAN, STOCKS, is_count, listed, value_columns
from skdemog.frames._spans import mark_spans

Regions: TypeAlias = Mapping[Any, Any] | pd.Series


def read_mapping(regions: Regions | None, known: set[str]) -> dict[str, str]:
    """Each region's final name, from ``{old: new}`` or ``{new: [olds]}``."""
    if regions is None:
        return {}
    if not isinstance(regions, Mapping | pd.Series):
        raise TypeError(f"regions={regions!r} must be a mapping: {{old: new}} or {{new: [olds]}}.")
    mapping: dict[str, str] = {}
    for key, value in regions.items():
        several = isinstance(value, Iterable) and not isinstance(value, str)
        for pair in [(old, key) for old in value] if several else [(key, value)]:
            old, new = map(parse_region, pair)
            if mapping.setdefault(old, new) != new:
                raise ValueError(
                    f"regions= puts {old!r} into both {mapping[old]!r} and {new!r}. A region "
                    f"cannot be divided, so merge all three: regions={{{old!r}: "
                    f"[{mapping[old]!r}, {new!r}]}}."
                )
    if unknown := sorted(mapping.keys() - known - set(mapping.values())):
        raise ValueError(
            f"regions= names {listed([*map(repr, unknown)])}, which no table has. The tables have "
            f"{listed([*map(repr, sorted(known))], 5)}. Check the spelling and any leading zeros."
        )
    return {old: _final(old, mapping) for old in mapping}


def _final(region: str, mapping: dict[str, str]) -> str:
    """Follow a region through successive mergers."""
    passed = [region]
    while (region := mapping.get(region, region)) != passed[-1]:
        if region in passed:
            raise ValueError(
                f"regions= leads in a circle through {passed}. Give them one new name."
            )
        passed.append(region)
    return region


def merge_regions(frame: pd.DataFrame, codes: Codes, mapping: dict[str, str]) -> pd.DataFrame:
    """Add up the counts of the regions with one final name, and average their rates."""
    final = pd.Index([mapping.get(region, region) for region in codes.regions])
    rows = final.duplicated(keep=False)[codes.region]
    frame = frame.copy()
    for name in (name for name in BOUNDS if name in frame):  # while all counts are at hand
        set_bounds(frame, name, *count_bounds(frame, name))
    renamed = frame.assign(region=final.take(codes.region))
    tables = [renamed[~rows]]
    for name, members in frame[rows].groupby(renamed["region"][rows]):
        tables.append(_merge(members.reset_index(drop=True), str(name)))
    result = join(tables)
    result.attrs = dict(frame.attrs)
    if SPAN in frame:
        mark_spans(result, renamed.groupby(["region", "period"])[SPAN].max())
    return result


def _merge(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    codes = parse_keys(frame)
    _, first, cell = np.unique(codes.with_region(0).cells(), return_index=True, return_inverse=True)
    period = codes.period[first]

    def matrix(values: Any) -> FloatArray:
        """A column as ``(member, cell)``."""
        result = np.full((len(codes.regions), len(first)), np.nan)
        result[codes.region, cell] = values
        return result

    stocks = matrix(frame.get("population", np.nan))
    own, overall = map(matrix, _weights(frame, codes))
    twice = _counted_twice(stocks, period, codes.regions == name)
    alive = _between(stocks > 0, period)
    # A region's first stock may be restated for a day before it had any events of its own.
    active = alive & (_between(stocks > 0, period, after=1) | _is_first(stocks, period))
    stocked = alive | _between(stocks > 0, period, after=1)
    if not stocked.any():  # then any of a member's counts shows that it existed
        counts = frame[[column for column in value_columns(frame) if is_count(column)]]
        active = _between(matrix(counts.abs().sum(axis=1)) > 0, period)
    merged = frame[list(KEYS)].take(first).assign(region=name)
    for column in value_columns(frame):
        values = matrix(_given_exposure(frame, codes) if column == "exposure" else frame[column])
        low, high = map(matrix, count_bounds(frame, column)) if column in BOUNDS else (values,) * 2
        repeated = twice & ~np.isnan(high[codes.regions == name]).all(axis=0)
        values[repeated] = low[repeated] = high[repeated] = np.nan
        seen = ~np.isnan(high)
        needed = _between(np.abs(high) > 0, period) | (active if column not in STOCKS else False)
        # Events filed under a code that has no stock then are those of all who have one.
        restated = (np.abs(high) > 0) & ~stocked & stocked.any(axis=0)
        restated = seen & np.array([np.isin(period, period[cells]) for cells in restated])
        known = seen.any(axis=0) & (~(needed & ~seen & ~twice).any(axis=0) | restated.any(axis=0))
        if is_count(column):
            total = np.nansum(values, axis=0)
        else:
            total = _average(values, own, overall, f"{column} of {name!r}")
        merged[column] = np.where(known & ~(seen & np.isnan(values)).any(axis=0), total, np.nan)
        if column in BOUNDS:
            set_bounds(merged, column, *np.where(known, np.nansum([low, high], axis=1), np.nan))
    return merged


def _between(marked: BoolArray, period: Any, after: int = 0) -> BoolArray:
    """Each member's cells from its first marked period to its last, moved ``after`` years."""
    first = np.where(marked, period, np.inf).min(axis=1, keepdims=True)
    last = np.where(marked, period, -np.inf).max(axis=1, keepdims=True)
    return (first + after <= period) & (period <= last + after)


def _is_first(stocks: FloatArray, period: Any) -> BoolArray:
    return period == np.min(period[(stocks > 0).any(axis=0)], initial=period.max() + 1)


def _counted_twice(stocks: FloatArray, period: Any, is_new: BoolArray) -> BoolArray:
    """The cells of old regions in the periods for which the new one already holds their people."""
    twice = np.zeros(stocks.shape, dtype=bool)
    if not is_new.any():
        return twice
    (new,), old = stocks[is_new], stocks[~is_new]
    shared = np.unique(period[(new > 0) & (old > 0).any(axis=0)])
    for year in shared:
        now = period == year
        parts = old[(old[:, now] > 0).any(axis=1)][:, now]
        # One region as large as another is the same only if it hands over to it in that year.
        handover = len(shared) == 1 and (new[period > year] > 0).any()
        if (len(parts) > 1 or handover) and adds_up(new[now], parts):
            twice[np.ix_(~is_new, now)] = True
    return twice


def _derived(frame: pd.DataFrame, codes: Codes) -> FloatArray:
    stocks = frame.drop(columns="exposure", errors="ignore")
    derive_exposure(stocks, codes, {})
    return np.asarray(stocks.get("exposure", np.full(len(frame), np.nan)))


def _given_exposure(frame: pd.DataFrame, codes: Codes) -> FloatArray:
    """Exposures that came from the members' stocks are wrong in the year of a merger."""
    given = frame["exposure"].to_numpy()
    return np.where(np.isclose(given, _derived(frame, codes), rtol=1e-9), np.nan, given)


def _weights(frame: pd.DataFrame, codes: Codes) -> tuple[FloatArray, FloatArray]:
    """Each row's exposure, and the mean exposure in a row of its region in the nearest year."""
    own = pd.Series(_derived(frame, codes))
    own = frame["exposure"].fillna(own) if "exposure" in frame else own
    sizes = own.groupby([frame["period"], frame["region"]]).mean().unstack().ffill().bfill()
    places = sizes.index.get_indexer(codes.period), sizes.columns.get_indexer(frame["region"])
    return own.to_numpy(), sizes.to_numpy()[places]


def _average(values: FloatArray, own: FloatArray, overall: FloatArray, what: str) -> FloatArray:
    seen = ~np.isnan(values)
    usable = ~(seen & np.isnan(own)).any(axis=0) & (np.nansum(own * seen, axis=0) > 0)
    weights = np.where(seen, np.where(seen.sum(axis=0) == 1, 1, np.where(usable, own, overall)), 0)
    if np.isnan(weights).any():
        raise ValueError(
            f"The {what} is an average over its regions, and they have no population or exposure "
            "to weigh it by. Add their stocks to the call of combine."
        )
    with np.errstate(invalid="ignore"):
        return np.nansum(values * weights, axis=0) / weights.sum(axis=0)
