"""Draws of one quantity over regions, sexes, ages and periods."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from skdemog import demography
from skdemog._utils import FloatArray
from skdemog.results import _labels, _tables
from skdemog.results._labels import KEYS, RegionGroups, labels_of, listed

if TYPE_CHECKING:
    from skdemog.frames import Grid

LEVELS = (0.8, 0.95)
NOT_COUNTS = re.compile(r"mx|asfr|tfr|e\d+|median_age|(.*_)?(rate|ratio|share)(_.*)?")


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Joint draws of one quantity. Every method works draw by draw; quantiles come last.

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

    def select(self, **keys: Any) -> "Forecast":
        """Keep some labels, as in ``select(sex="female", age=slice(20, 60))``.

        A list or an inclusive slice keeps the key. A single label drops its dimension, and still
        shows in `summary`.
        """
        found = {key: _labels.positions(self.draws, key, wanted) for key, wanted in keys.items()}
        draws = self.draws.isel(found)
        if "age" in found and found["age"] != list(range(self.draws.sizes["age"])):
            draws = draws.assign_attrs(ages="selected")
        return Forecast(draws)

    def sum(self, over: str | Sequence[str]) -> "Forecast":
        """Add counts over one key or several. Rates, and stocks over periods, are refused."""
        keys = [over] if isinstance(over, str) else list(dict.fromkeys(over))
        for key in keys:
            self._check_additive(key)
        return Forecast(self.draws.sum(keys, skipna=False, keep_attrs=True))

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
            draws = _labels.add_up(draws, "region", _labels.region_groups(draws, regions))
        if ages is not None:
            self._check_additive("age")
            draws = _labels.add_up(draws, "age", _labels.age_groups(draws, ages))
        return Forecast(draws)

    def summary(self, levels: float | Sequence[float] = LEVELS) -> pd.DataFrame:
        """Tabulate the keys, ``mean``, ``median`` and central intervals such as ``lower_80``."""
        return _tables.summarise(self.draws, levels)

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
            return np.where(np.isnan(x).any(axis=0), np.nan, inside.mean(axis=0))

        return _tables.tabulate(self.draws, ["probability"], share)

    def life_expectancy(self, age: float = 0) -> "Forecast":
        """Turn a forecast of ``mx`` into life expectancy at `age`, named ``e0``, ``e65``, ..."""
        ages = self._all_ages("mx", "life_expectancy")
        rates = self.draws.transpose(..., "age")
        cells = rates.isel(age=0, drop=True)
        sex = rates.coords.get("sex", xr.DataArray("total"))
        sexes = sex.variable.set_dims(cells.dims[1:]).values
        values = np.empty(cells.shape)
        for chunk in np.array_split(np.arange(self.n_draws), 1 + rates.size // 2**18):
            values[chunk] = demography.life_expectancy(
                rates.values[chunk], ages, sex=sexes, age=age
            )
        return Forecast(cells.copy(data=values).rename(f"e{age:g}"))

    def total_fertility(self) -> "Forecast":
        """Turn a forecast of ``asfr`` into children per woman, named ``tfr``."""
        widths = demography.group_widths(self._all_ages("asfr", "total_fertility"))
        return Forecast(self.draws.dot(xr.DataArray(widths, dims="age")).rename("tfr"))

    def to_csv(self, path: str | PathLike[str], levels: Sequence[float] = LEVELS) -> None:
        """Write `summary`. Labels that start like a formula get a leading apostrophe."""
        _tables.write_csv(self.summary(levels), path)

    def to_excel(self, path: str | PathLike[str], levels: Sequence[float] = LEVELS) -> None:
        """Write `summary` to an xlsx file, with labels stored as text."""
        _tables.write_excel({self.name: self.summary(levels)}, path)

    def _check_additive(self, key: str) -> None:
        if key == "draw":
            raise ValueError("Draws are alternative futures and cannot be added. Use summary().")
        if len(labels_of(self.draws, key)) == 1:
            return
        if NOT_COUNTS.fullmatch(self.name):
            hint = {"mx": "life_expectancy()", "asfr": "total_fertility()"}.get(self.name)
            raise ValueError(
                f"{self.name} is not a count, so its sum over {key} has no meaning. "
                + (
                    f"Use {hint}."
                    if hint and key == "age"
                    else "Use select(), or aggregate the PopulationForecast and derive it again."
                )
            )
        if key == "period" and self.name == "population":
            raise ValueError(
                "population is a stock, so its sum over period counts people many times. "
                "Use select(period=...)."
            )

    def _all_ages(self, quantity: str, method: str) -> list[float]:
        if self.name != quantity:
            raise ValueError(f"{method}() needs a forecast of {quantity}, not of {self.name}.")
        if self.draws.attrs.get("ages") == "selected":
            raise ValueError(f"{method}() needs every age. Call it before select(age=...).")
        return labels_of(self.draws, "age")

    def _outline(self) -> list[str]:
        lines = [f"Forecast of {self.name}, {self.n_draws:,} draw{'s' * (self.n_draws > 1)}"]
        for key in dict.fromkeys([*KEYS, *map(str, self.draws.dims[1:])]):
            if key in self.draws.coords:
                labels = np.atleast_1d(self.draws[key].values).tolist()
                lines.append(f"{key} ({len(labels)}): {listed(labels, 6)}")
        return lines

    def __repr__(self) -> str:
        return "\n  ".join(self._outline())

    def _repr_html_(self) -> str:
        title, *keys = map(escape, self._outline())
        first, rows = {}, 10
        for key in reversed(self.draws.dims[1:]):
            first[key] = slice(rows)
            rows = -(-rows // self.draws.sizes[key])
        table = Forecast(self.draws.isel(first)).summary().head(10)
        sizes = table["mean"].abs()
        smallest = sizes[sizes > 0].min()  # it gets three digits, and the others as many decimals
        decimals = int(np.clip(2 - np.floor(np.log10(smallest)), 0, 8)) if smallest > 0 else 0
        number = f"{{:z,.{decimals}f}}".format
        formats = dict.fromkeys(table.loc[:, "mean":], number)
        return (
            f"<div><strong>{title}</strong><br>{'<br>'.join(keys)}"
            f"{table.to_html(index=False, formatters=formats)}"
            f"<small>{len(table)} of {self.draws[0].size:,} rows of summary()</small></div>"
        )


def labelled(values: FloatArray, grid: "Grid", periods: Sequence[int], name: str) -> xr.DataArray:
    """Label a ``(period, draw, region, sex, age)`` array without copying it."""
    coords = {"period": list(periods), "region": list(grid.regions), "sex": list(grid.sexes)}
    draws = xr.DataArray(values, coords, ("period", "draw", "region", "sex", "age"), name)
    if grid.ages is None:
        return draws.squeeze("age")
    ages = np.asarray(grid.ages)
    return draws.assign_coords(age=ages.astype(int) if (ages % 1 == 0).all() else ages)
