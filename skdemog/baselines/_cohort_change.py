"""One step of Hamilton and Perry's method, on arrays."""

from dataclasses import dataclass

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.demography import ratio
from skdemog.frames import Grid

_PARENT_AGES = (15, 50)
_LONGEST_STEP = 30


def sources(ages: tuple[int, ...], step: int) -> FloatArray | None:
    """Which groups (rows) age into which (columns) in ``step`` years; None if one would split."""
    lower = np.array(ages)
    start = np.where(lower >= step, lower - step, np.inf)  # the groups before are born meanwhile
    if lower[0] != 0 or np.isinf(start[-1]) or not np.isin(start[lower >= step], lower).all():
        return None
    end = np.append(lower[1:] - step, np.inf)
    return ((lower[:, None] >= start) & (lower[:, None] < end)).astype(float)


def choose_step(grid: Grid, step: int | None, counted: BoolArray) -> int:
    """The given step, or the shortest that suits the age groups and leads back to a stock.

    ``counted`` marks the periods that have one.
    """
    steps = range(grid.step, _LONGEST_STEP + 1, grid.step)
    possible = [years for years in steps if sources(grid.ages or (0,), years) is not None]
    if not possible:
        raise ValueError(
            f"No step moves the age groups {grid.ages} onto one another. Regroup the stocks into "
            "groups of equal width from age 0."
        )
    if step is not None and step not in possible:
        raise ValueError(
            f"step={step} does not suit the age groups {grid.ages} and stocks every {grid.step} "
            f"years. Pass step={possible[0]} or a multiple."
        )
    back = grid.periods[-1] - np.array(grid.periods)[counted][:-1]
    if step is None and back.size:  # between censuses, the nearest step to the last interval
        reached = [years for years in possible if years <= back.max()] or possible[:1]
        exact = [years for years in reached if years in back and years < back.min() + possible[0]]
        step = min(exact or reached, key=lambda years: abs(years - back.min()))
    step = step or possible[0]
    if grid.periods[-1] - step < grid.periods[0]:
        raise ValueError(
            f"Cohort change needs two stocks {step} years apart, but population is observed from "
            f"{grid.periods[0]} to {grid.periods[-1]}. Add the stocks of {grid.periods[-1] - step}."
        )
    return step


@dataclass(frozen=True, eq=False)
class CohortChange:
    """The change of each cohort between two stocks, ready to be applied again."""

    sources: FloatArray
    parents: FloatArray
    factor: FloatArray
    difference: FloatArray
    children: FloatArray

    @classmethod
    def between(
        cls, before: FloatArray, after: FloatArray, grid: Grid, step: int, method: str
    ) -> "CohortChange":
        """From two stocks ``(region, sex, age)`` that lie ``step`` years apart."""
        moves = sources(grid.ages or (0,), step)
        assert moves is not None
        ages, born = np.array(grid.ages), ~moves.any(axis=0)
        cohort = before @ moves
        by_ratio = (cohort > 0) & (after < cohort if method == "mixed" else method == "ratio")
        parents = np.zeros(after.shape[1:])
        of_age = (ages + grid.widths > _PARENT_AGES[0]) & (ages < _PARENT_AGES[1])
        parents[0] = of_age & ~born  # women come first, where sexes are told apart
        adults = np.tensordot(after, parents)[:, None, None]
        return cls(
            moves,
            parents,
            factor=np.where(by_ratio, ratio(after, cohort), 1.0),
            difference=np.where(by_ratio | born, 0.0, after - cohort),
            children=np.where(born, ratio(after, adults), 0.0),
        )

    def advance(self, stock: FloatArray) -> FloatArray:
        """The stock ``(..., region, sex, age)`` one step later."""
        aged = np.maximum(stock @ self.sources * self.factor + self.difference, 0)
        return aged + self.children * np.tensordot(aged, self.parents)[..., None, None]
