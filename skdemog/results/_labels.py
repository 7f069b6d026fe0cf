"""Selecting and grouping the labels of an array of draws."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from skdemog._utils import FloatArray
from skdemog.frames import parse_region

RegionGroups: TypeAlias = Mapping[Any, Any] | pd.Series


def listed(labels: Iterable[Any], limit: int = 8) -> str:
    """Show labels in a message, shortened in the middle."""
    shown = [f"{label:g}" if isinstance(label, float) else repr(label) for label in labels]
    return ", ".join(shown if len(shown) <= limit else [*shown[: limit - 2], "...", shown[-1]])


def region_code(label: Any) -> str:
    """A region's code as text, as ``fit`` reads it: 1001 and 1001.0 are both ``"1001"``."""
    return parse_region(label) if isinstance(label, Real) and not pd.isna(label) else str(label)


def labels_of(draws: xr.DataArray, key: str) -> list[Any]:
    """Return the labels along a key, refusing a key that the draws do not have."""
    if key not in draws.dims:
        keys = [dim for dim in draws.dims if dim != "draw"]
        raise ValueError(
            f"This forecast of {draws.name} has no key {key!r}. "
            + (f"Use one of {listed(keys)}." if keys else "It has only draws left.")
        )
    return draws[key].values.tolist()


def positions(draws: xr.DataArray, key: str, wanted: Any) -> int | list[int]:
    """Find one label, several, or an inclusive slice of them."""
    labels = labels_of(draws, key)

    def read(label: Any) -> Any:
        return region_code(label) if key == "region" else np.asarray(label).item()

    index = {read(label): i for i, label in enumerate(labels)}
    if isinstance(wanted, slice):
        ends = [None if end is None else read(end) for end in (wanted.start, wanted.stop)]
        found = list(index.values())[pd.Index(index).slice_indexer(*ends, wanted.step)]
    else:
        single = isinstance(wanted, str) or not np.iterable(wanted)
        asked = list(map(read, [wanted] if single else wanted))
        if unknown := [label for label in asked if label not in index]:
            raise ValueError(
                f"{key}={listed(unknown)} is not in this forecast. Select from {listed(labels)}."
            )
        found = list(dict.fromkeys(index[label] for label in asked))
        if single:
            return found[0]
    if not found:
        raise ValueError(f"{key}={wanted!r} selects nothing. Select from {listed(labels)}.")
    return found


def indexer(found: int | list[int]) -> int | list[int] | slice:
    """Neighbouring positions as a slice, which copies nothing."""
    if isinstance(found, list) and found == list(range(found[0], found[-1] + 1)):
        return slice(found[0], found[-1] + 1)
    return found


def region_groups(draws: xr.DataArray, mapping: RegionGroups) -> dict[Any, list[int]]:
    """Read ``{region: group}`` or ``{group: [regions]}`` as the positions in each group."""
    if not isinstance(mapping, Mapping | pd.Series):
        raise TypeError(
            f"regions must be a mapping, not {type(mapping).__name__}. "
            "Pass regions={'a': 'north', 'b': 'north'} or regions={'north': ['a', 'b']}."
        )
    regions = labels_of(draws, "region")
    pairs = {region_code(label): value for label, value in mapping.items()}
    groups: dict[Any, list[int]] = {}
    if pairs and all(np.iterable(v) and not isinstance(v, str) for v in pairs.values()):
        for name, members in pairs.items():
            groups[name] = np.atleast_1d(positions(draws, "region", members)).tolist()
    else:
        for i, region in enumerate(map(region_code, regions)):
            if not pd.isna(pairs.get(region)):
                groups.setdefault(region_code(pairs[region]), []).append(i)
    used = [i for members in groups.values() for i in members]
    if left := [regions[i] for i in sorted(set(range(len(regions))) - set(used))]:
        raise ValueError(
            f"regions= gives no group for {len(left)} of {len(regions)} regions: {listed(left)}. "
            "Add them to the mapping, or drop them first with select(region=[...])."
        )
    if len(used) > len(regions):
        twice = [regions[i] for i in np.flatnonzero(np.bincount(used) > 1)]
        raise ValueError(f"regions= puts {listed(twice)} in several groups. Give each region one.")
    return groups


def age_groups(draws: xr.DataArray, breaks: Sequence[float]) -> dict[Any, list[int]]:
    """Read the lower bounds of wider age groups as the positions in each."""
    ages = labels_of(draws, "age")
    bounds = np.atleast_1d(breaks).tolist()
    if off := [bound for bound in bounds if bound not in ages]:
        raise ValueError(
            f"The breaks {listed(off)} do not start an age group. Choose from {listed(ages, 25)}."
        )
    starts = [ages.index(bound) for bound in bounds]
    if starts[:1] != [0] or starts != sorted(set(starts)):
        raise ValueError(
            f"The breaks must rise from the first age, {ages[0]:g}, but are {bounds}. Pass "
            f"ages=[{listed([ages[i] for i in sorted({0, *starts})], 25)}], or drop ages first "
            "with select(age=slice(...))."
        )
    ends = [*starts[1:], len(ages)]
    return {ages[a]: list(range(a, b)) for a, b in zip(starts, ends, strict=True)}


def age_bounds(draws: xr.DataArray) -> list[float]:
    """The lower bounds of all age groups, with those that a selection has left out."""
    return draws.attrs.get("age_bounds") or sorted(np.atleast_1d(draws["age"].values).tolist())


def age_ends(draws: xr.DataArray) -> FloatArray:
    """The first age after each group; infinity for the open one."""
    bounds = np.append(age_bounds(draws), np.inf)
    return bounds[np.searchsorted(bounds, draws["age"].values, side="right")]
