"""Models and forecasts in one file: a ZIP archive of JSON and NumPy arrays, with no pickle."""

import json
import math
import os
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from skdemog._files import check_target, replacing
from skdemog._version import __version__
from skdemog.persistence._classes import IncompleteError, UnknownNameError
from skdemog.persistence._migrations import FORMAT_VERSION, migrate
from skdemog.persistence._values import Encoder, decode

MAX_GB = 16.0
_MANIFEST = "skdemog.json"
_LARGE = 2**20  # bytes; draws barely compress, so larger arrays of floats are stored as they are
# The memory that these characters of JSON come to, once it is parsed, migrated and decoded.
_BYTES_OF = {b"[": 300, b"{": 600, b",": 100, b":": 100}


def save(obj: Any, path: str | os.PathLike[str]) -> None:
    """Write a model or a forecast to one file, which :func:`load` reads back.

    The file holds JSON and arrays and no pickle. It appears complete or not at all, and a file
    that was there before stays as it was if saving fails.

    Parameters
    ----------
    obj : estimator, Forecast or PopulationForecast
        Fitted or not; also a list or dict of them. A libpysal graph among the arguments is stored
        as a mapping of neighbours, and a ``joblib.Memory`` as its folder. Draws in a store
        are copied a chunk at a time, and `load` reads the file into memory.
    path : str or path
        By convention it ends in ``.skdemog``.

    Raises
    ------
    TypeError
        If the object holds something that is not data, such as a function or a class of yours.

    Examples
    --------
    >>> import tempfile
    >>> from skdemog import load
    >>> from skdemog.mortality import LeeCarter
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(LeeCarter(random_state=7), f"{folder}/model.skdemog")
    ...     load(f"{folder}/model.skdemog")
    LeeCarter(random_state=7)
    """
    target = check_target(path, "save(model, 'model.skdemog')")
    encoder = Encoder()
    write(target, encoder.encode(obj, type(obj).__name__), encoder.arrays)


def write(target: Path, content: Any, arrays: Mapping[str, Any]) -> None:
    """Write what an `Encoder` made."""
    manifest = {
        "format_version": FORMAT_VERSION,
        "skdemog_version": __version__,
        "content": content,
    }
    with replacing(target) as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(_member(_MANIFEST, True), json.dumps(manifest, allow_nan=False))
        for name, values in arrays.items():
            array = np.asarray(values)  # reads a chunk of a store
            member = _member(name, array.nbytes < _LARGE or array.dtype.kind != "f")
            with archive.open(member, "w", force_zip64=array.nbytes > 2**30) as file:
                np.lib.format.write_array(file, array, allow_pickle=False)


def _member(name: str, compress: bool) -> zipfile.ZipInfo:
    """An entry with no date, so that saving the same object twice gives the same bytes."""
    member = zipfile.ZipInfo(name)
    member.compress_type = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    return member


def read(
    path: str | os.PathLike[str],
    read_stored: Callable[[str], Any] | None = None,
    max_gb: float = MAX_GB,
) -> Any:
    """The object in a file. `read_stored` gives the arrays that it only refers to."""
    with Path(path).expanduser().open("rb") as stream, _open(stream, path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if archive.getinfo(_MANIFEST).file_size <= max_gb * 1e9:
            with _damage_explained(path):
                size += _parsed_size(archive)
        if (gb := size / 1e9) > max_gb:
            raise ValueError(
                f"{path} would unpack to {gb:.3g} GB, over the limit of {max_gb:g} GB. If you "
                f"trust it and have the memory, pass load(path, max_memory_gb={math.ceil(gb)})."
            )
        with _damage_explained(path):
            with archive.open(_MANIFEST) as file:  # never unpack more than the size it declares
                manifest = json.loads(file.read(archive.getinfo(_MANIFEST).file_size))
            release = str(manifest["skdemog_version"])
            try:
                if (version := manifest["format_version"]) > FORMAT_VERSION:
                    raise UnknownNameError(
                        f"it has the newer format version {version}, and this release reads up to "
                        f"version {FORMAT_VERSION}"
                    )
                content = migrate(manifest["content"], version)
                return decode(content, partial(_read_array, archive), read_stored)
            except UnknownNameError as error:
                unknown = error
    remedy = "Upgrade skdemog to at least the release that wrote it."
    if _numbers(release) < _numbers(__version__):
        remedy = "Earlier files must open: report this, and use that release meanwhile."
    elif release == __version__ and isinstance(unknown, IncompleteError):
        remedy = "It was changed after the fit: fit and save it again."
    raise ValueError(
        f"Cannot load {path}: {unknown}. It was written by skdemog {release}, and this is "
        f"skdemog {__version__}. {remedy}"
    )


def _parsed_size(archive: zipfile.ZipFile) -> int:
    """The bytes of the objects in the JSON, which can be a hundred times those of its text."""
    with archive.open(_MANIFEST) as file:
        pieces = iter(partial(file.read, _LARGE), b"")
        return sum(size * text.count(mark) for text in pieces for mark, size in _BYTES_OF.items())


@contextmanager
def _damage_explained(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # a changed byte can surface in zlib, JSON, NumPy or a class
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, RecursionError):
            cause = "its JSON is nested too deeply"
        raise ValueError(f"{path} is damaged ({cause}). Copy or save it again.") from error


def _numbers(release: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", release)]


def _open(stream: BinaryIO, path: str | os.PathLike[str]) -> zipfile.ZipFile:
    start = stream.read(30 + len(_MANIFEST))  # the first entry's header, then its name
    try:
        archive = zipfile.ZipFile(stream)
        if _MANIFEST in archive.namelist():
            return archive
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError):
        pass
    if b"PK\x03\x04".startswith(start[:4]) and _MANIFEST.encode().startswith(start[30:]):
        raise ValueError(
            f"{path} is truncated or damaged: its {stream.seek(0, os.SEEK_END):,} bytes end with "
            "no table of contents. Copy or save it again."
        )
    hint = "It looks like a pickle, which load never opens. " if start[:1] == b"\x80" else ""
    raise ValueError(
        f"{path} is not a skdemog file. {hint}Pass one written by skdemog.save; tables are read "
        "with skdemog.io.read_table."
    )


def _read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as file:
        first = np.lib.format.read_magic(file) == (1, 0)
        reader = (
            np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = reader(file)
        if (
            not dtype.hasobject
            and math.prod(shape) * dtype.itemsize > archive.getinfo(name).file_size
        ):
            raise ValueError(f"{name} is shorter than its array")
        file.seek(0)
        array = np.lib.format.read_array(file, allow_pickle=False)
        if file.read(1):  # reaching the end is also what verifies the checksum
            raise ValueError(f"{name} is longer than its array")
    return array
