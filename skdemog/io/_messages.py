"""How the readers report a fault or a choice."""

import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple


class Entry(NamedTuple):
    """One row of the account that `explain_reading` gives."""

    topic: str
    item: str
    reading: str
    cells: float = float("nan")
    sum: float = float("nan")


# The entries so far while `explain_reading` runs a reader, and otherwise ``None``.
ACCOUNT: ContextVar[list[Entry] | None] = ContextVar("account", default=None)


def record(topic: str, item: Any, reading: str, *numbers: Any) -> None:
    """Add to the account of how a file was read, if the user asked for one."""
    if (entries := ACCOUNT.get()) is not None:
        entries.append(Entry(topic, str(item), reading, *numbers))


def file_name(file: Any) -> str:
    """The name of a file without its folder, or nothing for a buffer."""
    name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", "")
    return Path(name).name if isinstance(name, str | os.PathLike) else ""


@contextmanager
def naming(file: Any) -> Iterator[None]:
    """Start the message of any error about a file's contents with its name."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{file_name(file) or 'The file'}: {error}") from None


def warn(message: str) -> None:
    """Warn, at the line that called the reader, of something left out, changed or in doubt."""
    if ACCOUNT.get() is not None:
        return record("warning", "", message)
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("skdemog.io"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def some(labels: Iterable[Any], most: int = 8, show: Callable[[str], str] = repr) -> str:
    """The first few distinct labels, for a message."""
    shown = list(dict.fromkeys(map(str, labels)))
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(map(show, shown[:most])) + more
