"""Array aliases and the few helpers that every layer needs."""

import importlib
from collections.abc import Callable, Collection, Set
from numbers import Integral
from types import ModuleType
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from skdemog._numba_cache import Caches

FloatArray: TypeAlias = NDArray[np.floating[Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]
F = TypeVar("F", bound=Callable[..., Any])
RandomState: TypeAlias = int | np.random.RandomState | np.random.Generator | None


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or raise an error that gives the install line."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
            raise ImportError(
                f"This needs {package}, which is not installed. "
                f'Install it with: pip install "skdemog[{extra}]"'
            ) from error
        raise ImportError(
            f"This needs {package}, which is installed but cannot be imported: {error}. Upgrade "
            f'it with: pip install --upgrade {package} "skdemog[{extra}]"'
        ) from error


def check_option(name: str, value: object, options: Collection[object]) -> None:
    """Refuse an argument that is not one of its options."""
    if not any(isinstance(value, type(option)) and value == option for option in options):
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name}={value!r} is not an option. Pass one of {listed}.")


def check_integer(name: str, value: Any, minimum: int = 1) -> int:
    """Return an argument as an ``int``, refusing other types and values below ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name}={value!r} must be a whole number of at least {minimum}.")
    return int(value)


def latest(values: FloatArray) -> FloatArray:
    """Return the last observed value along the last axis, or NaN."""
    back = values[..., ::-1]
    return np.take_along_axis(back, np.isnan(back).argmin(axis=-1, keepdims=True), -1)[..., 0]


def excluded_years(periods: Collection[int] | None) -> FloatArray:
    """An ``exclude_periods`` argument as an array, refusing anything but calendar years."""
    years = np.array(
        list(periods) if isinstance(periods, Set) else [] if periods is None else periods
    )
    if years.dtype.kind not in "iuf" or np.any(years % 1):
        raise ValueError(
            f"exclude_periods={periods!r} must hold calendar years, such as "
            "exclude_periods=[2020, 2021]."
        )
    return years


def compiled(function: F) -> F:
    """Compile with numba at the first call, releasing the interpreter's lock and caching on disk.

    Sums may be reordered, so that loops use vector instructions. The function must allocate no
    array: it then counts no references, which would cost more than its arithmetic and make threads
    wait for each other. That option is private to numba, whose version is therefore bounded.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
    options["forceinline"] = True  # passing an array takes seven words or more
    options["fastmath"] = {"reassoc", "contract", "nsz"}
    dispatcher: Any = numba.njit(**options)(function)
    dispatcher._cache = Caches(function)
    return cast(F, dispatcher)


def plain(values: Any) -> FloatArray:
    """Contiguous, writeable doubles: numba would compile again for any other kind of array."""
    array = np.ascontiguousarray(values, float)
    return array if array.flags.writeable else array.copy()
