"""What the user asks of a reader, and what a reader knows about its office."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd

from skdemog._utils import check_option
from skdemog.frames import VALUES
from skdemog.io._words import VALUE, Columns, Labels, Words, spelling

Select = Mapping[str, Any]
Marks = str | float | Sequence[str | float]
Units = float | Mapping[str, float]


class Request:
    """The options that the readers share, checked. `read_table` describes them."""

    def __init__(
        self,
        *,
        value: str | None = None,
        columns: Columns | None = None,
        labels: Labels | None = None,
        select: Select | None = None,
        sum_over: str | Sequence[str] = (),
        unit: Units | None = None,
        aggregates: bool | None = False,
        decimal: str | None = None,
        missing: Marks = (),
    ) -> None:
        check_option("value", value, (*VALUES, None))
        check_option("decimal", decimal, (".", ",", None))
        self.value, self.aggregates, self.decimal = value, aggregates, decimal
        self.words = Words(columns, labels, further=_listed(sum_over))
        self.missing = set(map(spelling, _listed(missing)))
        self.select = {
            self.words.column(name): set(map(spelling, _listed(chosen)))
            for name, chosen in (select or {}).items()
        }
        self.sum_over = [self.words.column(name) for name in _listed(sum_over)]
        self._units: Mapping[Any, Any] = unit if isinstance(unit, Mapping) else {None: unit}
        sizes = [size for size in self._units.values() if size is not None]
        if not all(isinstance(size, Real) and float(size) > 0 for size in sizes) or (
            set(self._units) - {*VALUES, VALUE, None}
        ):
            raise ValueError(
                f"unit={unit!r} must be what the numbers are multiplied by, as in unit=1000 or "
                "unit={'population': 1000, 'asfr': 0.001}."
            )

    def unit(self, name: str) -> float | None:
        """The factor that the user gave for a value column."""
        return self._units.get(name, self._units.get(None))


def _listed(items: Any) -> list[Any]:
    return list(items) if pd.api.types.is_list_like(items) else [items]


@dataclass(frozen=True)
class Office:
    """What is known of a source beyond what its files say. The defaults know nothing."""

    # Further columns stay as text, where an office's further dimensions are reduced.
    keeps_columns: bool = False
    # Whether a label is that of a part of the people, which may be added to its fellows.
    is_part: Callable[[Any], Any] = lambda label: False
    # Whether the code of a region that lies in another always starts with the other's.
    codes_nest: bool = False
    # The codes of the whole country, which starts no other.
    nations: Collection[str] = ()
    # Of these regions, those that are defined to overlap others in ways that no sum can show.
    overlapping: Callable[[Collection[str]], Collection[str]] = lambda regions: ()
    # What a region shares with those whose age groups must be the same as its own.
    country: Callable[[str], str] = lambda region: ""
    # Corrects labels whose meaning depends on the numbers.
    mend: Callable[[pd.DataFrame], pd.DataFrame] = lambda rows: rows
    # Whether the population of a year is that of its first day.
    stocks_open_the_year: bool = False
