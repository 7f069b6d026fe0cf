"""A splitter's folds over a checked frame, none of which has seen its future."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skdemog._utils import IntArray
from skdemog.frames import check_frame, flow_columns
from skdemog.model_selection._rolling_origin import RollingOrigin
from skdemog.model_selection._timeline import Timeline


class Fold(NamedTuple):
    """The last training year, and the positions of the rows on each side of it."""

    origin: int
    train: IntArray
    test: IntArray


def forward_folds(cv: Any, frame: pd.DataFrame) -> list[Fold]:
    """A splitter's folds from the earliest origin on, refusing any that trains on its future."""
    time = Timeline.of(frame)
    if isinstance(cv, RollingOrigin):
        return sorted((Fold(*fold) for fold in cv._folds(time)), key=lambda fold: fold.origin)
    folds = [Fold(int(time.end[train].max()), train, test) for train, test in cv.split(frame)]
    for fold in folds:
        if (first := np.min(time.end[fold.test])) <= fold.origin:
            raise ValueError(
                f"A fold of cv trains on years up to {fold.origin} and tests from {first}, so it "
                "has seen the future. Pass cv=RollingOrigin(...)."
            )
    return sorted(folds, key=lambda fold: fold.origin)


def fold_frames(
    frame: pd.DataFrame, folds: list[Fold]
) -> Iterator[tuple[int, pd.DataFrame, pd.DataFrame]]:
    """Each origin with its training frame and its test frame.

    The row of an origin may hold its stock beside the flows of the years that follow. Positions
    can only leave such a row out; here it is trained on, without those flows.
    """
    time = Timeline.of(frame)
    for origin, train, test in folds:
        shared = np.flatnonzero((time.years.min(axis=1) <= origin) & (time.end > origin))
        if not shared.size:
            yield origin, frame.iloc[train], frame.iloc[test]
            continue
        rows = np.union1d(train, shared)
        known = frame.iloc[rows].copy()
        for name in flow_columns(known):
            years = time.years[name if name in time.years else "net_migration"].to_numpy()
            known[name] = known[name].mask(years[rows] > origin)
        yield origin, check_frame(known), frame.iloc[test]
