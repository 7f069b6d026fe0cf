"""What models made of other models have in common."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import TypeVar

import xarray as xr
from sklearn.base import BaseEstimator, clone

from skdemog.base._forecaster import BaseForecaster
from skdemog.base._repr import as_call
from skdemog.inference import Diagnostics

Part = TypeVar("Part", bound=BaseEstimator)

_HANDED_DOWN = ("sampler", "random_state", "n_draws", "warm_start")


def hand_down(parent: BaseForecaster, part: Part, previous: object = None) -> Part:
    """An unfitted copy of ``part`` with the parent's settings wherever it has none of its own.

    ``previous`` is the same part from the parent's last fit. Under ``warm_start`` the copy takes
    over its tuning and its fitted parts, which it passes on in turn.
    """
    if not isinstance(part, BaseForecaster):
        raise TypeError(
            f"A part of {type(parent).__name__} must be a skdemog estimator, such as "
            f"RenshawHaberman(), but got {part!r}."
        )
    copy = clone(part)
    own = copy.get_params(deep=False)
    settings = {name: getattr(parent, name, None) for name in _HANDED_DOWN}
    settings["random_state"] = getattr(parent, "seed_", settings["random_state"])
    for name, value in settings.items():
        if value is not None and name in own and (own[name] is None or own[name] is False):
            setattr(copy, name, value)
    if getattr(copy, "warm_start", False) and type(previous) is type(copy):
        for name, value in vars(previous).items():
            if name == "tuning_" or (name.endswith("_") and _holds_parts(value)):
                setattr(copy, name, value)
    return copy


def _holds_parts(value: object) -> bool:
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return any(map(_holds_parts, value))
    return isinstance(value, BaseForecaster)


def combine_diagnostics(parent: BaseForecaster, parts: Iterable[object]) -> None:
    """Give a composite the worst ``diagnostics_`` and the ``engine_`` of its sampled parts."""
    sampled = [vars(part) for part in parts if hasattr(part, "diagnostics_")]
    for name in ("diagnostics_", "engine_"):
        parent.__dict__.pop(name, None)
    if sampled:
        parent.__dict__["diagnostics_"] = Diagnostics.combine(
            part["diagnostics_"] for part in sampled
        )
        parent.__dict__["engine_"] = sampled[0]["engine_"]


def joint_sources(parent: BaseForecaster, parts: Collection[BaseForecaster]) -> dict[str, str]:
    """The ``sources_`` of a composite: each distinct note of its parts, once."""
    notes = [getattr(part, "sources_", None) for part in parts]
    if not any(isinstance(own, dict) for own in notes):
        raise AttributeError(f"No part of this {type(parent).__name__} reports its sources.")
    tables = [own or {"data": part.target_} for own, part in zip(notes, parts, strict=True)]
    joint = {
        key: "; ".join(dict.fromkeys(own[key] for own in tables if own.get(key)))
        for key in ("data", "assumed", "passed_over")
    }
    return joint | {"method": as_call(parent, hidden=("random_state", "n_draws"), width=math.inf)}


def parts_to_arviz(parts: Mapping[str, object]) -> xr.DataTree:
    """The ``to_arviz()`` of each sampled part, as a branch under the part's name."""
    branches = {
        name: part.to_arviz()
        for name, part in parts.items()
        if hasattr(part, "diagnostics_") and hasattr(part, "to_arviz")
    }
    if not branches:
        raise ValueError(f"None of the parts {list(parts)} is sampled, so there is no posterior.")
    return xr.DataTree(children=branches)
