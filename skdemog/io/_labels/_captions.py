"""Collect the labels that say something of the numbers themselves, such as a unit or a day."""

import re
from dataclasses import replace
from functools import lru_cache
from typing import Any

import pandas as pd

from skdemog.frames import plain, read_dates
from skdemog.io._cells import BETWEEN, REFERENCE, each
from skdemog.io._layout import CAPTION, Table, cell_numbers
from skdemog.io._units import in_brackets, mentions_multiple, unit_in
from skdemog.io._words import UNIT, Words

_MOST_LABELS = 500  # a column with more holds names or numbers
_WORD = r"([^\W\d]{3,9})[^\W\d]*"
_DAY_FIRST = re.compile(rf"(?<![\d,.-])(0?1|3[01])(?:st|er|th|o|\.)? ?(?:of |de )?{_WORD}")
_MONTH_FIRST = re.compile(rf"\b{_WORD}\.? (1|3[01])(?:st|th)?(?![\w.-])")
# At the start of a text, 1.1. numbers a row or a table.
_IN_FIGURES = re.compile(r"(?<=[ (])(0?1|3[01])[./](0?[1-9]|1[0-2])(?:\.(?:\d{4})?|$|(?=\)))(?!\d)")
_TABLE = re.compile(r"\bta[bu]\w+ [\d.]+")  # its number is no date
_DAYS = {"1 January": 0, "30 June": 0.5, "31 December": 1}


def day_in(text: Any) -> str | None:
    """The day that a text names, if it is the start, the middle or the end of the year."""
    text = _TABLE.sub("", plain(text))
    dates = [f"{day} {month} 2001" for day, month in _DAY_FIRST.findall(text) if _is_month(month)]
    dates += [
        f"{day} {month} 2001" for month, day in _MONTH_FIRST.findall(text) if _is_month(month)
    ]
    dates += [f"{day}.{month}.2001" for day, month in _IN_FIGURES.findall(text)]
    if not dates:
        return None
    (read,) = read_dates([pd.DataFrame({"period": dates})])
    passed = [0 if when.stock < when.flow else when.date for when in read.labels]
    return next((day for part in passed for day, own in _DAYS.items() if part == own), None)


def only_dates(text: str) -> bool:
    """Whether a text ends in its day, and has too few words before it to date anything else."""
    text = plain(text).replace(REFERENCE, " ").replace(plain(unit_in(text)), "")
    days = (form.search(text) for form in (_DAY_FIRST, _MONTH_FIRST, _IN_FIGURES))
    day = next(filter(None, days), None)
    if day is None or re.search(r"\w", text[day.end() :]):
        return False
    return len(re.findall(r"\w{3,}", text[: day.start()])) < 2 + ("(" not in text[: day.start()])


@lru_cache
def _is_month(word: str) -> bool:
    """The frame also reads "mid" or "end" in a date, but only in a month does the day matter."""
    (read,) = read_dates([pd.DataFrame({"period": [f"1 {word} 2001", f"28 {word} 2001"]})])
    return len(set(read.labels)) > 1


def names_a_day(text: str) -> bool:
    """Whether a caption seems to name a day, in whatever language."""
    day = re.search(r"\w \(?(?:1|3[01])\.? [^\W\d]{5}", _TABLE.sub("", plain(text)))
    return text.startswith(REFERENCE) or bool(day)


def with_captions(table: Table, words: Words) -> Table:
    """Copy such labels into the column of captions, before the user's words replace them."""
    rows, found = table.rows, []
    for name in dict.fromkeys([*table.others, *(key for key in words.labels if key == "sex")]):
        labels = rows[name].unique()
        if name == UNIT or len(labels) > _MOST_LABELS or not any(map(_says_more, labels)):
            continue
        names_regions = "region" in rows and len(labels) > 1
        if (
            not names_regions
            or cell_numbers(rows, ["region", name]).max() >= rows["region"].nunique()
        ):
            found.append(name)
    if not found or not table.values:
        return table
    found += [CAPTION] * (CAPTION in rows)
    number = cell_numbers(rows, found)
    distinct = rows[found][~pd.Index(number).duplicated()].to_numpy()
    texts = [BETWEEN.join(str(label) for label in labels if label != "") for labels in distinct]
    captions = each(pd.Series(number, rows.index), texts.__getitem__)
    return replace(table, rows=rows.assign(**{CAPTION: captions}))


def _says_more(label: Any) -> bool:
    if not isinstance(label, str) or not re.search(r"[^\d.,-]", label):
        return False
    tests = (in_brackets, mentions_multiple, unit_in, names_a_day, day_in)
    return any(test(label) for test in tests)
