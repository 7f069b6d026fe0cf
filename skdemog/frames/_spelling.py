"""Catch one region that is written in two ways."""

import re
import unicodedata
from itertools import combinations

import numpy as np

from skdemog.frames._labels import plain
from skdemog.frames._parse import Table

_LETTERS = str.maketrans({"ß": "ss", "ø": "o", "æ": "a", "ł": "l", "đ": "d", "&": "and"})


def spelling_key(region: str) -> str:
    """A name without case, accents, spaces and punctuation, or a code without leading zeros."""
    text = unicodedata.normalize("NFKD", plain(region).translate(_LETTERS))
    if not re.search(r"[^\W\d]", text):
        return text.lstrip("0")
    text = re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", text)  # "A1-12" is not "A11-2"
    return re.sub(r"([aou])e", r"\1", text)


def check_spellings(tables: list[Table], merged: dict[str, str] | None = None) -> None:
    """Refuse two like names that no table lists side by side, unless they are to be ``merged``."""
    merged, spellings = merged or {}, dict[str, dict[str, int]]()
    for number, (_, codes) in enumerate(tables, start=1):
        for region in codes.regions:
            spellings.setdefault(spelling_key(region), {}).setdefault(region, number)
    for names in spellings.values():
        for first, second in combinations(names, 2):
            if merged.get(first, first) == merged.get(second, second):
                continue
            if not any(_side_by_side(table, first, second) for table in tables):
                where = "other rows have" if names[first] == names[second] else "an earlier one has"
                raise ValueError(
                    f"Table {names[second]} has the region {second!r} where {where} {first!r}. "
                    f"Write it in one way, or pass combine(..., regions={{{second!r}: {first!r}}})"
                    ". skdemog.io.read_table keeps leading zeros."
                )


def _side_by_side(table: Table, first: str, second: str) -> bool:
    """Whether both have a row for the same cell, as two places with like names do."""
    codes = table[1]
    cells, regions = codes.with_region(0).cells(), codes.regions.get_indexer([first, second])
    return bool(np.isin(*(cells[codes.region == region] for region in regions)).any())
