"""Sharing the fitted parts that the candidates of a search have in common."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pickle import PicklingError
from typing import Any, TypeVar

import joblib

T = TypeVar("T")

_KEPT: ContextVar[dict[str, Any] | None] = ContextVar("fitted parts", default=None)


@contextmanager
def reusing_fits() -> Iterator[None]:
    """Within this block a forecaster fits no part twice with the same arguments and data."""
    token = _KEPT.set({})
    try:
        yield
    finally:
        _KEPT.reset(token)


def kept_for(key: object, make: Callable[[], T]) -> T:
    """``make()``, or within `reusing_fits` what it gave before for an equal `key`."""
    if (kept := _KEPT.get()) is None:
        return make()
    try:
        digest = joblib.hash(key)
    except PicklingError:  # a model that holds a local function or class
        return make()
    if digest not in kept:
        kept[digest] = make()
    return kept[digest]
