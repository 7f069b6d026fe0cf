"""Writing a file so that it is either complete or as it was."""

import os
import secrets
import shutil
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

if sys.platform != "win32":
    import fcntl

_DAY = 86_400  # seconds


def check_target(path: str | os.PathLike[str], call: str) -> Path:
    """The file that `path` stands for, refused early if it cannot be written."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must name a file, but is a {type(path).__name__}. Call {call}.")
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {target.parent}.")
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot write {path}: it is a folder or a device. Name a file.")
    return target


@contextmanager
def replacing(target: Path) -> Iterator[BinaryIO]:
    """Open a file beside `target` that takes its place once the block has ended without error."""
    prefix = f".{zlib.crc32(os.fsencode(target.name)):08x}"
    _remove_abandoned(target.parent, prefix)
    while True:
        partial = target.with_name(f"{prefix}{secrets.token_hex(4)}.partial")
        stream = partial.open("xb")
        if sys.platform != "win32":
            with suppress(OSError):  # some file systems have no locks
                fcntl.flock(stream, fcntl.LOCK_EX)
        if partial.exists():  # else another writer cleared it before it was locked
            break
        stream.close()
    try:
        with stream:
            if target.exists():
                shutil.copymode(target, partial)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
            if sys.platform == "win32":  # which renames no open file
                stream.close()
            partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _remove_abandoned(folder: Path, prefix: str) -> None:
    """Delete the partial files of writers that were killed, whose locks died with them.

    Those of other targets must be a day old, since a lock may not show on another machine.
    """
    for partial in folder.glob(f".{'[0-9a-f]' * 16}.partial"):
        with suppress(OSError):
            if partial.name.startswith(prefix) or time.time() - partial.stat().st_mtime > _DAY:
                if sys.platform == "win32":  # which deletes no open file
                    partial.unlink()
                else:
                    with partial.open("r+b") as stream:
                        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        partial.unlink()
