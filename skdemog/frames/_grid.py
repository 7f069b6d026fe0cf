"""The labels of a dense array, and the positions of rows in it."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray, FloatArray, IntArray
from skdemog.frames._schema import MAX_PERIOD, MAX_YEARS, refuse_rows


@dataclass(frozen=True)
class Grid:
    """The labels along the axes ``(region, sex, age, period)``.

    Parameters
    ----------
    regions, sexes : tuple of str
    ages : tuple of int or None
        Lower bounds of the age groups; ``None`` for totals, whose age axis has length 1.
    periods : tuple of int
        Calendar years at equal distances.

    Examples
    --------
    >>> grid = Grid(("a", "b"), ("female",), (0, 1, 5, 10), (2010, 2015))
    >>> grid.shape, grid.step, grid.periods_until(2025)
    ((2, 1, 4, 2), 5, (2020, 2025))
    """

    regions: tuple[str, ...]
    sexes: tuple[str, ...]
    ages: tuple[int, ...] | None
    periods: tuple[int, ...]

    def __post_init__(self) -> None:
        for name, kind in (("regions", str), ("sexes", str), ("ages", int), ("periods", int)):
            if (labels := getattr(self, name)) is not None:
                object.__setattr__(self, name, tuple(map(kind, labels)))

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The lengths of the four axes."""
        n_ages = 1 if self.ages is None else len(self.ages)
        return len(self.regions), len(self.sexes), n_ages, len(self.periods)

    @property
    def step(self) -> int:
        """The years between periods."""
        return self.periods[1] - self.periods[0] if len(self.periods) > 1 else 1

    @property
    def widths(self) -> FloatArray:
        """The widths of the age groups in years; the last repeats the one before it."""
        if self.ages is None or len(self.ages) == 1:
            return np.ones(1)
        widths = np.diff(self.ages).astype(float)
        return np.append(widths, widths[-1])

    def periods_until(self, until: int) -> tuple[int, ...]:
        """The periods after the grid's last, up to and including ``until``."""
        first = self.periods[-1] + self.step
        last = min(first + MAX_YEARS - 1, MAX_PERIOD)
        year: object = until
        if not (isinstance(year, Real) and first <= float(year) <= last and until % 1 == 0):
            raise ValueError(
                f"until={until!r} must be a calendar year from {first} to {last}, as the data end "
                f"in {self.periods[-1]}. For example: forecast(until={first + 19})."
            )
        return tuple(range(first, int(until) + 1, self.step))


class Cells(NamedTuple):
    """Each row's position on a grid; ``period`` is the calendar year itself."""

    region: IntArray
    sex: IntArray
    age: IntArray
    period: IntArray


def regular_periods(periods: IntArray) -> tuple[int, ...]:
    """Every period from the first to the last: five-yearly if all given ones are, else annual."""
    years = np.sort(pd.unique(periods)).tolist()
    step = 5 if math.gcd(*(year - years[0] for year in years)) % 5 == 0 else 1
    return tuple(range(years[0], years[-1] + 1, step))


def positions(labels: tuple[object, ...], column: pd.Series) -> IntArray:
    """The position of each row's label among ``labels``, or -1."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    lookup = {label: position for position, label in enumerate(labels)}
    return np.array([lookup.get(label, -1) for label in distinct], dtype=np.intp)[codes]


def locate(grid: Grid, keys: pd.DataFrame) -> Cells:
    """Find checked rows on a grid.

    The sex or age index is -1 where the grid lacks the row's label. A region that the grid
    lacks is an error.

    Examples
    --------
    >>> import pandas as pd
    >>> keys = pd.DataFrame({"region": "b", "sex": "male", "age": [5.0, 7.0], "period": 2030})
    >>> locate(Grid(("a", "b"), ("female", "male"), (0, 5), (2020,)), keys).age.tolist()
    [1, -1]
    """
    region = positions(grid.regions, keys["region"])
    if (region < 0).any():
        known = ", ".join(map(repr, grid.regions[:5])) + (", ..." if len(grid.regions) > 5 else "")
        remedy = (
            f"The fit knows {known}. Check the spelling and any leading zeros, "
            "or fit on data that include this region."
        )
        refuse_rows(keys, region < 0, "Unknown region", remedy)
    if grid.ages is None:
        age = np.where(keys["age"].isna(), 0, -1)
    else:
        age = positions(grid.ages, keys["age"])
    return Cells(region, positions(grid.sexes, keys["sex"]), age, keys["period"].to_numpy())


def describe_cells(grid: Grid, cells: BoolArray | np.bool_) -> str:
    """Count the marked ``(region, sex, age)`` cells and name the first."""
    region, sex, age = np.argwhere(cells)[0]
    first = f"region={grid.regions[region]!r}, sex={grid.sexes[sex]!r}"
    first += "" if grid.ages is None else f", age={grid.ages[age]}"
    return f"1 cell, at {first}" if cells.sum() == 1 else f"{cells.sum():,} cells, first at {first}"
