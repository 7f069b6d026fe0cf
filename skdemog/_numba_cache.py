"""A cache of compiled functions that also reads from folders that it cannot write to.

numba passes over such a folder, and with it whatever was compiled when the library was installed.
Its cache classes are not a public interface, so pyproject.toml bounds its version.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core import caching

from skdemog._version import __version__


def _cache_class(locator: Any) -> Any:
    """numba's cache in one kind of folder, without its test of whether that can be written to."""

    class Locator(locator):
        def ensure_cache_path(self) -> None:
            pass

        def get_source_stamp(self) -> Any:
            """Another release may have changed a function that this file calls."""
            return super().get_source_stamp(), __version__

    class Implementation(caching.CompileResultCacheImpl):
        _locator_classes = [Locator]  # noqa: RUF012

    class Cache(caching.FunctionCache):
        _impl_class = Implementation

    return Cache


# In numba's order: NUMBA_CACHE_DIR, __pycache__ beside the source, the user's cache folder.
_CACHE_CLASSES = list(map(_cache_class, caching.CompileResultCacheImpl._locator_classes))


class Caches(caching.NullCache):
    """Loads a function from the first folder that has it, and saves to the first that takes it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._caches = []
        for cache_class in _CACHE_CLASSES:
            with suppress(RuntimeError, ValueError):  # this kind of folder does not apply
                self._caches.append(cache_class(function))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for cache in self._caches:
            with suppress(OSError):
                if (found := cache.load_overload(sig, target_context)) is not None:
                    return found
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        for cache in self._caches:
            with suppress(OSError):
                os.makedirs(cache.cache_path, exist_ok=True)
                cache.save_overload(sig, cres)
                return
