"""Bring tables with different age groups to one grouping."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray, FloatArray
from skdemog.frames._ages import distinct_ages, skipped_ages
from skdemog.frames._align import align
from skdemog.frames._bounds import count_bounds, set_bounds
from skdemog.frames._join import join
from skdemog.frames._labels import parse_age
from skdemog.frames._parse import Codes, known_columns
from skdemog.frames._rows import parse_rows, refuse_duplicates
from skdemog.frames._schema import (
    FERTILITY,
    INSIDE,
    KEYS,
    is_count,
    refuse_rows,
    stated,
    value_columns,
    with_bounds,
)
from skdemog.frames._spans import mark_spans, settle_spans
from skdemog.frames._subtotals import finest_rows, overlapping_rows

Ages = str | Iterable[int]

_WIDEST_MOTHERS = 10  # years; a wider group hides when women have their children


def collapse_ages(frame: pd.DataFrame, ages: Ages = "common") -> pd.DataFrame:
    """Merge the age groups of one table into wider ones.

    Counts are summed, and are empty where a part is; the bounds of suppressed counts are added.
    ``mx`` and ``asfr`` are averaged with the table's exposure or population as weights. Subtotals
    such as 15-64 give way to their parts. For several tables, use ``combine(..., ages=)``.

    Parameters
    ----------
    frame : DataFrame
        A tidy table. Its grouping may differ between regions, sexes or periods.
    ages : "common" or sequence of int, default="common"
        The lower bounds of the new groups, the last one open; by default the finest grouping
        that splits no group of the table. Births and ``asfr`` then keep their own groups if the
        common ones are over ten years wide.

    Returns
    -------
    DataFrame
        In canonical form, sorted by its keys.

    Examples
    --------
    >>> import pandas as pd
    >>> X = pd.DataFrame({"age": [0, 1, 5, 10], "period": 2020, "deaths": [4, 1, 2, 3]})
    >>> collapse_ages(X, [0, 5])
      region    sex  age  period  deaths
    0  total  total  0.0    2020     5.0
    1  total  total  5.0    2020     5.0
    """
    tables, spans = settle_spans([parse_rows(raw) for raw in align([known_columns(frame)])[0]])
    result = join(collapse(tables, ages))
    mark_spans(result, spans)
    return result


@dataclass
class _Column:
    """One value column as a matrix of series (region, sex, period) by age."""

    name: str
    keys: pd.DataFrame  # one row for each series
    ages: FloatArray
    values: FloatArray
    weights: FloatArray | None
    starts: BoolArray  # whether one of the series' groups starts at that age
    first: FloatArray  # the ages that each series covers
    end: FloatArray
    bounds: list[FloatArray]  # the lower and upper ones, if a count is suppressed

    def splits(self, age: float) -> BoolArray:
        """The series in which a boundary at ``age`` would cut through a group."""
        return (self.first < age) & (age < self.end) & ~self.starts[:, self.ages == age].any(axis=1)


def collapse(tables: list[tuple[pd.DataFrame, Codes]], ages: Ages) -> list[pd.DataFrame]:
    """Regroup parsed tables. The result has tables of one value column each."""
    columns, results = [], []
    for frame, codes in tables:
        if (rows := finest_rows(frame, codes)) is not None:
            frame, codes = frame[rows], codes.take(rows)
        refuse_duplicates(frame, codes)
        problem = "An age group overlaps the one before it"
        refuse_rows(frame, overlapping_rows(frame, codes), problem, "Correct its label.")
        results.append(frame[frame["age"].isna()])
        aged = frame[frame["age"].notna()]
        columns += [_column(frame, codes, n) for n in value_columns(aged) if stated(aged, n).any()]
    breaks = own = _breaks(columns, ages)
    mothers = [column for column in columns if column.name in FERTILITY]
    if isinstance(ages, str) and any(_blurs(column, breaks) for column in mothers):
        others = [column for column in columns if column.name not in FERTILITY]
        breaks, own = _breaks(others, ages), _breaks(mothers, ages)
    for column in columns:
        bounds = own if column.name in FERTILITY else breaks
        results += [_merge(column, *group) for group in pairwise([*bounds, np.inf])]
    inside = sorted({*skipped_ages(breaks), *skipped_ages(own)})
    for result in results:
        result.attrs = {INSIDE: inside} if inside else {}
    return results


def _blurs(column: _Column, breaks: list[int]) -> bool:
    """Whether ``breaks`` would put some mothers into a very wide or an open group."""
    bounds = np.array([0, *breaks, np.inf])
    group = np.searchsorted(bounds, column.ages[(column.values > 0).any(axis=0)], "right") - 1
    return bool((np.diff(bounds)[group] > _WIDEST_MOTHERS).any())


def _column(frame: pd.DataFrame, codes: Codes, name: str) -> _Column:
    seen = stated(frame, name) & ~np.isnan(codes.age)
    ages = distinct_ages(codes.age[seen])
    empty = distinct_ages(codes.age[np.isin(codes.age, np.unique(codes.upper[seen]))])
    ages = sorted({*ages, *empty, *skipped_ages(ages, frame.attrs.get(INSIDE, ()))})
    everyone = codes.series()
    rows = np.flatnonzero(np.isin(codes.age, ages) & np.isin(everyone, everyone[seen]))
    _, leaders, series = np.unique(everyone[rows], return_index=True, return_inverse=True)
    age = np.searchsorted(ages, codes.age[rows])

    def matrix(values: FloatArray) -> FloatArray:
        result = np.full((len(leaders), len(ages)), np.nan)
        result[series, age] = values[rows]
        return result

    # A row missing from one series is unobserved; one missing from a whole region, sex or period
    # belongs to another grouping, as does one inside a group whose label gives its end.
    lower = np.array(ages, dtype=float)
    upper = matrix(codes.upper)
    starts = np.ones(upper.shape, dtype=bool)
    starts[:, 1:] = ~(np.fmax.accumulate(upper, axis=1)[:, :-1] > lower[1:])
    if np.isnan(codes.upper[rows]).any():
        for key in (codes.region, codes.sex, codes.period):
            group = pd.factorize(key[rows])[0]
            present = np.zeros((group.max() + 1, len(ages)), dtype=bool)
            present[group, age] = True
            starts &= present[group[leaders]]
    top = np.sort(np.where(starts, lower, -1), axis=1)
    first = lower[starts.argmax(axis=1)]
    # A series that leaves out the young, such as women of 15-44, is not open at the top.
    closed = (first > 0) & (top[:, -1] < 60) & (starts.sum(axis=1) > 1)
    end = np.where(closed, 2 * top[:, -1] - top[:, -min(2, len(ages))], np.inf)
    weight = next((frame[n] for n in ("exposure", "population") if n in frame), None)
    keys = frame[list(KEYS)].iloc[rows[leaders]]
    weights = None if weight is None or is_count(name) else matrix(weight.to_numpy())
    values, hidden = matrix(frame[name].to_numpy()), with_bounds(frame, [name]) != [name]
    bounds = [matrix(bound) for bound in count_bounds(frame, name)] if hidden else []
    return _Column(name, keys, lower, values, weights, starts, first, end, bounds)


def _breaks(columns: list[_Column], ages: Ages) -> list[int]:
    found = sorted({int(age) for column in columns for age in column.ages})
    common = [age for age in found if not any(column.splits(age).any() for column in columns)]
    if isinstance(ages, str) and ages == "common":
        return common
    try:
        labels = [] if isinstance(ages, str) else list(ages)
        breaks = [int(parse_age(label).lower) for label in labels]
    except (TypeError, ValueError):
        breaks = []
    if not breaks or breaks != sorted(set(breaks)) or (found and breaks[0] > found[0]):
        raise ValueError(
            f"ages={ages!r} must be 'common' or ascending lower bounds that start at the youngest "
            "age, such as ages=range(0, 90, 5)."
        )
    for column in columns:
        for age in breaks:
            refuse_rows(
                column.keys.drop(columns="age"),
                column.splits(age),
                f"Age {age} would split a group of {column.name}",
                f"Choose among {common}, or leave ages= out: each table may keep its own groups.",
            )
    return breaks


def _merge(column: _Column, lower: float, upper: float) -> pd.DataFrame:
    parts = column.starts & (column.ages >= lower) & (column.ages < upper)
    covered = parts.any(axis=1)
    if column.name not in FERTILITY:  # there are no births at the ages left out
        covered &= (column.first <= lower) & (upper <= column.end)
    values = np.sum(column.values, axis=1, where=parts)
    merged = parts.sum(axis=1) > 1
    if not is_count(column.name) and merged.any():
        if column.weights is None or column.name not in ("mx", "asfr"):
            raise ValueError(
                f"{column.name} is a rate, so its age groups cannot be summed. Drop it, or for mx "
                "and asfr add a population or exposure column to its table as weights."
            )
        with np.errstate(invalid="ignore"):
            events = np.sum(column.values * column.weights, axis=1, where=parts)
            values = np.where(merged, events / np.sum(column.weights, axis=1, where=parts), values)
    table = column.keys.assign(age=float(lower), **{column.name: np.where(covered, values, np.nan)})
    if column.bounds:
        low, high = np.where(covered, np.sum(column.bounds, axis=2, where=parts), np.nan)
        set_bounds(table, column.name, low, high)
    return table[parts.any(axis=1)]
