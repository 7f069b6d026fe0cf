"""Frozen groups of numbers, such as priors, that a search reaches by name."""

import math
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any, Self


def number(default: float, low: float = 0.0, high: float = math.inf) -> Any:
    """A field of `Parameters` that must lie from `low` to `high`."""
    return field(default=default, metadata={"range": (low, high)})


@dataclass(frozen=True)
class Parameters:
    """An immutable argument of an estimator, whose fields are reached as ``argument__field``."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The fields by name; if ``deep``, also those of nested groups."""
        own = {each.name: getattr(self, each.name) for each in fields(self)}
        nested = {
            f"{name}__{key}": item
            for name, value in own.items()
            if deep and isinstance(value, Parameters)
            for key, item in value.get_params().items()
        }
        return own | nested

    def with_params(self, **params: Any) -> Self:
        """A copy with other values, which are named as in `get_params`."""
        own = self.get_params(deep=False)
        if unknown := [key for key in params if key not in self.get_params()]:
            raise ValueError(
                f"{type(self).__name__} has no parameter {unknown[0]!r}. It has {list(own)}."
            )
        for name, before in own.items():
            own[name] = value = params.get(name, before)
            if nested := under(name, params):
                if not isinstance(value, Parameters):
                    raise TypeError(f"{name}={value!r} must be a group such as {before!r}.")
                own[name] = value.with_params(**nested)
        return replace(self, **own)

    def check(self, where: str) -> Self:
        """Refuse a value outside its range. `where` is the name of this group in the estimator."""
        for each in fields(self):
            name, value = f"{where}__{each.name}", getattr(self, each.name)
            if "range" in each.metadata:
                check_number(name, value, *each.metadata["range"])
            elif isinstance(value, Parameters):
                value.check(name)
            else:
                raise TypeError(f"{name}={value!r} must be a group such as {each.default!r}.")
        return self

    def __sklearn_clone__(self) -> Self:
        return self


def under(name: str, params: dict[str, Any]) -> dict[str, Any]:
    """The parameters that begin with ``name__``, without that beginning."""
    prefix = f"{name}__"
    return {key.removeprefix(prefix): v for key, v in params.items() if key.startswith(prefix)}


def check_number(name: str, value: Any, low: float = 0.0, high: float = math.inf) -> float:
    """Return an argument as a ``float``, refusing other types and values outside the range."""
    numeric = isinstance(value, Real) and not isinstance(value, bool)
    if not (numeric and low <= float(value) <= high and math.isfinite(value)):
        allowed = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name}={value!r} must be a number {allowed}.")
    return float(value)
