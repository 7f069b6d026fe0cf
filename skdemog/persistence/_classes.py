"""The classes that a saved file can name, and how they are taken apart and built again.

A class goes by its package and its own name, as in ``skdemog.mortality.LeeCarter``, whichever
private module defines it. Classes are found by looking through the library, so a new model needs
no entry here, and a name in a file never decides what is imported. What each stores is declared
in fields.txt.
"""

import dataclasses
import importlib
import inspect
import pkgutil
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.model_selection import BaseCrossValidator

FIELDS = Path(__file__).with_name("fields.txt")
_HOLD_NO_STATE = ("datasets", "io", "persistence", "plotting", "recipes")
# What only some fits of a class have. Any attribute with a default on its class may be absent too.
_OPTIONAL = {
    "skdemog.baselines.FrozenRates": {"drift_", "errors_", "events_"},
    "skdemog.compose.CohortComponentForecaster": {"sources_"},
}


class UnknownNameError(ValueError):
    """A file names a class, an argument or an attribute that this release does not have."""


class IncompleteError(UnknownNameError):
    """A file's fitted model lacks an attribute that this release needs."""


def public_name(cls: type) -> str:
    """The name of a class in files."""
    return ".".join([*cls.__module__.split(".")[:2], cls.__name__])


def is_ours(cls: type) -> bool:
    """Whether `find` gives this very class back."""
    return cls.__module__.startswith("skdemog.") and _classes().get(public_name(cls)) is cls


def find(name: str) -> type:
    """The class of that name, also if it has since moved to another package."""
    classes = _classes()
    if name in classes:
        return classes[name]
    moved = [cls for cls in classes.values() if cls.__name__ == name.rpartition(".")[2]]
    if len(moved) != 1 or not name.startswith("skdemog."):
        raise UnknownNameError(f"it names the class {name!r}, which this release does not have")
    return moved[0]


@cache
def declared() -> dict[str, set[str]]:
    """The fields of each class, without those of its bases."""
    rows = [line.split() for line in FIELDS.read_text("utf-8").splitlines() if line[0] != "#"]
    return {name: set(fields) for name, *fields in rows}


def undeclared(cls: type, attributes: Iterable[str]) -> list[str]:
    """The fitted attributes that a class does not declare. Other names are the user's own notes."""
    rows = ["*", *map(public_name, cls.__mro__)]
    known = set[str]().union(*(declared().get(row, ()) for row in rows))
    return [name for name in attributes if name.endswith("_") and name not in known]


def lacking(cls: type, attributes: Collection[str]) -> list[str]:
    """The declared attributes that a fitted model must hold and does not."""
    if "n_draws_" not in attributes:
        return []
    fields = set[str]().union(*(declared().get(public_name(base), ()) for base in cls.__mro__))
    fields -= {*attributes, *declared()["*"], *_OPTIONAL.get(public_name(cls), ())}
    return sorted(name for name in fields if name.endswith("_") and not hasattr(cls, name))


def take_apart(value: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The constructor arguments of an object, and its other attributes."""
    held = dict(getattr(value, "__dict__", {}))
    arguments = {  # what it holds, and not what it would derive in place of a missing argument
        name: held[name] if name in held else getattr(value, name)
        for name in inspect.signature(type(value)).parameters
    }
    if dataclasses.is_dataclass(value):  # and not what its properties have cached
        names = [field.name for field in dataclasses.fields(value) if field.name not in arguments]
        held = {name: getattr(value, name) for name in names}
    return arguments, {name: item for name, item in held.items() if name not in arguments}


def build(cls: type, arguments: Mapping[str, Any], attributes: Mapping[str, Any]) -> Any:
    """Call the constructor, so that arguments newer than the file take their defaults."""
    accepted = inspect.signature(cls).parameters
    unknown = [f"argument {name!r}" for name in arguments if name not in accepted]
    if unknown := unknown + [f"attribute {name!r}" for name in undeclared(cls, attributes)]:
        raise UnknownNameError(
            f"it gives {cls.__name__} the {unknown[0]}, which this release does not have"
        )
    if missing := lacking(cls, attributes):
        raise IncompleteError(f"its fitted {cls.__name__} lacks the attribute {missing[0]!r}")
    try:
        inspect.signature(cls).bind(**arguments)
    except TypeError as error:
        raise UnknownNameError(f"its {cls.__name__} is {error}") from None
    value = cls(**arguments)
    if attributes:
        vars(value).update(attributes)
    return value


@cache
def _classes() -> dict[str, type]:
    classes = {}
    for name in _modules(Path(__file__).parents[1], "skdemog"):
        for cls in vars(importlib.import_module(name)).values():
            if inspect.isclass(cls) and cls.__module__ == name and _holds_data(cls):
                classes[public_name(cls)] = cls
    return classes


def _modules(folder: Path, package: str) -> list[str]:
    names = []
    for module in pkgutil.iter_modules([str(folder)]):
        if package != "skdemog" or module.name not in _HOLD_NO_STATE:
            names.append(f"{package}.{module.name}")
            names += _modules(folder / module.name, names[-1]) if module.ispkg else []
    return names


def _holds_data(cls: type) -> bool:
    return (
        dataclasses.is_dataclass(cls)
        or issubclass(cls, BaseEstimator | BaseCrossValidator)
        or (issubclass(cls, tuple) and hasattr(cls, "_fields"))
    )
