"""Open a file, unpack it, and tell its format from its contents."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from skdemog.frames import as_pandas
from skdemog.io._cells import _sheet
from skdemog.io._cells._cube import Cube
from skdemog.io._cells._json_stat import is_json, read_json_stat
from skdemog.io._cells._pc_axis import is_px, px_encoding, read_px
from skdemog.io._cells._sheet import Score, Sheet, check_size
from skdemog.io._cells._text import decode, mend, split
from skdemog.io._cells._workbook import (
    Sheets,
    from_frame,
    read_other_workbook,
    read_parquet,
    read_xlsx,
)

File = str | os.PathLike[str] | IO[Any]

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
_ZIP, _XLS, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


def read_cells(
    file: File, score: Score, *, sheet: Sheets = None, encoding: str | None = None
) -> list[Sheet] | Cube:
    """Read a file's sheets, or its cube. ``score`` says how much a row is like a header."""
    try:
        if isinstance(file, str | os.PathLike) or hasattr(file, "read"):
            found = _read(_load(file), score, sheet, encoding)
        else:
            found = [from_frame(as_pandas(file))]
    except (EOFError, zipfile.BadZipFile, gzip.BadGzipFile, lzma.LZMAError, zlib.error) as error:
        raise ValueError(f"It is damaged or incomplete ({error}). Download it again.") from None
    if isinstance(found, Cube):
        return found
    if not (found := [page for page in found if len(page.cells)]):
        raise ValueError("It is empty.")
    return found


def _load(file: File) -> bytes | str:
    limit = _sheet.MAX_BYTES + 1
    if isinstance(file, str | os.PathLike):
        path = Path(file).expanduser()
        check_size(path.stat().st_size)
        data = path.read_bytes()
    else:
        data = file.read(limit)
    for mark, module in _COMPRESSED.items():
        if isinstance(data, bytes) and data.startswith(mark):
            data = module.open(io.BytesIO(data)).read(limit)
    check_size(len(data))
    return data


def _read(
    data: bytes | str, score: Score, sheet: Sheets, encoding: str | None
) -> list[Sheet] | Cube:
    if isinstance(data, bytes) and data.startswith(_ZIP):
        names = _members(data)
        if len(names) == 1:
            data = zipfile.ZipFile(io.BytesIO(data)).read(names[0])
    if isinstance(data, bytes):
        if data.startswith(_ZIP):
            return _read_archive(data, sheet)
        if data.startswith(_XLS):
            return read_other_workbook(data, sheet)
        if data.startswith(_PARQUET):
            return [read_parquet(data)]
        data = decode(data, encoding or px_encoding(data))
    text = mend(data.lstrip("\ufeff"))
    if is_px(text):
        return read_px(text)
    return read_json_stat(text) if is_json(text) else [split(text, score)]


def _members(data: bytes) -> list[str]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()))
        return [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]


def _read_archive(data: bytes, sheet: Sheets) -> list[Sheet]:
    names = _members(data)
    if "xl/workbook.xml" in names:
        return read_xlsx(data, sheet)
    if "xl/workbook.bin" in names or "content.xml" in names:
        return read_other_workbook(data, sheet)
    raise ValueError(f"It is an archive of {len(names)} files ({', '.join(names[:4])}). Unpack it.")
