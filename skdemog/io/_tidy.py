"""The last step of every reader: from named cells to a canonical table."""

import re
import warnings
from collections.abc import Collection

import numpy as np
import pandas as pd

from skdemog.frames import (
    KEYS,
    VALUES,
    check_labels,
    check_span,
    collapse,
    finest_rows,
    groupings_differ,
    join,
    parse_rows,
    plain,
)
from skdemog.io._cells import each, holds
from skdemog.io._headers import VALUE

UNKNOWN = {"unk", "unknown", "not stated", "unbekannt", "alter unbekannt", "ohne angabe"}


def tidy(table: pd.DataFrame, *, sort: bool = True) -> pd.DataFrame:
    """Parse the keys of a table whose values are numbers, keeping just the columns it has."""
    table = _drop_unknown(table.reset_index(drop=True))
    if not len(table):
        raise ValueError("It has a header but no rows of data.")
    raw = table.assign(period=table.get("period", 2000))
    if unnamed := VALUE in table:  # stands in as a count that may be negative
        raw = raw.rename(columns={VALUE: "net_migration"})
    frame, codes = parse_rows(raw)
    check_span(frame)
    if (rows := finest_rows(frame, codes)) is not None:
        frame, table, codes = frame[rows], table[rows], codes.take(rows)
        if groupings_differ(frame, codes):
            if unnamed:
                raise ValueError("Its age groups vary, and merging them needs value= as well.")
            frame = join(collapse([(frame, codes)], "common"))
            ages = frame["age"].dropna().unique().astype(int).tolist()
            warn(f"The age groups vary within the file, so they were merged to {sorted(ages)}.")
            return frame[[name for name in frame if name in table]]
    check_labels(frame, codes)
    frame = frame.rename(columns={"net_migration": VALUE} if unnamed else {})
    frame = frame[[name for name in frame if name in table]]
    for name in table.columns.difference(frame.columns, sort=False):
        text = each(table[name], lambda cell: None if cell == "" else str(cell))
        frame[name] = pd.Series(text.tolist(), frame.index)
    if sort:
        frame = frame.iloc[np.argsort(codes.cells(), kind="stable")]
    return frame.reset_index(drop=True)


def warn(message: str) -> None:
    """Warn about something that a reader left out or changed."""
    warnings.warn(message, UserWarning, stacklevel=4)


def _drop_unknown(table: pd.DataFrame) -> pd.DataFrame:
    values = [name for name in (*VALUES, VALUE) if name in table]
    for key in table.columns.intersection(["sex", "age"]):
        unknown = holds(table[key], lambda cell: plain(cell) in UNKNOWN)
        lost = table.loc[unknown, values].sum()
        if lost.any():
            counts = ", ".join(f"{name} {total:,.10g}" for name, total in lost.items())
            warn(f"Rows of unknown {key} were left out; they sum to {counts}.")
        table = table[~unknown].reset_index(drop=True)
    return table


def drop_parents(table: pd.DataFrame, also: Collection[str] = ()) -> pd.DataFrame:
    """Leave out regions whose code starts another observed one, and those in ``also``."""
    if "region" not in table:
        return table
    observed = table[table.columns.difference(KEYS)].notna().any(axis=1)
    codes = set(table.loc[observed, "region"])
    nested = [code for code in codes if re.fullmatch(r"[A-Z\d]+", code)]  # "Niger" is no parent
    parents = {code[:n] for code in nested for n in range(2, len(code))} & set(table["region"])
    if codes - set(also):
        parents |= set(also) & set(table["region"])
    if parents:
        listed = ", ".join(sorted(parents)[:8]) + (", ..." if len(parents) > 8 else "")
        warn(
            f"Regions that contain others were left out, so that nobody counts twice: {listed}. "
            "Pass aggregates=True to keep them."
        )
    return table[~table["region"].isin(parents)]
