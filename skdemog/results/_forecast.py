"""Draws of one quantity over regions, sexes, ages and periods."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from skdemog import demography
from skdemog._utils import FloatArray
from skdemog.frames import KEYS
from skdemog.results import _arithmetic, _blocks, _display, _kinds, _labels, _rates, _tables
from skdemog.results._labels import RegionGroups, labels_of
from skdemog.results._tables import LEVELS

if TYPE_CHECKING:
    from skdemog.frames import Grid


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Joint draws of one quantity. Every method works draw by draw; quantiles come last.

    ``+``, ``-``, ``*`` and ``/`` take a number, or another forecast with the same labels and as
    many draws. The draws may be on disk, and are then read when a table or a plot needs them.

    Parameters
    ----------
    draws : xarray.DataArray
        Over ``draw`` and any of ``region``, ``sex``, ``age`` and ``period``, and stored in that
        order. Its name is the quantity, such as ``"population"`` or ``"mx"``.

    Examples
    --------
    >>> draws = xr.DataArray(
    ...     [[10.0, 1.0], [20.0, 2.0], [30.0, 3.0]],
    ...     dims=["draw", "region"],
    ...     coords={"region": ["a", "b"]},
    ...     name="births",
    ... )
    >>> Forecast(draws).sum(over="region").summary(levels=[0.5])
       mean  median  lower_50  upper_50
    0  22.0    22.0      16.5      27.5
    """

    draws: xr.DataArray

    __array_ufunc__ = None  # so that a NumPy number on the left leaves the operation to this class

    def __post_init__(self) -> None:
        if not isinstance(self.draws, xr.DataArray) or not self.draws.sizes.get("draw"):
            found = getattr(self.draws, "sizes", type(self.draws).__name__)
            raise ValueError(
                f"A Forecast needs a DataArray with a 'draw' dimension, but got {found}. Pass "
                "xarray.DataArray(values, dims=['draw', 'period'], coords=..., name='tfr')."
            )
        ordered = self.draws.transpose("draw", *KEYS, ..., missing_dims="ignore")
        object.__setattr__(self, "draws", ordered)

    @classmethod
    def from_periods(
        cls, arrays: Iterable[FloatArray], grid: "Grid", periods: Sequence[int], name: str
    ) -> "Forecast":
        """Collect one ``(draw, region, sex, age)`` array per period, labelled by `grid`."""
        values = np.empty(0)
        for i, (_, array) in enumerate(zip(periods, arrays, strict=True)):
            if i == 0:
                values = np.empty((len(periods), *array.shape))
            values[i] = array
        return cls(labelled(values, grid, periods, name))

    @property
    def name(self) -> str:
        """The quantity."""
        return "value" if self.draws.name is None else str(self.draws.name)

    @property
    def n_draws(self) -> int:
        """The number of trajectories."""
        return self.draws.sizes["draw"]

    def rename(self, name: str) -> "Forecast":
        """Give the quantity another name, for tables and plots. It stays a count or a rate."""
        if not isinstance(name, str) or not name:
            raise ValueError(f"name={name!r} must be some text, as in name='pupils'.")
        kind = {} if self.draws.name is None else {"kind": _kinds.kind_of(self.draws)}
        return Forecast(self.draws.rename(name).assign_attrs(kind))

    def compute(self) -> "Forecast":
        """Bring draws that are on disk into memory, to use a small part of a store many times."""
        return Forecast(_blocks.computed(self.draws))

    def select(self, **keys: Any) -> "Forecast":
        """Keep some labels, as in ``select(sex="female", age=slice(20, 60))``.

        A list or an inclusive slice keeps the key. A single label drops its dimension, and still
        shows in `summary`.
        """
        found = {key: _labels.positions(self.draws, key, wanted) for key, wanted in keys.items()}
        draws = self.draws.isel({key: _labels.indexer(at) for key, at in found.items()})
        if "age" in found and found["age"] != list(range(self.draws.sizes["age"])):
            draws = draws.assign_attrs(ages="selected", age_bounds=_labels.age_bounds(self.draws))
        return Forecast(draws)

    def sum(self, over: str | Sequence[str]) -> "Forecast":
        """Add counts over one key or several. Rates, and stocks over periods, are refused."""
        keys = [over] if isinstance(over, str) else list(dict.fromkeys(over))
        for key in keys:
            self._check_additive(key)
        return Forecast(_blocks.total(self.draws, keys))

    def aggregate(
        self, regions: RegionGroups | None = None, ages: Sequence[float] | None = None
    ) -> "Forecast":
        """Add counts into larger regions or wider age groups.

        Parameters
        ----------
        regions : mapping or Series, optional
            ``{region: group}`` or ``{group: [regions]}``, covering every region once.
        ages : sequence of float, optional
            Lower bounds of the new groups, from the first age; the last group is open.
        """
        draws = self.draws
        if regions is not None:
            self._check_additive("region")
            draws = _blocks.add_up(draws, "region", _labels.region_groups(draws, regions))
        if ages is not None:
            self._check_additive("age")
            groups = _labels.age_groups(draws, ages)
            if bounds := draws.attrs.get("age_bounds"):
                merged = set(labels_of(draws, "age")) - set(groups)
                draws = draws.assign_attrs(age_bounds=[age for age in bounds if age not in merged])
            draws = _blocks.add_up(draws, "age", groups)
        return Forecast(draws)

    def apply_rates(
        self, rates: "pd.DataFrame | Forecast | float", *, name: str = "derived"
    ) -> "Forecast":
        """Turn people into pupils, households, workers or people in care, draw by draw.

        Parameters
        ----------
        rates : DataFrame, Forecast or float
            A frame has ``rate`` and any of ``region``, ``sex``, ``age`` and ``period``. Ages that
            it lacks count as zero; a missing region or sex is an error. Its age groups can be any,
            such as ``"5-11"`` and ``"85+"``: a group of this forecast that they cut is split along
            a smooth curve. Rates move in a straight line between the given years, and hold outside
            them. A ``Forecast`` of rates is paired draw by draw, and adds its uncertainty.
        name : str, default="derived"
            What is counted, for tables and plots.

        Returns
        -------
        Forecast
            Counts, on the labels of this forecast.

        Examples
        --------
        >>> people = xr.DataArray([[50.0, 50, 50, 400]], {"age": [0, 5, 10, 15]}, ("draw", "age"))
        >>> primary = pd.DataFrame({"age": ["5-11"], "rate": [0.9]})
        >>> Forecast(people).apply_rates(primary, name="pupils").draws.values.round()
        array([[ 0., 45., 18.,  0.]])
        """
        if not isinstance(rates, pd.DataFrame | Forecast | Real):
            raise TypeError(
                f"rates must be a frame, a Forecast or a number, not a {type(rates).__name__}. "
                "Pass pandas.DataFrame({'age': ['5-11'], 'rate': [0.98]})."
            )
        table = pd.DataFrame({"rate": [rates]}) if isinstance(rates, Real) else rates
        given = table.draws if isinstance(table, Forecast) else table
        return Forecast(_rates.apply_rates(self.draws, given)).rename(name)

    def summary(self, levels: float | Sequence[float] = LEVELS) -> pd.DataFrame:
        """Tabulate the keys, ``mean``, ``median`` and central intervals such as ``lower_80``."""
        return _tables.tabulate(_tables.summarise(self.draws, levels))

    def probability(self, below: float | None = None, above: float | None = None) -> pd.DataFrame:
        """Tabulate the keys and ``probability``, the share of draws strictly within the bounds."""
        low, high = -np.inf if above is None else above, np.inf if below is None else below
        if (below is None and above is None) or not low < high:
            raise ValueError(
                f"No event is described by below={below}, above={above}. Pass one bound, as in "
                "probability(below=2), or a range, as in probability(above=2, below=3)."
            )

        def share(x: FloatArray) -> FloatArray:
            inside = ((above is None) | (x > low)) & ((below is None) | (x < high))
            return np.where(np.isnan(x).any(axis=-1), np.nan, inside.mean(axis=-1))[..., None]

        return _tables.tabulate(_tables.statistics(self.draws, ["probability"], share))

    def life_expectancy(self, age: float = 0) -> "Forecast":
        """Turn a forecast of ``mx`` into life expectancy at `age`, named ``e0``, ``e65``, ..."""
        ages = self._all_ages("mx", "life_expectancy")
        demography.life_expectancy(np.ones(len(ages)), ages, age=age)  # refuse a wrong age now

        def expectancy(rates: FloatArray, sex: Any) -> FloatArray:
            return demography.life_expectancy(rates, ages, sex=sex, age=age)

        sex = self.draws.coords.get("sex", xr.DataArray("total"))
        return Forecast(_blocks.along(expectancy, ["age"], self.draws, sex).rename(f"e{age:g}"))

    def total_fertility(self) -> "Forecast":
        """Turn a forecast of ``asfr`` into children per woman, named ``tfr``."""
        widths = demography.group_widths(self._all_ages("asfr", "total_fertility"))
        return Forecast(_blocks.along(lambda x: x @ widths, ["age"], self.draws).rename("tfr"))

    def to_csv(self, path: str | PathLike[str], levels: Sequence[float] = LEVELS) -> None:
        """Write `summary`. Labels that start like a formula get a leading apostrophe."""
        _tables.write_csv(self.summary(levels), path)

    def to_excel(self, path: str | PathLike[str], levels: Sequence[float] = LEVELS) -> None:
        """Write `summary` to an xlsx file, with labels stored as text."""
        _tables.check_sheet(self.name, self.draws.size // self.n_draws)
        _tables.write_excel({self.name: self.summary(levels)}, path)

    def _check_additive(self, key: str) -> None:
        if key == "draw":
            raise ValueError("Draws are alternative futures and cannot be added. Use summary().")
        if len(labels_of(self.draws, key)) > 1:
            _kinds.check_additive(self.draws, key)

    def _all_ages(self, quantity: str, method: str) -> list[float]:
        if self.name != quantity:
            raise ValueError(f"{method}() needs a forecast of {quantity}, not of {self.name}.")
        if self.draws.attrs.get("ages") == "selected":
            raise ValueError(f"{method}() needs every age. Call it before select(age=...).")
        return labels_of(self.draws, "age")

    def __add__(self, other: "Forecast | float") -> "Forecast":
        return _combined(self, "+", other)

    def __radd__(self, other: float) -> "Forecast":
        return _combined(other, "+", self)

    def __sub__(self, other: "Forecast | float") -> "Forecast":
        return _combined(self, "-", other)

    def __rsub__(self, other: float) -> "Forecast":
        return _combined(other, "-", self)

    def __mul__(self, other: "Forecast | float") -> "Forecast":
        return _combined(self, "*", other)

    def __rmul__(self, other: float) -> "Forecast":
        return _combined(other, "*", self)

    def __truediv__(self, other: "Forecast | float") -> "Forecast":
        return _combined(self, "/", other)

    def __rtruediv__(self, other: float) -> "Forecast":
        return _combined(other, "/", self)

    def __neg__(self) -> "Forecast":
        return self * -1

    def __repr__(self) -> str:
        return "\n  ".join(_display.outline(f"Forecast of {self.name}", self.draws))

    def _repr_html_(self) -> str:
        return _display.first_rows(
            _display.outline(f"Forecast of {self.name}", self.draws), self.draws
        )


def _combined(left: Any, sign: str, right: Any) -> Forecast:
    for side in (left, right):
        if not isinstance(side, Forecast | Real):
            raise TypeError(
                f"{sign} takes a Forecast or a number, not a {type(side).__name__}. Pass one "
                "quantity, such as result.population; a table of rates goes to apply_rates."
            )
    left, right = (x.draws if isinstance(x, Forecast) else float(x) for x in (left, right))
    return Forecast(_arithmetic.combine(left, sign, right))


def labelled(values: FloatArray, grid: "Grid", periods: Sequence[int], name: str) -> xr.DataArray:
    """Label a ``(period, draw, region, sex, age)`` array without copying it."""
    coords = {"period": list(periods), "region": list(grid.regions), "sex": list(grid.sexes)}
    draws = xr.DataArray(values, coords, ("period", "draw", "region", "sex", "age"), name)
    if grid.ages is None:
        return draws.squeeze("age")
    ages = np.asarray(grid.ages)
    return draws.assign_coords(age=ages.astype(int) if (ages % 1 == 0).all() else ages)
