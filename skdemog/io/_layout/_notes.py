"""Tell the notes under a table from its rows."""

import re
from collections import Counter
from dataclasses import replace

import pandas as pd

from skdemog.frames import plain
from skdemog.io._cells import Sheet, each, holds
from skdemog.io._words import kind_of

_NOTE = re.compile(r"[#*©_(\[]|\d\)|(?:source|note|quelle|stand|footnote|copyright|hinweis)s?\b")
_OPENS_NOTES = ("footnotes:", "symbol legend:")
_MARKED = re.compile(r"(.*?(?:[^\W\d]|[)+]|\d{4}))((?: \d{1,2})+)")


def is_note(body: pd.DataFrame) -> pd.Series:
    """The lines that start as a note does."""
    return holds(body[0], lambda cell: _NOTE.match(plain(cell)))


def without_footnotes(sheet: Sheet) -> Sheet:
    """Cut off a list of numbered footnotes, and take their numbers off the labels."""
    below = holds(sheet.cells[0], lambda cell: plain(cell) in _OPENS_NOTES).cummax()
    if not below.any() or below.iloc[0]:
        return sheet
    numbers, cells = set(map(str, sheet.cells[0][below])), sheet.cells[~below]
    distinct = [cell for cell in pd.unique(cells.to_numpy().ravel()) if isinstance(cell, str)]
    stems = {
        cell: match[1]
        for cell in distinct
        if (match := _MARKED.fullmatch(cell)) and set(match[2].split()) <= numbers
    }
    # "District 1" beside "District 2", and "Under 1", end in numbers of their own.
    shared = Counter(stems.values())
    stems = {cell: stem for cell, stem in stems.items() if shared[stem] == 1 and not kind_of(cell)}
    cells = cells.apply(each, function=lambda cell: stems.get(cell, cell))
    return replace(sheet, cells=cells)
