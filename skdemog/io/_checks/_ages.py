"""Give the series of a table one set of age groups, with no subtotals among them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from skdemog.frames import COUNTS, check_labels, collapse, groupings_differ, join
from skdemog.io._cells import each
from skdemog.io._checks._totals import rounding
from skdemog.io._labels import age_groups
from skdemog.io._layout import Table, cell_numbers, splitting
from skdemog.io._messages import record, some, warn

_RATES = {"asfr", "mx"}  # which hold at each age of their group


def spread_rates(table: Table) -> Table:
    """Where a series lacks the rates of narrow groups, give them that of the wide group."""
    if "age" not in table.rows or len(table.values) != 1 or table.values[0] not in _RATES:
        return table
    (name,), rows = table.values, table.rows.reset_index(drop=True)
    groups = age_groups(rows["age"].unique())
    keys = [key for key in (*table.keys, *table.others) if key != "age"]
    if rows.duplicated([*keys, "age"]).any() or not (nested := _nested(groups)):
        return table
    series = rows.groupby(keys or (lambda _: 0), sort=False).ngroup()
    rates = rows.set_index([series, "age"])[name].unstack()
    listed = pd.Series(1, [series, rows["age"]]).unstack().notna()
    spread = pd.Series(False, rates.index)
    for wide, parts in nested.items():
        widths = np.array([groups[part][1] - groups[part][0] for part in parts])
        missing = rates[parts].isna().mul(rates[wide].notna(), axis=0)
        if np.isfinite(widths).all():  # the ages that are given keep their own rates
            rest = (rates[wide] * widths.sum() - rates[parts].fillna(0) @ widths).clip(lower=0)
            rate = rates[wide].where(missing.all(axis=1), rest / (missing @ widths))
        else:  # mortality goes on to the last age, but births end within an open group
            missing = missing.mul(missing.all(axis=1), axis=0)
            first = np.array([groups[part][0] < groups[wide][0] + 5 for part in parts])
            missing, rate = missing & (first | (name == "mx")), rates[wide]
        rates[parts] = rates[parts].mask(missing, rate, axis=0)
        listed[parts] |= missing
        listed[wide] = False
        spread |= missing.any(axis=1)
    leaders = rows[~series.duplicated()].drop(columns=["age", name]).reset_index(drop=True)
    if spread.any():
        where = f" of {some(leaders['region'][spread])}" if "region" in rows else ""
        warn(
            f"In {spread.sum():,} series{where}, some ages have only the rate of a wider group. "
            "Each of them was given that rate."
        )
    at, age = np.nonzero(listed.to_numpy())
    cells = {"age": rates.columns[age], name: rates.to_numpy()[at, age]}
    return table.with_rows(leaders.iloc[at].assign(**cells).reset_index(drop=True))


def _nested(groups: dict[Any, tuple[float, float]]) -> dict[Any, list[Any]]:
    """The groups that the narrowest ones fill, narrowest first, with those."""

    def within(wide: Any) -> list[Any]:
        a, b = groups[wide]
        return [x for x, g in groups.items() if a <= g[0] and g[1] <= b and g != (a, b)]

    narrowest = {x for x in groups if not within(x)}
    nested = {}
    for wide in sorted(groups.keys() - narrowest, key=lambda x: len(within(x))):
        parts = sorted(narrowest.intersection(within(wide)), key=groups.__getitem__)
        bounds = [groups[wide][0], *(b for x in parts for b in groups[x]), groups[wide][1]]
        if bounds[::2] == bounds[1::2]:
            nested[wide] = parts
    return nested


def tell_of_age_groups(
    frame: pd.DataFrame, codes: Any, kept: Any, labels: pd.Series, table: Table
) -> None:
    """Account for the age groups that gave way, and warn of those that are no sum of the rest."""
    keys = ["region", "sex", "period"]
    bounded = frame.assign(upper=codes.upper)
    series = cell_numbers(
        frame, [*keys, *splitting(bounded, [*keys, "age", "upper"], table.others)]
    )
    for name in frame.columns.intersection(COUNTS):
        values, shown = frame[name].to_numpy(), name if name in table.rows else "value"
        lost = ~kept & (np.nan_to_num(values) != 0)
        doubted, step = np.zeros(len(frame), dtype=bool), rounding(values)
        for label in labels[lost].unique():
            rows = lost & (labels == label).to_numpy()
            lower, upper = codes.age[rows][0], codes.upper[rows][0]
            within = kept & (codes.age >= lower) & (codes.age < upper)
            parts = np.bincount(series, np.where(within, np.nan_to_num(values), 0))[series]
            allowed = step * (np.bincount(series, within)[series] + 1) / 2 + 1e-6
            doubted |= rows & (np.abs(values - parts) > allowed)
        for rows, kind in ((lost & ~doubted, "subtotals"), (doubted, "overlapping groups")):
            if rows.any():
                reason = f"the ages {some(labels[rows])}, which are {kind}"
                record("left out", shown, reason, rows.sum(), values[rows].sum())
        if doubted.any():
            first = str(labels[doubted].iloc[0])
            warn(
                f"The ages {some(labels[doubted])} overlap other groups without being their sum, "
                f"and were left out; they hold {values[doubted].sum():,.10g} of {shown}. Confirm "
                f"that with labels={{'age': {{{first!r}: None}}}}. If such a label is a code, say "
                f"what it means, as in labels={{'age': {{{first!r}: 0}}}} for infants."
            )


def one_grouping(frame: pd.DataFrame, codes: Any, country: Callable[[str], str]) -> pd.DataFrame:
    """A frame whose groupings differ, with those of each country merged to one."""
    if _RATES & set(frame) and not {"population", "exposure"} & set(frame):
        warn(
            "The age groups of its rates vary, and each series keeps its own. To merge them, add "
            "an exposure column and call collapse_ages."
        )
        return frame
    countries = each(frame["region"], country).to_numpy()
    pieces, merged = [], {}
    for name in dict.fromkeys(countries):
        piece, own = frame[countries == name], codes.take(countries == name)
        if groupings_differ(piece, own):
            piece = join(collapse([(piece, own)], "common"))
            merged[name] = sorted(piece["age"].dropna().unique().astype(int).tolist())
        else:
            check_labels(piece, own)
            piece = piece[piece["age"].isna() | piece["age"].isin(_observed_ages(piece))]
        pieces.append(piece)
    if len(pieces) == 1:
        warn(f"The age groups vary within the file, so they were merged to {merged[countries[0]]}.")
        return pieces[0]
    changed = f" Those of {some(merged)} change over time, and were merged." * bool(merged)
    warn(
        f"The age groups differ between countries, and each keeps its own.{changed} To fit "
        "several at once, pass ages='common' to combine."
    )
    return join(pieces)


def _observed_ages(frame: pd.DataFrame) -> list[float]:
    """The ages up to the last that has a value, so that this one is the open group."""
    values = frame.columns.difference(["region", "sex", "age", "period"])
    last = frame["age"][frame[values].notna().any(axis=1)].max()
    return frame["age"][frame["age"] <= last].unique().tolist()
