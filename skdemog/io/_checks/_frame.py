"""From a table of labels and numbers to a canonical frame."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from skdemog.frames import (
    BOUND_COLUMNS,
    KEYS,
    SPAN,
    TOTAL,
    check_frame,
    check_labels,
    check_span,
    describe_row,
    finest_rows,
    groupings_differ,
    parse_rows,
)
from skdemog.io._cells import each, holds
from skdemog.io._checks._ages import one_grouping, spread_rates, tell_of_age_groups
from skdemog.io._checks._totals import check_ends, check_totals
from skdemog.io._layout import Table, splitting
from skdemog.io._messages import record, warn
from skdemog.io._request import Office
from skdemog.io._words import VALUE, is_total, is_unknown

_STAND_IN = "net_migration"  # for numbers of no known kind: a count that may be negative


def to_frame(
    table: Table, wholes: Collection[str], office: Office, keep_order: bool
) -> pd.DataFrame:
    """Parse the keys of a table whose values are numbers, keeping just the columns it has."""
    if not len(table.rows):
        raise ValueError("It has a header but no rows of data.")
    if not office.keeps_columns:  # a city that is also a state may stand twice under one name
        table = table.with_rows(table.rows[[*table.keys, *table.numbers]])
        table = table.without(table.rows.duplicated(), "rows that repeat another exactly")
    table = spread_rates(table)
    rows, aside = _set_aside(table)
    frame, codes = parse_rows(rows)
    check_span(frame)
    for name in table.others:
        text = each(rows[name], lambda cell: None if cell == "" else str(cell))
        frame[name] = pd.Series(text.tolist(), frame.index)
    if (finest := finest_rows(frame, codes)) is not None:
        tell_of_age_groups(frame, codes, finest, rows["age"], table)
        frame, codes = frame[finest], codes.take(finest)
    further = splitting(frame, KEYS, table.others) if table.values else []
    _check_repeats(frame, codes.upper, further, table, office)
    _check_spellings(frame)
    counted = pd.concat([frame, *aside], ignore_index=True)
    check_totals(counted.drop(columns=set(KEYS) - set(table.keys)), further, wholes)
    check_ends(frame, further, table.spans)
    if finest is not None and groupings_differ(frame, codes):
        if VALUE in table.rows:
            raise ValueError("Its age groups vary, and merging them needs value= as well.")
        frame = one_grouping(frame.drop(columns=table.others), codes, office.country)
    else:
        check_labels(frame, codes)
        frame = frame if keep_order else frame.iloc[np.argsort(codes.cells(), kind="stable")]
    frame = frame.rename(columns={_STAND_IN: VALUE} if VALUE in table.rows else {})
    frame = frame[[name for name in frame if name in table.rows]].reset_index(drop=True)
    if table.spans:
        frame.insert(
            len(frame.columns.difference(table.others)),
            SPAN,
            frame["period"].map(table.spans).astype(float),
        )
    return frame


def _check_spellings(frame: pd.DataFrame) -> None:
    """Pass on what the frame says of a region with two names; such a table has holes."""
    cells = frame[list(KEYS)].drop_duplicates()
    if len(cells) < cells["region"].nunique() * len(cells.drop_duplicates(list(KEYS[1:]))):
        try:
            check_frame(cells)
        except ValueError as error:
            warn(f"{error} A reader also renames regions, with labels={{'region': {{...}}}}.")


def _set_aside(table: Table) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """Take out the rows that fit no cell, but which the check of totals needs."""
    rows = table.rows.reset_index(drop=True).rename(columns={VALUE: _STAND_IN})
    values = [_STAND_IN if name == VALUE else name for name in table.values]
    rows = rows.assign(period=rows.get("period", 2000))
    marks = {key: holds(rows[key], is_unknown) for key in ("sex", "age") if key in rows}
    marks["period"] = rows["period"] == TOTAL
    odd = pd.DataFrame(marks).any(axis=1)
    if not odd.any():
        return rows, []
    if odd.all():
        raise ValueError("It has only totals over the years, or people of unknown age or sex.")
    table.record_left_out(marks["period"], "totals over the periods")
    aside = rows[odd].copy()
    for key, marked in marks.items():
        aside[key] = aside[key].mask(marked[odd], 2000 if key == "period" else TOTAL)
    parsed = parse_rows(aside)[0].assign(**aside[table.others].reset_index(drop=True).astype(str))
    for key, marked in marks.items():
        mark = {"sex": "unknown", "age": -1.0, "period": np.nan}[key]
        parsed[key] = parsed[key].mask(marked[odd].to_numpy(), mark)
    for key in marks.keys() - {"period"}:
        _report_unknown(parsed[marks[key][odd].to_numpy()], key, values, table.values)
    return rows[~odd].reset_index(drop=True), [parsed]


def _report_unknown(rows: pd.DataFrame, key: str, values: list[str], names: list[str]) -> None:
    for other in rows.columns.difference([*values, *BOUND_COLUMNS, "period"]):
        total = rows[other].isna() | holds(rows[other], is_total)  # it counts these people again
        rows = rows if total.all() else rows[~total]
    lost = rows[values].sum().set_axis(names)
    for value, name in zip(values, names, strict=True):
        record("left out", name, f"people of unknown {key}", rows[value].count(), lost[name])
    if lost.any():
        counts = ", ".join(f"{name} {total:,.10g}" for name, total in lost.items())
        warn(f"Rows of unknown {key} were left out; they sum to {counts}.")


def _check_repeats(
    frame: pd.DataFrame, upper: np.ndarray, further: list[str], table: Table, office: Office
) -> None:
    """Rows that nothing tells apart are an office's fault, or for the user to sum."""
    cells = frame[[*KEYS, *further]].assign(upper=upper)
    if table.values and (repeated := cells.duplicated().to_numpy()).any():
        first = describe_row(frame[table.keys], int(repeated.argmax()))
        message = (
            f"Duplicate keys in {repeated.sum():,} of its rows, first at {first}, and no column "
            "tells them apart. Correct the file, or leave rows out by mapping a label to None in "
            "labels=."
        )
        if not office.keeps_columns:
            raise ValueError(message)
        warn(f"{message} A column with no heading is named by its place: columns={{0: 'age'}}.")
