"""What if: another future of a fitted forecaster."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from skdemog._utils import check_option
from skdemog.base import as_call
from skdemog.demography import E0_RANGE, MOST_CHILDREN
from skdemog.frames import KEYS, TOTAL, Grid, as_pandas, check_keys, positions, refuse_rows
from skdemog.projection import ScenarioCalibration, TargetPath

__all__ = ["Scenario"]

Path: TypeAlias = float | Mapping[int, float] | pd.Series | pd.DataFrame | str | None

_TARGETS = {"e0": "mortality", "tfr": "fertility", "net_migration": "migration"}
_RANGES = {
    "e0": (*E0_RANGE, "years"),
    "tfr": (0, MOST_CHILDREN, "children per woman"),
    "net_migration": (-np.inf, np.inf, "persons a year"),
    "extra_migration": (-np.inf, np.inf, "persons a year"),
}
_PERSONS = ("net_migration", "extra_migration")
_FACTOR = 0, 20, "a factor, such as 1.1 for 10% more"


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """Changes to the future of a fitted forecaster, for ``forecast(until, scenario=...)``.

    A scenario needs no refit and shares its baseline's random numbers, so their difference has a
    narrow interval of its own. Whatever it does not name stays as it is.

    Each value is one of these:

    - ``{year: value}``, for all regions together. The median moves in a straight line from the
      jump-off to each value, and holds the last.
    - A number, which holds from the first year on.
    - A frame with any of ``region``, ``sex`` and ``period``, and one column of values. Regions and
      sexes that it leaves out are unchanged.

    Parameters
    ----------
    tfr, e0, net_migration : optional
        Total fertility; life expectancy, as the mean of the sexes unless given by sex; net migrants
        a year. ``"constant"`` holds each region at its value of the jump-off.
    fertility_factor, mortality_factor, migration_factor : optional
        Factors on the birth rates, the death rates and net migration at every age.
    extra_migration : optional
        More net migrants a year, who have the standard ages of movers.
    certain : bool, default=False
        Remove the uncertainty of each component that has a path or a factor.

    Examples
    --------
    >>> Scenario(tfr={2035: 1.8}, migration_factor=0)
    Scenario(tfr={2035: 1.8}, migration_factor=0)
    """

    tfr: Path = None
    e0: Path = None
    net_migration: Path = None
    fertility_factor: Path = None
    mortality_factor: Path = None
    migration_factor: Path = None
    extra_migration: Path = None
    certain: bool = False

    def _given(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: v for name, v in values.items() if v is not None and v is not False}

    def __repr__(self) -> str:
        shown = (f"{name}={as_call(value)}" for name, value in self._given().items())
        return f"Scenario({', '.join(shown)})"

    def _calibration(self, grid: Grid) -> ScenarioCalibration | None:
        """Its paths on a population's regions and sexes; ``None`` if it changes nothing."""
        check_option("certain", self.certain, (True, False))
        paths = {
            name: _target_path(name, v, grid)
            for name, v in self._given().items()
            if name != "certain"
        }
        if not paths:
            return None
        targets = {role: paths[name] for name, role in _TARGETS.items() if name in paths}
        factors = {
            name.removesuffix("_factor"): c for name, c in paths.items() if name.endswith("_factor")
        }
        return ScenarioCalibration(targets, factors, paths.get("extra_migration"), self.certain)

    def _for_region(self, region: str, grid: Grid, share: float) -> "Scenario":
        """What it means for one region that is projected alone, and has that `share` of the people.

        Migrants for all regions together are divided by that share. Any other path for all regions
        holds in each.
        """
        own: dict[str, Any] = {}
        for name, given in self._given().items():
            if name == "certain" or not _target_path(name, given, grid).years:
                continue
            keys, values = _table(name, given, grid.periods[-1] + 1)
            everywhere = (keys["region"] == TOTAL).all()
            values = values * (share if everywhere and name in _PERSONS else 1)
            rows = keys[["sex", "period"]].assign(**{name: values})
            rows = rows[everywhere | (keys["region"] == region)]
            own[name] = rows if len(rows) else None
        return replace(self, **own)


def check_scenario(scenario: object) -> None:
    """Refuse anything but a `Scenario` or ``None``."""
    if not isinstance(scenario, Scenario | None):
        raise TypeError(f"scenario={scenario!r} is no Scenario. Pass Scenario(tfr={{2035: 1.8}}).")


def _table(name: str, given: Any, first: int) -> tuple[pd.DataFrame, np.ndarray]:
    """The canonical keys of a path, and its values."""
    given = as_pandas(given) if hasattr(given, "schema") else given
    if isinstance(given, Real):
        given = {first: given}
    if isinstance(given, Mapping | pd.Series):
        given = pd.DataFrame(list(given.items()), columns=["period", name])
    if not isinstance(given, pd.DataFrame) or given.empty:
        raise ValueError(
            f"Scenario({name}={given!r}) is no path. Pass a number, {{{first + 9}: value}}, or "
            f"a frame of region, period and {name}."
        )
    given = given.rename(columns=lambda label: str(label).strip().lower())
    columns = [name] if name in given else [label for label in given if label not in KEYS]
    if len(columns) != 1 or ("age" in given and given["age"].notna().any()):
        raise ValueError(
            f"The frame for {name} has the columns {list(given)}. Give any of region, sex and "
            f"period, no age, and the values in a column {name!r}."
        )
    values = pd.to_numeric(given[columns[0]], errors="coerce").to_numpy(float)
    return check_keys(given if "period" in given else given.assign(period=first)), values


def _target_path(name: str, given: Any, grid: Grid) -> TargetPath:
    if name in _TARGETS and isinstance(given, str) and given == "constant":
        return TargetPath((), np.empty((0, 0, 0)))
    jump_off = grid.periods[-1]
    keys, values = _table(name, given, jump_off + 1)
    low, high, unit = _RANGES.get(name, _FACTOR)
    possible = np.isfinite(values) & (values >= low) & (values <= high)
    refuse_rows(
        keys,
        ~possible,
        f"{name} is not possible ({values[possible.argmin()]:g})",
        f"Give it as {unit}.",
    )
    refuse_rows(
        keys,
        (keys["period"] <= jump_off).to_numpy(),
        f"{name} is not in the future",
        f"Give years from {jump_off + 1}.",
    )
    if name in ("tfr", "fertility_factor"):
        refuse_rows(
            keys, (keys["sex"] == "male").to_numpy(), f"{name} is given for men", "Drop the sex."
        )
        keys = keys.assign(sex=TOTAL)
    refuse_rows(keys, keys.duplicated().to_numpy(), f"{name} is given twice", "Keep one value.")
    axes = []
    for key, labels in (("region", grid.regions), ("sex", grid.sexes)):
        labels = (TOTAL,) if (keys[key] == TOTAL).all() else labels
        axes.append((positions(labels, keys[key]), len(labels)))
        known = ", ".join(map(repr, labels[:5])) + ", ..." * (len(labels) > 5)
        refuse_rows(
            keys, axes[-1][0] < 0, f"{name} has an unknown {key}", f"The fit knows {known}."
        )
    (region, n_regions), (sex, n_sexes) = axes
    years, year = np.unique(keys["period"], return_inverse=True)
    array = np.full((len(years), n_regions, n_sexes), np.nan)
    array[year, region, sex] = values
    return TargetPath(tuple(years.tolist()), array)
