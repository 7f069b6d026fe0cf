"""Counts of unknown age, shared out over the known ages."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skdemog.frames._labels import is_unknown
from skdemog.frames._parse import Table
from skdemog.frames._rows import parse_rows
from skdemog.frames._schema import is_count, refuse_rows, value_columns
from skdemog.frames._subtotals import finest_rows


def parse_with_unknown(raw: pd.DataFrame, unknown_ages: str | None) -> Table:
    """`parse_rows`, with rows of unknown age spread or dropped as the option says."""
    if unknown_ages is None or "age" not in raw:
        return parse_rows(raw)
    unknown = raw["age"].isin([label for label in raw["age"].unique() if is_unknown(label)])
    frame, codes = parse_rows(raw.assign(age=raw["age"].astype(object).mask(unknown)))
    unknown = unknown.to_numpy()
    if unknown_ages == "spread" and unknown.any():
        series, finest = pd.factorize(codes.series())[0], finest_rows(frame, replace(codes))
        for name in filter(is_count, value_columns(frame)):
            values = frame[name].to_numpy()
            aged = ~np.isnan(codes.age) & ~np.isnan(values)
            counted = aged if finest is None else aged & finest  # no subtotal counts twice
            weights = np.where(aged, np.abs(values), 0)
            # A series with nobody of known age follows the pattern of the whole table.
            pooled = pd.Series(weights).groupby(codes.age).transform("sum").fillna(0).to_numpy()
            empty = np.bincount(series, weights * counted)[series] == 0
            weights = np.where(empty, pooled * aged, weights)
            total = np.bincount(series, weights * counted)[series]
            extra = np.bincount(series, np.where(unknown, np.nan_to_num(values), 0))[series]
            refuse_rows(
                frame,
                unknown & (extra != 0) & (total == 0),
                f"There is no known age to spread the {name} of unknown age over",
                "Add the rows of the known ages, or give these counts as totals with an empty age.",
            )
            frame[name] = values + extra * weights / np.where(total > 0, total, 1)
    return frame[~unknown].reset_index(drop=True), codes.take(~unknown)
