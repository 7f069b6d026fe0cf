"""A text, Excel or Parquet file as grids of cells, with nothing interpreted yet."""

import bz2
import csv
import gzip
import io
import lzma
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from skdemog._utils import import_extra
from skdemog.io._text import decode

File = str | os.PathLike[str] | IO[Any]
Row = Sequence[Any]

MAX_BYTES = 500_000_000
HEADER_WITHIN = 200  # lines
_DELIMITERS = ("\t", ";", "|", ",", " ")
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
_QUOTED_NUMBER = re.compile(r"""(?:="|["'])([\d.,]+)"?""")


@dataclass
class Sheet:
    """Cells by line number and position: trimmed text, or a spreadsheet's numbers and dates.

    An empty cell is ``""``, and empty lines are left out.
    """

    name: str
    cells: pd.DataFrame
    delimiter: str | None = None

    def head(self) -> list[list[Any]]:
        """The rows among which a header is looked for."""
        return list(self.cells.head(HEADER_WITHIN).to_numpy().tolist())


def best_row(rows: Sequence[Row], score: Callable[[Row], float]) -> int:
    """The position of the first row with the highest score."""
    return int(np.argmax([score(row) for row in rows]))


def file_name(file: File) -> str:
    """The name of a file without its folder, or nothing for a buffer."""
    name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", "")
    return Path(name).name if isinstance(name, str | os.PathLike) else ""


@contextmanager
def naming(file: File) -> Iterator[None]:
    """Start the message of any error about a file's contents with its name."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{file_name(file) or 'The file'}: {error}") from None


def read_sheets(
    file: File,
    score: Callable[[Row], float],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> list[Sheet]:
    """Read a file's sheets. Text is split at the delimiter that gives a line the best ``score``."""
    try:
        data = _read_bytes(file)
        if isinstance(data, bytes) and data.startswith(b"PK\x03\x04"):
            sheets = _read_workbook(data, sheet)
        elif isinstance(data, bytes) and data.startswith(b"PAR1"):
            sheets = [_read_parquet(data)]
        else:
            text = decode(data, encoding) if isinstance(data, bytes) else data.lstrip("\ufeff")
            sheets = [_read_text(text, score)]
    except (EOFError, zipfile.BadZipFile, gzip.BadGzipFile, lzma.LZMAError, zlib.error) as error:
        raise ValueError(f"It is damaged or incomplete ({error}). Download it again.") from None
    if not any(len(sheet.cells) for sheet in sheets):
        raise ValueError("It is empty.")
    return [sheet for sheet in sheets if len(sheet.cells)]


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"It holds more than the limit of {MAX_BYTES // 10**6} MB. Split it, or read it with "
            "pandas and pass the frame."
        )


def _read_bytes(file: File) -> bytes | str:
    if isinstance(file, str | os.PathLike):
        path = Path(file).expanduser()
        _check_size(path.stat().st_size)
        data = path.read_bytes()
    else:
        data = file.read(MAX_BYTES + 1)
    if isinstance(data, bytes):
        for mark, module in _COMPRESSED.items():
            if data.startswith(mark):
                data = module.open(io.BytesIO(data)).read(MAX_BYTES + 1)
        if data.startswith(b"PK\x03\x04"):
            data = _unzip(data)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise ValueError("It is an old or password-protected Excel file. Save it as .xlsx.")
    _check_size(len(data))
    return data


