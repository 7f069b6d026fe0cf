"""Which files in a store's folder are the store's own. No others are ever deleted."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# These are in a group of their own, since Zarr warns of other files among a group's arrays.
OWN = "skdemog"
LABELS, RUN, _MANIFEST = f"{OWN}/labels.skdemog", f"{OWN}/run", f"{OWN}/zarr.json"
_IN_EVERY_STORE = ("zarr.json", LABELS, RUN, _MANIFEST)
# Release 0.2.0 kept no list, and wrote only these names for its arrays and their labels.
_UNLISTED = re.compile(
    r"((population|births|deaths|net_migration|adjustment|mx|asfr)(_sex|_age)?"
    r"|period|draw|region|sex|age)(/zarr\.json|/c(/\d+)*)?"
)
_TEMPORARY = re.compile(r".*/\w*\.[0-9a-f]{16,32}\.partial")  # left by a worker that was killed


def check_files(folder: Path) -> None:
    """Refuse a store of which a file is lost or empty."""
    listed = _listed(folder)
    for name in (*_IN_EVERY_STORE, *(listed or ())):
        if not has_content(folder / name):
            raise ValueError(
                f"{folder} is incomplete: its file {name} is missing or empty. Copy or forecast "
                "it again."
            )
    if listed is None:
        raise ValueError(
            f"{folder} is damaged: {_MANIFEST} cannot be read. Copy or forecast it again."
        )


def has_content(path: Path) -> bool:
    """Whether a file is there and not empty."""
    return path.is_file() and path.stat().st_size > 0


def foreign(folder: Path) -> str | None:
    """Name a file or folder that the store did not write."""
    return next((name for name, is_own in _entries(folder) if not is_own), None)


def remove(folder: Path) -> None:
    """Delete a store's own files, and the folders that this leaves empty."""
    own = [name for name, is_own in _entries(folder) if is_own]
    # The group that describes the store goes last, so that an interrupted removal can be resumed.
    own.sort(key=lambda name: (name.startswith(OWN), -name.count("/")))
    for name in [*own, "."]:
        with suppress(OSError):
            (os.rmdir if (folder / name).is_dir() else os.unlink)(folder / name)


def _listed(folder: Path) -> list[str] | None:
    """The files in the manifest, of which release 0.2.0 has none; None if it cannot be read."""
    try:
        names = json.loads((folder / _MANIFEST).read_bytes())["attributes"].get("files", [])
        return [PurePosixPath(name).as_posix() for name in names]
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None


def _entries(folder: Path) -> Iterator[tuple[str, bool]]:
    """Each name in a store, and whether it is the store's own.

    The names come from the disk, so a manifest cannot point outside. No link is followed.
    """
    listed = _listed(folder)
    files = {*_IN_EVERY_STORE, *(listed or ())}
    known = files | {str(parent) for name in files for parent in PurePosixPath(name).parents}
    for parent, folders, others in os.walk(folder):
        for entry in sorted(folders + others):
            path = Path(parent, entry)
            name = path.relative_to(folder).as_posix()
            is_own = not path.is_symlink() and bool(
                name in known
                or _TEMPORARY.fullmatch(name)
                or (not listed and _UNLISTED.fullmatch(name))
            )
            if not is_own and entry in folders:
                folders.remove(entry)
            yield name, is_own
