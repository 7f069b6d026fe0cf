"""The columns of the tidy frame, its limits, and how an error points at a row."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray

KEYS = ("region", "sex", "age", "period")
COUNTS = (
    "population",
    "exposure",
    "deaths",
    "births",
    "in_migration",
    "out_migration",
    "net_migration",
    "group_quarters",
)
RATES = ("mx", "asfr", "tfr", "e0", "net_migration_rate", "sex_ratio_at_birth")
VALUES = COUNTS + RATES
SIGNED = ("net_migration", "net_migration_rate")
GROUP_PREFIX = "net_migration["  # a part of net migration, as in "net_migration[citizen=yes]"
STOCKS = ("population", "group_quarters")
SPAN = "span"  # the number of years that a row's flows cover, where it is not one
EVENTS = ("deaths", "births")
# The inclusive bounds of a count that is suppressed, and whose own cell is therefore empty.
BOUNDS = {name: (f"{name}_min", f"{name}_max") for name in EVENTS}
BOUND_COLUMNS = tuple(column for pair in BOUNDS.values() for column in pair)
FERTILITY = ("births", "asfr", "tfr")

TOTAL = "total"
SEXES = ("female", "male", TOTAL)

# Lower bounds alone cannot tell a wide group from a gap. Labels can, so a frame's ``attrs`` keep
# the ages that labels such as "5-14" have shown to lie inside a group.
INSIDE = "ages_inside_groups"

# In ``attrs`` too: the user has said what absent rows mean.
ZEROS_SETTLED = "zeros_settled"

MAX_AGE = 130
MAX_SPAN = 100
MAX_PERIOD = 2500
MAX_YEARS = 500
MAX_CELLS = 50_000_000


def describe_row(frame: pd.DataFrame, i: int) -> str:
    """Name the row at position ``i`` by its keys, for an error message.

    Examples
    --------
    >>> import pandas as pd
    >>> describe_row(pd.DataFrame({"region": ["09461"], "age": [95.0], "period": [2003]}), 0)
    "region='09461', age=95, period=2003"
    """
    parts = []
    for key in KEYS:
        if key not in frame:
            continue
        label = frame[key].iloc[i]
        if isinstance(label, str):
            parts.append(f"{key}={str(label)!r}")
        elif not pd.isna(label):
            parts.append(f"{key}={label:g}" if isinstance(label, float) else f"{key}={label}")
    return ", ".join(parts)


def listed(items: Sequence[str], most: int = 10) -> str:
    """The first few items for a message, and how many more there are."""
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" * (len(items) > most))


def warn(message: str) -> None:
    """Tell the user how their tables were read."""
    warnings.warn(message, UserWarning, stacklevel=4)


def refuse_rows(frame: pd.DataFrame, bad: BoolArray, problem: str, remedy: str) -> None:
    """Raise an error that counts the ``bad`` rows and shows the first, if there are any."""
    count = int(np.count_nonzero(bad))
    if count:
        where = "1 row," if count == 1 else f"{count:,} rows, first"
        first = describe_row(frame, int(np.argmax(bad)))
        raise ValueError(f"{problem} in {where} at {first}. {remedy}")


def value_columns(frame: pd.DataFrame) -> list[str]:
    """The value columns that a frame has, in their canonical order."""
    return [name for name in VALUES if name in frame] + sorted(filter(is_group, frame.columns))


def with_bounds(frame: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """Value columns, followed by those of their bounds that a frame has."""
    return [*names, *(x for name in names for x in BOUNDS.get(name, ()) if x in frame)]


def stated(frame: pd.DataFrame, *names: str) -> BoolArray:
    """The rows that have a value or a suppressed count in the columns, by default in any."""
    seen = np.zeros(len(frame), dtype=bool)
    for name in with_bounds(frame, names or value_columns(frame)):
        seen |= frame[name].notna().to_numpy()
    return seen


def flow_columns(frame: pd.DataFrame, exposure: bool = False) -> list[str]:
    """The value columns that describe a stretch of time, and not a day."""
    others = STOCKS if exposure else (*STOCKS, "exposure")
    return [name for name in value_columns(frame) if name not in others]


def is_group(name: object) -> bool:
    """Whether a column holds the net migration of one group."""
    return isinstance(name, str) and name.startswith(GROUP_PREFIX)


def is_count(name: str) -> bool:
    """Whether a value column adds up over its keys."""
    return name in COUNTS or is_group(name)