def _unzip(data: bytes) -> bytes:
    """The one file in an archive; a workbook is returned as it is."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()))
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if "xl/workbook.xml" in names:
            return data
        if len(names) != 1:
            raise ValueError(
                f"It is an archive of {len(names)} files ({', '.join(names[:4])}). Unpack it, or "
                "if it is a spreadsheet, save it as .xlsx or CSV."
            )
        return archive.read(names[0])


def _read_text(text: str, score: Callable[[Row], float]) -> Sheet:
    text = re.sub(r"\r\r?\n?", "\n", text) if "\r" in text else text
    if "\0" in text:
        raise ValueError("It is not text, an .xlsx workbook or Parquet. Save it as one of these.")
    lines = [line[:100_000] for line in islice(io.StringIO(text), HEADER_WITHIN)]

    def merit(delimiter: str) -> tuple[float, int]:
        split = (" ".join(line.split()) if delimiter == " " else line for line in lines)
        rows = [
            next(csv.reader([x], delimiter=delimiter, skipinitialspace=True), []) for x in split
        ]
        scores = [score([_trim(cell) for cell in row]) for row in rows if len(row) > 1]
        # Spaces also occur within labels, so they separate only lines of one length.
        if delimiter == " " and 2 * np.bincount([len(r) for r in rows if r] or [0]).max() <= len(
            scores
        ):
            return 0, 0
        return max(scores, default=0), len(scores) * (delimiter != " ")

    delimiter = max(_DELIMITERS, key=merit)
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", re.sub(r"[ \t\xa0]+", " ", text))
    width = 1 + max(line.count(delimiter) for line in io.StringIO(text or " "))
    _check_size(width * text.count("\n"))
    try:
        cells = pd.read_csv(
            io.StringIO(text + "\n"),
            sep=delimiter,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=delimiter != " ",
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise ValueError(f"Its quotation marks do not pair up ({error}).") from None
    return Sheet("", _clean(cells), delimiter)


def _read_workbook(data: bytes, sheet: str | int | None) -> list[Sheet]:
    openpyxl = import_extra("openpyxl", "io")
    with warnings.catch_warnings():  # about styles and extensions, which hold no data
        warnings.filterwarnings("ignore", module="openpyxl")
        pages = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
        titles = [page.title for page in pages]
        if sheet is not None:
            pages = [page for i, page in enumerate(pages) if sheet in (i, page.title)]
            if not pages:
                raise ValueError(f"It has no sheet={sheet!r}. Its sheets are {titles}.")
        sheets = []
        for page in pages:
            page.reset_dimensions()  # exporters often state them wrongly
            rows = [[_shown(cell) for cell in row] for row in page.iter_rows()]
            cells = pd.DataFrame(dict(enumerate(zip_longest(*rows))), dtype=object)
            sheets.append(Sheet(page.title, _clean(cells)))
    return sheets


def _shown(cell: Any) -> Any:
    """A cell's value; a code stored as a number keeps the leading zeros of its format."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def _read_parquet(data: bytes) -> Sheet:
    parquet = import_extra("pyarrow.parquet", "io")
    source = parquet.ParquetFile(io.BytesIO(data))
    _check_size(4 * source.metadata.num_rows * source.metadata.num_columns)
    table = source.read().to_pandas()
    table = table.reset_index(drop=not any(table.index.names))
    rows = np.vstack([np.array(table.columns, dtype=object), table.to_numpy(dtype=object)])
    return Sheet("", _clean(pd.DataFrame(rows, dtype=object)))


def _trim(cell: Any) -> Any:
    if not isinstance(cell, str):
        return "" if pd.isna(cell) else cell
    cell = cell.replace("\u200b", "").strip()
    return match[1] if (match := _QUOTED_NUMBER.fullmatch(cell)) else cell


def each(column: pd.Series, function: Callable[[Any], Any]) -> pd.Series:
    """Apply a function to every cell, calling it once for each distinct one."""
    codes, distinct = pd.factorize(column.to_numpy(dtype=object), use_na_sentinel=False)
    results = np.fromiter(map(function, distinct), dtype=object, count=len(distinct))
    return pd.Series(results[codes], index=column.index, dtype=object)


def holds(column: pd.Series, test: Callable[[Any], Any]) -> pd.Series:
    """Which cells pass a test."""
    return each(column, lambda cell: bool(test(cell))).astype(bool)


def fill_down(column: pd.Series) -> pd.Series:
    """Repeat each label into the empty cells below it."""
    source = np.maximum.accumulate(np.where(column != "", np.arange(len(column)), 0))
    return column.iloc[source].set_axis(column.index)


def _clean(cells: pd.DataFrame) -> pd.DataFrame:
    cells = pd.DataFrame({position: each(cells[position], _trim) for position in cells})
    cells.index += 1
    return cells[(cells != "").any(axis=1)]
