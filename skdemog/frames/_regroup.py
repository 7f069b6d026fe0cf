"""Give one age grouping to a column whose groups change between years or regions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray, FloatArray
from skdemog.frames._ages import COLLAPSE, distinct_ages
from skdemog.frames._collapse import Ages, collapse
from skdemog.frames._join import join
from skdemog.frames._parse import Codes, Table, parse_keys
from skdemog.frames._schema import (
    FERTILITY,
    KEYS,
    MAX_AGE,
    SIGNED,
    is_count,
    refuse_rows,
    stated,
    value_columns,
    warn,
    with_bounds,
)
from skdemog.frames._subtotals import finest_rows, groupings_differ

_TELLING = 100  # people or events in a top group, from which chance cannot make it look open


def one_labelled_grouping(frame: pd.DataFrame, codes: Codes) -> Table:
    """Merge a table of flows whose labels show that its groups differ between its series."""
    names = value_columns(frame)
    if np.isnan(codes.upper).all() or "population" in names or not all(map(is_count, names)):
        return frame, codes
    bounded = replace(codes)
    if finest_rows(frame, bounded) is None or not groupings_differ(frame, bounded):
        return frame, codes
    merged = _merged(frame, codes, names, "common")
    return merged, parse_keys(merged)


def one_grouping(frame: pd.DataFrame, codes: Codes) -> Table:
    """Merge the groups of a column where lower bounds alone show that they differ."""
    merged = {}
    for name in value_columns(frame):
        seen = stated(frame, name) & ~np.isnan(codes.age)
        ages = distinct_ages(codes.age[seen])
        if len(ages) < 2 or (name == "exposure" and "population" in frame):
            continue
        if (split := _split_groups(codes, seen, ages)).any():
            if name == "population" or not is_count(name):
                problem = f"Ages of {name} overlap the wider groups of other regions or periods"
                remedy = f"{COLLAPSE} If they are unobserved there, add empty rows for them."
                refuse_rows(frame, split, problem, remedy)
            groups: Ages = "common"
        elif top := _lower_open_age(frame[name].fillna(0).to_numpy(), codes, seen, name):
            groups = [age for age in ages if age <= top]
        else:
            continue
        rows, columns = stated(frame, name), [*KEYS, *with_bounds(frame, [name])]
        merged[name] = _merged(frame.loc[rows, columns], codes.take(rows), [name], groups)
    if not merged:
        return frame, codes
    rest = frame.drop(columns=with_bounds(frame, list(merged)))
    frame = join([rest[stated(rest)], *merged.values()])
    return frame, parse_keys(frame)


def _merged(frame: pd.DataFrame, codes: Codes, names: list[str], ages: Ages) -> pd.DataFrame:
    merged = join(collapse([(frame, codes)], ages))
    kept = distinct_ages(merged["age"].to_numpy())
    shown = kept if len(kept) < 25 else f"an open group from {kept[-1]}"
    warn(
        f"The age groups of {', '.join(names)} differ between periods or regions, so they were "
        f"merged to {shown}. To keep the finer groups, leave out the rows with the wider ones."
    )
    return merged


def _split_groups(codes: Codes, seen: BoolArray, ages: list[int]) -> BoolArray:
    """The rows that split a group which other series have whole."""
    split = np.zeros(len(seen), dtype=bool)
    if odd := [age for age in ages if age % 5 and age != 1]:
        age = codes.age[seen].astype(np.intp)
        series = pd.factorize(codes.series()[seen])[0]
        is_odd = np.isin(np.arange(MAX_AGE + 1), odd)
        coarse = (np.bincount(series, is_odd[age]) == 0)[series]
        spans = pd.Series(age[coarse]).groupby(series[coarse]).agg(["min", "max", "size"])
        full = spans[(spans["size"] >= 4) & (spans["max"] - spans["min"] < 5 * spans["size"])]
        for low, high in full[["min", "max"]].drop_duplicates().itertuples(False):
            split |= seen & np.isin(codes.age, [a for a in odd if low < a < high])
    elif ages[:3] == [0, 1, 5]:
        for key in (codes.region, codes.period):
            infants = seen & (codes.age == 0)
            unsplit = (np.bincount(key, infants) > 1) & (np.bincount(key, codes.age == 1) == 0)
            split |= infants & unsplit[key]
    return split


def _lower_open_age(values: FloatArray, codes: Codes, seen: BoolArray, name: str) -> int | None:
    """The last age of periods that stop early, if it holds all who are older as well."""
    if not is_count(name) or name in FERTILITY or name.startswith(SIGNED):
        return None
    period, age = pd.factorize(codes.period[seen])[0], codes.age[seen].astype(np.intp)
    cell, shape = period * (MAX_AGE + 1) + age, (period.max() + 1, MAX_AGE + 1)
    given = np.bincount(cell, minlength=np.prod(shape)).reshape(shape) > 0
    sums = np.bincount(cell, values[seen], np.prod(shape)).reshape(shape)
    tops = MAX_AGE - given[:, ::-1].argmax(axis=1)
    for top in np.unique(tops)[:-1]:
        short, full = sums[tops == top].sum(axis=0), sums[tops > top].sum(axis=0)
        before = slice(max(top - 10, 0), top)
        if short[top] >= _TELLING and short[before].any() and full[before].any():
            closed, opened = np.array([full[top], full[top:].sum()]) / full[before].sum()
            share = short[top] / short[before].sum()
            if opened > 1.2 * closed and share > np.sqrt(closed * opened):
                return int(top)
    return None
