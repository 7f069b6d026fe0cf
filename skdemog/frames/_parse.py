"""Turn a user's columns into canonical ones, reading each distinct label once."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray, FloatArray, IntArray
from skdemog.frames._bounds import read_mark
from skdemog.frames._labels import (
    parse_age,
    parse_period,
    parse_region,
    parse_sex,
    plain,
    share_bounds,
)
from skdemog.frames._schema import (
    BOUND_COLUMNS,
    INSIDE,
    KEYS,
    MAX_AGE,
    SEXES,
    SPAN,
    TOTAL,
    VALUES,
    ZEROS_SETTLED,
    is_group,
    refuse_rows,
)

SUPPRESSED = frozenset(
    ["", ".", "..", "...", ":", "x", "/", "*", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a"]
)
_COLUMNS = (*KEYS, *VALUES, *BOUND_COLUMNS, SPAN)
_NUMBER = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf)")


@dataclass
class Codes:
    """The keys of a frame's rows as numbers, which are far quicker to compare than text."""

    regions: pd.Index  # sorted
    region: IntArray
    sex: IntArray  # positions in SEXES
    age: FloatArray
    upper: FloatArray  # the first age after the group, where its label says so
    period: IntArray

    def series(self) -> IntArray:
        """One number for each region, sex and period; consecutive years differ by one."""
        return (self.region * len(SEXES) + self.sex) * 4096 + self.period + 1

    def cells(self) -> IntArray:
        """One number for each key; consecutive years differ by one."""
        age = np.nan_to_num(self.age, nan=MAX_AGE + 1).astype(np.int64)
        return ((self.region * len(SEXES) + self.sex) * 256 + age) * 4096 + self.period + 1

    def kinds(self) -> IntArray:
        """One number each for details, totals over sexes, totals over ages, and totals of both."""
        return 2 * np.isnan(self.age) + (self.sex == SEXES.index(TOTAL))

    def take(self, rows: BoolArray) -> "Codes":
        """The keys of some of the rows."""
        arrays: tuple[Any, ...] = (self.region, self.sex, self.age, self.upper, self.period)
        return Codes(self.regions, *(array[rows] for array in arrays))

    def with_sex(self, sex: str) -> "Codes":
        """The same keys for another sex."""
        return replace(self, sex=np.full_like(self.sex, SEXES.index(sex)))

    def with_region(self, position: int) -> "Codes":
        """The same keys for another region."""
        return replace(self, region=np.full_like(self.region, position))

    def to_frame(self) -> pd.DataFrame:
        """The four canonical key columns."""
        columns = (self.regions.take(self.region), pd.Index(SEXES).take(self.sex))
        return pd.DataFrame(dict(zip(KEYS, (*columns, self.age, self.period), strict=True)))


Table = tuple[pd.DataFrame, Codes]


def as_pandas(X: Any) -> pd.DataFrame:
    """A table of pandas, polars or pyarrow as a pandas DataFrame; anything else is refused."""
    if isinstance(X, pd.DataFrame):
        return X
    library = type(X).__module__.partition(".")[0]
    if library == "polars" and hasattr(X, "collect"):
        X = X.collect()
    if library == "polars" and hasattr(X, "get_columns"):  # its to_pandas would need pyarrow
        return pd.DataFrame({column.name: column.to_numpy() for column in X.get_columns()})
    if library == "pyarrow" and hasattr(X, "column_names"):
        return X.to_pandas()
    raise TypeError(
        f"Expected a table of pandas, polars or pyarrow with the columns {', '.join(KEYS)} and "
        f"values such as deaths, but got {type(X).__name__}. For a data set, pass its frame: "
        "data.frame."
    )


def known_columns(table: object, names: Collection[str] = _COLUMNS) -> pd.DataFrame:
    """The columns of a table among ``names``, whatever their case; keys may be in the index."""
    X = as_pandas(table)
    columns: dict[str, Any] = {}
    for position, label in enumerate(X.columns):
        name = label if is_group(label) else plain(label)
        wanted = name in names or (is_group(name) and "net_migration" in names)
        if wanted and (label == name or name not in X.columns):
            if name in columns:
                raise ValueError(f"The frame has two columns named {name!r}. Drop one of them.")
            columns[name] = X.iloc[:, position].reset_index(drop=True)
    for level in X.index.names:
        if plain(level) in KEYS and plain(level) not in columns:
            columns[plain(level)] = pd.Series(X.index.get_level_values(level))
    if "period" not in columns:
        raise ValueError(
            f"The frame has no 'period' column; its columns are {list(X.columns)[:12]}. "
            "Name the calendar year so: X.rename(columns={'year': 'period'})."
        )
    if not len(X):
        raise ValueError("The frame has no rows. Check the filter that produced it.")
    raw = pd.DataFrame(columns, copy=False)
    raw.attrs = {name: X.attrs[name] for name in (INSIDE, ZEROS_SETTLED) if name in X.attrs}
    return raw


def parse_column(raw: pd.DataFrame, name: str, parse: Callable[[Any], Any]) -> tuple[Any, list]:
    """Each row's position among the column's distinct labels, and those labels parsed."""
    codes, labels = pd.factorize(raw[name], use_na_sentinel=False)
    parsed = []
    for code, label in enumerate(labels):
        try:
            parsed.append(parse(label))
        except ValueError as error:
            shown = repr(str(label)) if isinstance(label, str) else label
            problem = f"{name}={shown} cannot be read" if plain(label) else f"{name} is empty"
            refuse_rows(raw, codes == code, problem, str(error))
    return codes, parsed


def parse_keys(raw: pd.DataFrame) -> Codes:
    """Read the key columns of the result of `known_columns`."""

    def read(name: str, parse: Callable[[Any], Any]) -> tuple[Any, list]:
        if name in raw:
            return parse_column(raw, name, parse)
        return np.zeros(len(raw), dtype=np.int64), [parse(TOTAL)]

    codes, labels = read("region", parse_region)
    order, regions = pd.factorize(pd.Index(labels), sort=True)
    region = order[codes].astype(np.int64)
    codes, labels = read("sex", parse_sex)
    sex = np.array([SEXES.index(label) for label in labels], dtype=np.int64)[codes]
    codes, labels = read("age", parse_age)
    lower, upper = np.array(share_bounds(labels), dtype=float).T
    period_codes, periods = read("period", parse_period)
    period = np.array(periods, dtype=np.int64)[period_codes]
    return Codes(regions, region, sex, lower[codes], upper[codes], period)


def dash_value(name: str) -> float:
    """What a lone dash means in a column: zero, except where zero is impossible."""
    return np.nan if name in ("e0", "tfr", "sex_ratio_at_birth") else 0.0


def parse_values(raw: pd.DataFrame, name: str) -> FloatArray:
    """Read a value column: suppressed cells are missing, and a lone dash is zero."""
    column = raw[name]
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)

    def parse(cell: object) -> float:
        text = plain(cell)
        if text == "-":
            return dash_value(name)
        if text in SUPPRESSED or read_mark(cell):
            return np.nan
        if not _NUMBER.fullmatch(text):
            raise ValueError(
                "Give a plain number, or leave the cell empty. For decimal commas and thousands "
                "separators, read the file with skdemog.io.read_table."
            )
        return float(text)

    codes, numbers = parse_column(raw, name, parse)
    return np.array(numbers, dtype=np.float64)[codes]
