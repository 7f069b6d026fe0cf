"""What the blocks of one projection have in common, worked out by the first that asks."""

from collections.abc import Callable, Hashable, Iterable
from threading import Lock
from typing import Any, TypeVar

T = TypeVar("T")

MOST_SERIES = 500_000  # draws times regions; their values then take under 10 MB a period


class Shared:
    """Simulated series by key. A copy in another process starts empty, so tasks stay small."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._series: dict[Hashable, list[Any]] = {}

    def get(self, key: Hashable, simulate: Callable[[], Iterable[T]]) -> list[T]:
        with self._lock:
            if key not in self._series:
                self._series[key] = list(simulate())
            return self._series[key]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()
