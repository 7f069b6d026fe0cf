"""The outer join of canonical tables."""

import numpy as np
import pandas as pd

from skdemog.frames._bounds import check_bounds, set_bounds
from skdemog.frames._parse import parse_keys
from skdemog.frames._rows import check_span
from skdemog.frames._schema import BOUNDS, INSIDE, KEYS, ZEROS_SETTLED, refuse_rows, value_columns


def join(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The sorted outer join of canonical tables, refusing cells on which they disagree."""
    stacked = pd.concat(tables, ignore_index=True)
    check_span(stacked)
    _, first, row = np.unique(parse_keys(stacked).cells(), return_index=True, return_inverse=True)
    frame = stacked[list(KEYS)].take(first).reset_index(drop=True)
    for name in value_columns(stacked):
        given = stacked[name].to_numpy()
        seen = ~np.isnan(given)
        values = np.full(len(frame), np.nan)
        values[row[seen]] = given[seen]
        if (clash := seen & ~np.isclose(given, values[row], rtol=1e-9, atol=0)).any():
            both = f"{given[clash][0]:.10g} against {values[row][clash][0]:.10g}"
            remedy = f"Drop {name} from one table for those rows."
            refuse_rows(stacked, clash, f"The tables disagree on {name} ({both})", remedy)
        frame[name] = values
    for name, (lower, upper) in BOUNDS.items():
        if lower in stacked:  # a count lies within the bounds of every table
            low, high = np.full((2, len(frame)), np.nan)
            np.fmax.at(low, row, stacked[lower].to_numpy())
            np.fmin.at(high, row, stacked[upper].to_numpy())
            check_bounds(frame, name, low, high)
            set_bounds(frame, name, low, high)
    if inside := {age for table in tables for age in table.attrs.get(INSIDE, ())}:
        frame.attrs[INSIDE] = sorted(inside)
    if any(table.attrs.get(ZEROS_SETTLED) for table in tables):
        frame.attrs[ZEROS_SETTLED] = True
    return frame
