"""Spreadsheets and data frames as cells."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import import_extra
from skdemog.io._cells._sheet import Sheet, check_size

Sheets = str | int | Sequence[str | int] | None
Cell = tuple[int, int, Any]  # its line from 1, its position from 0, and its value

_WIDEST_GAP = 100  # empty columns


def read_xlsx(data: bytes, sheet: Sheets) -> list[Sheet]:
    """The chosen sheets of a workbook; openpyxl gives the number formats too."""
    openpyxl = import_extra("openpyxl", "io")
    with warnings.catch_warnings():  # about styles and extensions, which hold no data
        warnings.filterwarnings("ignore", module="openpyxl")
        pages = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
        sheets = []
        for page in (pages[i] for i in _chosen([page.title for page in pages], sheet)):
            page.reset_dimensions()  # exporters often state them wrongly
            cells = (cell for row in page.iter_rows() for cell in row if cell.value is not None)
            sheets.append(_sheet(page.title, ((x.row, x.column - 1, _shown(x)) for x in cells)))
    return sheets


def read_other_workbook(data: bytes, sheet: Sheets) -> list[Sheet]:
    """The chosen sheets of an .xls, .xlsb or .ods workbook."""
    calamine = import_extra("python_calamine", "io")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        pages = [book.get_sheet_by_index(i) for i in _chosen(book.sheet_names, sheet)]
    except calamine.CalamineError as error:
        raise ValueError(
            f"It is damaged, protected by a password or no workbook ({error}). Save it as .xlsx."
        ) from None
    return [_sheet(page.name, _filled(page)) for page in pages]


def _filled(page: Any) -> Iterator[Cell]:
    """The cells of a sheet of calamine's, whose rows start at its first filled column."""
    check_size(8 * page.height * page.width)
    top, left = page.start or (0, 0)
    for line, row in enumerate(page.to_python(), start=top + 1):
        yield from ((line, i, _whole(x)) for i, x in enumerate(row, start=left) if x != "")


def read_parquet(data: bytes) -> Sheet:
    """The table of a Parquet file."""
    source = import_extra("pyarrow.parquet", "io").ParquetFile(io.BytesIO(data))
    check_size(4 * source.metadata.num_rows * source.metadata.num_columns)
    return from_frame(source.read().to_pandas())


def from_frame(table: pd.DataFrame) -> Sheet:
    """A data frame, with a header line for each level of its columns."""
    table = table.reset_index(drop=not any(table.index.names))
    header = table.columns.to_frame().to_numpy(dtype=object).T
    rows = np.vstack([header, table.to_numpy(dtype=object)])
    return Sheet.clean("", pd.DataFrame(rows, dtype=object))


def _chosen(titles: list[str], sheet: Sheets) -> list[int]:
    if sheet is None:
        return list(range(len(titles)))
    positions: dict[Any, int] = {name: i for i, title in enumerate(titles) for name in (i, title)}
    wanted = [sheet] if isinstance(sheet, str | int) else list(sheet)
    if absent := [name for name in wanted if name not in positions]:
        raise ValueError(f"It has no sheet={absent[0]!r}. Its sheets are {titles}.")
    return [positions[name] for name in wanted]


def _sheet(name: str, cells: Iterable[Cell]) -> Sheet:
    """Only filled lines take memory, and of the empty columns far to the right only one."""
    found = pd.DataFrame(cells, columns=["line", "position", "value"], dtype=object)
    lines, row = np.unique(found["line"].to_numpy(int), return_inverse=True)
    positions, column = np.unique(found["position"].to_numpy(int), return_inverse=True)
    steps = np.diff(positions, prepend=0)
    positions = np.cumsum(np.where(steps > _WIDEST_GAP, 2, steps))
    shape = len(lines), positions.max(initial=0) + 1
    check_size(8 * shape[0] * shape[1])
    grid = np.full(shape, "", dtype=object)
    grid[row, positions[column]] = found["value"].to_numpy()
    return Sheet.clean(name, pd.DataFrame(grid, lines - 1, dtype=object))


def _whole(cell: Any) -> Any:
    """These formats store the year 2019 as 2019.0."""
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell


def _shown(cell: Any) -> Any:
    """A cell's value; a code stored as a number keeps the leading zeros of its format."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value
