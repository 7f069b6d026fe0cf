"""A table that states its own dimensions, as PC-Axis and JSON-stat files do."""

import math
from dataclasses import dataclass, field

import pandas as pd

from skdemog.io._cells._sheet import check_size

REFERENCE, AVERAGE = "reference period: ", "an average over the period"
BETWEEN = " | "  # the texts of one caption


@dataclass
class Dimension:
    """The categories of one dimension, and what the file says about them."""

    id: str
    title: str
    codes: list[str]
    labels: list[str]
    key: str | None = None  # "region" or "period", where the file gives it that role
    total: str | None = None  # the label or code that stands for all if the dimension is left out
    units: list[str] = field(default_factory=list)
    captions: list[str] = field(default_factory=list)  # see `when_counted`
    rank: int = 0  # among the dimensions that have the same role


@dataclass
class Cube:
    """Cells by line number, in the order in which the last dimension changes fastest."""

    dimensions: list[Dimension]
    cells: pd.Series
    titles: list[str]
    unit: str = ""
    caption: str = ""
    notes: list[str] = field(default_factory=list)
    marks: list[str] = field(default_factory=list)  # the status marks beside its numbers
    decimal: str | None = None

    def __post_init__(self) -> None:
        if len(self.cells) != (size := count_cells(self.dimensions)):
            raise ValueError(
                f"It has {len(self.cells):,} cells where its dimensions make {size:,}, so it is "
                "damaged or incomplete. Download it again."
            )


def when_counted(period: str, is_average: bool) -> str:
    """What a file states of the time of its counts, as a caption."""
    said = [f"{REFERENCE}{period.strip()}"] * bool(period.strip()) + [AVERAGE] * is_average
    return BETWEEN.join(said)


def count_cells(dimensions: list[Dimension]) -> int:
    """The size of a cube, refused if it would not fit in memory."""
    size = math.prod(len(dimension.labels) for dimension in dimensions)
    check_size(4 * size * len(dimensions))
    return size
