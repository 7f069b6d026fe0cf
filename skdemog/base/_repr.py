"""Showing a model as the call that makes it."""

from collections.abc import Collection
from inspect import signature
from textwrap import indent
from typing import Any

from sklearn.base import BaseEstimator

from skdemog._parameters import Parameters

_LONGEST = 160  # characters of an argument that is shown in full


def as_call(value: Any, hidden: Collection[str] = (), width: float = 88) -> str:
    """The arguments that differ from their defaults, but for `hidden`, with data as their type."""
    if isinstance(value, list | tuple) and any(map(_holds_model, value)):
        opening, closing = "[]" if isinstance(value, list) else "()"
        items = [as_call(item, hidden, width - 4) for item in value]
    elif isinstance(value, BaseEstimator):
        opening, closing, given = f"{type(value).__name__}(", ")", value.get_params(deep=False)
        items = [
            f"{name}={text}"
            for name, parameter in signature(type(value)).parameters.items()
            if name not in hidden
            and (text := as_call(given[name], hidden, width - 4)) != repr(parameter.default)
        ]
    elif isinstance(value, Parameters) and len(repr(value)) > _LONGEST:
        usual, own = type(value)().get_params(), value.get_params()
        changed = {
            k: v for k, v in own.items() if v != usual.get(k) and not isinstance(v, Parameters)
        }
        opening, closing = f"{type(value).__name__}().with_params(", ")"
        items = [f"{name}={item!r}" for name, item in changed.items()]
    else:
        text = repr(value)
        return text if len(text) <= _LONGEST and "\n" not in text else f"<{type(value).__name__}>"
    line = opening + ", ".join(items) + closing
    if len(line) <= width:
        return line
    return "\n".join([opening, *(indent(item, "    ") + "," for item in items), closing])


def _holds_model(value: Any) -> bool:
    nested = isinstance(value, list | tuple) and any(map(_holds_model, value))
    return nested or isinstance(value, BaseEstimator)
