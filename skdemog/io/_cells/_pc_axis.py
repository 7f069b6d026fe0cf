"""The PC-Axis format: keywords that describe a cube, then its cells."""

import codecs
import re
from contextlib import suppress
from itertools import zip_longest

import numpy as np
import pandas as pd

from skdemog.frames import read_mark
from skdemog.io._cells._cube import Cube, Dimension, count_cells, when_counted

# KEYWORD[language]("subkey")=value; where anything may stand inside quotation marks.
_ENTRY = re.compile(
    r'\s*([A-Z][A-Z\d_-]*)(\[[\w-]+\])?(?:\(((?:"[^"]*"|[^")])*)\))?\s*=((?:"[^"]*"|[^";])*);'
)
_DATA = re.compile(r"\s*DATA\s*=")
_CELL = re.compile(r'"([^"]*)"|([^\s,;"]+)')
Keywords = dict[tuple[str, ...], list[str]]


def is_px(text: str) -> bool:
    """Whether text starts as a PC-Axis file does."""
    return bool(_ENTRY.match(text[:5000]) and re.search(r"\b(?:STUB|HEADING)\s*=", text))


def px_encoding(data: bytes) -> str | None:
    """The code page that a file declares, unless it has since been saved as Unicode."""
    if declared := re.search(rb'CODEPAGE\s*=\s*"([\w-]+)"', data[:2000]):
        with suppress(UnicodeDecodeError):
            data.decode()
            return None
        with suppress(LookupError):
            name = codecs.lookup(declared[1].decode()).name
            return None if name == "utf-8" else name
    return None


def read_px(text: str) -> Cube:
    """Read the cube, in English where the file has that among its languages."""
    languages: dict[str | None, Keywords] = {}
    end = 0
    while not (start := _DATA.match(text, end)):
        if not (entry := _ENTRY.match(text, end)):
            raise ValueError(
                f"It is damaged or incomplete at {text[end : end + 40].strip()!r}, where a PC-Axis "
                "keyword should stand. Download it again."
            )
        key = (entry[1], *_strings(entry[3] or ""))
        languages.setdefault(entry[2], {})[key] = _strings(entry[4])
        end = entry.end()
    own, english = languages.get(None, {}), languages.get("[en]", {})
    names, shown = _variables(own), own
    if len(_variables(english)) == len(names) and all(
        ("VALUES", name) in english for name in _variables(english)
    ):
        shown = english
    pairs = zip(names, _variables(shown), strict=True)
    dimensions = [_dimension(own, name, shown, title) for name, title in pairs]
    cells = [quoted or bare for quoted, bare in _CELL.findall(text, start.end())]
    if any(key[0] == "KEYS" for key in own):
        cells = _fill_keyed(cells, dimensions, own)
    said = own | shown

    def texts(pattern: str) -> list[str]:
        return [x for key, items in said.items() if re.fullmatch(pattern, key[0]) for x in items]

    # A row of dots is a missing number, and the file may say that it stands for a withheld one.
    symbols = {"." * n: mark for n in range(1, 7) for mark in texts(f"DATASYMBOL{n}")}
    if withheld := {dots: mark for dots, mark in symbols.items() if read_mark(mark)}:
        cells = [withheld.get(cell, cell) for cell in cells]
    line = np.full(len(cells), text.count("\n", 0, start.end()) + 1)
    return Cube(
        dimensions,
        pd.Series(cells, line, dtype=object),
        texts("TITLE|CONTENTS|DESCRIPTION"),
        unit="".join(said.get(("UNITS",), ())),
        caption=_caption(said),
        notes=[*texts("(?:VALUE|CELL)?NOTEX?"), *(f"{k} means {v}" for k, v in symbols.items())],
        marks=texts("DATANOTE(?:CELL)?"),
        decimal=None if any("," in cell for cell in cells) else ".",  # a comma separates cells
    )


def _caption(keywords: Keywords, *label: str) -> str:
    period, kind = ("".join(keywords.get((key, *label), ())) for key in ("REFPERIOD", "STOCKFA"))
    return when_counted(period, is_average=kind == "A")


def _strings(value: str) -> list[str]:
    """The items of a list. A long one is written in pieces with no comma between them."""
    items = re.findall(r'(?:"[^"]*"\s*)+|[^\s,"]+', value)
    return ["".join(re.findall(r'"([^"]*)"', item) or item).strip() for item in items]


def _variables(keywords: Keywords) -> list[str]:
    return [*keywords.get(("STUB",), ()), *keywords.get(("HEADING",), ())]


def _dimension(own: Keywords, name: str, shown: Keywords, title: str) -> Dimension:
    labels = shown.get(("VALUES", title), [])
    codes = own.get(("CODES", name), labels)
    if not labels:
        raise ValueError(f"The VALUES of {name!r} are missing. Download it again.")
    if len(codes) != len(labels):  # nothing shows which label lacks its code
        codes = labels
    key = "period" if ("TIMEVAL", name) in own else "region" if ("MAP", name) in own else None
    total = next(iter(shown.get(("ELIMINATION", title), ())), None)
    pairs = list(zip_longest(labels, own.get(("VALUES", name), [])[: len(labels)], fillvalue=""))
    units = ["".join(shown.get(("UNITS", x)) or own.get(("UNITS", y), ())) for x, y in pairs]
    captions = [_caption(shown, x) or _caption(own, y) for x, y in pairs]
    return Dimension(name, title, codes, labels, key, total, units, captions)


def _fill_keyed(cells: list[str], dimensions: list[Dimension], own: Keywords) -> list[str]:
    """With KEYS each line starts with its categories, and lines of zeros are left out."""
    stubs = dimensions[: len(own.get(("STUB",), ()))]
    width = count_cells(dimensions[len(stubs) :])
    places = [
        d.codes if own.get(("KEYS", d.id)) == ["CODES"] else own.get(("VALUES", d.id), [])
        for d in stubs
    ]
    positions = [{label: i for i, label in enumerate(labels)} for labels in places]
    filled = ["0"] * count_cells(dimensions)
    for start in range(0, len(cells), len(stubs) + width):
        line, row = cells[start : start + len(stubs) + width], 0
        for position, label in zip(positions, line, strict=False):
            if label not in position or len(line) < len(stubs) + width:
                raise ValueError(f"Its data are damaged at {line[:6]}. Download it again.")
            row = row * len(position) + position[label]
        filled[row * width : (row + 1) * width] = line[len(stubs) :]
    return filled
