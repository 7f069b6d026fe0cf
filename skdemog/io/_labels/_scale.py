"""Read the cells as numbers, and bring them to persons or to rates per person."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.frames import BOUNDS, COUNTS, marked_bounds, plain, set_bounds
from skdemog.io._cells import BETWEEN, each, read_numbers
from skdemog.io._labels._captions import day_in
from skdemog.io._labels._values import UNIT_HEADINGS
from skdemog.io._layout import Table
from skdemog.io._messages import record, some, warn
from skdemog.io._request import Office, Request
from skdemog.io._units import (
    PERCENT,
    PERSONS,
    in_brackets,
    is_unit,
    mentions_multiple,
    read_unit,
    stated_unit,
    unit_in,
)
from skdemog.io._words import UNIT, VALUE, Words, bare, has_known_word, slug, spelling

_LAKH = 1e5
_WORLD, _EVENTS = {"population": 1e10, "exposure": 1e10}, 2e8  # more than the world has in a year


def to_numbers(table: Table, request: Request, office: Office) -> Table:
    """Read the cells of the value columns, and apply their units."""
    cells = table.rows[table.numbers]
    if request.missing and table.values:
        cells = cells.apply(each, function=lambda x: "" if spelling(x) in request.missing else x)
    numbers = read_numbers(cells, request.decimal or table.decimal, table.delimiter)
    bounds = {}
    for name in table.values:
        if given := request.unit(name):
            record("unit", name, f"multiplied by {given:g}, as you asked")
        factor = np.asarray(
            given or _factor(table, name, numbers[name], request.words, office), dtype=float
        )
        if name in BOUNDS and BOUNDS[name][0] not in numbers:
            low, high = marked_bounds(cells[name], numbers[name])
            bounds[name] = np.where(factor > 1, 0, low), (high + 1) * factor - 1
        if (factor != 1).any():  # 1.001 thousands are 1001 people, not a hair less
            numbers[name] = np.where(
                factor > 1, (numbers[name] * factor).round(6), numbers[name] / (1 / factor)
            )
    rows = table.rows.assign(**numbers)
    for name, (low, high) in bounds.items():
        set_bounds(rows, name, low, high)
    if UNIT in rows and any(
        _factor_of(unit, n) != 1 for unit in rows[UNIT].unique() for n in table.values
    ):
        del rows[UNIT]  # it no longer holds
    return table.with_rows(rows)


def _factor_of(text: str, name: str) -> float | None:
    return (stated_unit(text) or PERSONS).factor(name)


def _factor(
    table: Table, name: str, numbers: FloatArray, words: Words, office: Office
) -> pd.Series:
    """From the nearest place that gives a unit: the heading, the row or the title."""
    if name in table.units or UNIT not in table.rows:
        stated = pd.Series([table.units.get(name, "")])
    else:
        stated = table.rows[UNIT]
    if unknown := [x for x in stated.unique() if x != "" and not _is_understood(x, words)]:
        _doubt(f"The unit {some(unknown)} is not understood", name)
    if not any(map(stated_unit, stated.unique())) and (title := _title_unit(table, name)):
        stated = pd.Series([title])
    factors = each(stated, lambda text: _factor_of(text, name))
    if factors.isna().any():
        raise ValueError(
            f"Its unit is {stated[factors.isna()].iloc[0]!r}, so its numbers are not counts of "
            f"{name}. Name a rate, as in value='mx', or pass unit=1 to take them as they are."
        )
    for text in stated.unique():
        source = f"the file says {text!r}" if text != "" else "the file states no unit"
        record("unit", name, f"multiplied by {_factor_of(text, name):g}; {source}")
    if not unknown and (factors == 1).all():
        is_stated = (stated != "").any() or not office.keeps_columns
        texts = _possible_units(table, name, words, is_stated)
        if texts := [x for x in texts if not _is_ruled_out(x, table, name, numbers)]:
            _doubt(f"The file says {some(texts, 2)}, which may give a unit", name)
        elif name == "population" and table.titles and not is_stated and (numbers % 1 > 0).any():
            _doubt("Its counts have decimals, as if its title gave a unit", name)
        elif not is_stated and name in (*COUNTS, VALUE) and (texts := _foreign_texts(table, words)):
            _doubt(f"The file states no unit, unless in {some(texts, 3)}", name)
    return factors.astype(float)


def _doubt(problem: str, name: str) -> None:
    example = "1000" if name in (*COUNTS, VALUE) else "0.001"
    warn(
        f"{problem}, and the numbers of {name} were read as they stand. Say what to multiply them "
        f"by, as in unit={{{name!r}: {example}}}, or confirm them with unit={{{name!r}: 1}}."
    )


def _is_understood(text: str, words: Words) -> bool:
    """Whether a text is a unit, or a heading that we know. Of several, the first counts."""
    first = str(text).partition(BETWEEN)[0]
    is_heading = any(map(str.isalpha, first)) and words.fixes(first)
    return bool(stated_unit(first) or is_heading or stated_unit(text) not in (None, PERSONS))


def _possible_units(table: Table, name: str, words: Words, is_stated: bool) -> list[str]:
    """The texts that mention a multiple, or end in a few unknown words as a unit would stand."""
    captions = [str(caption).split(BETWEEN) for caption in table.captions.get(name, ())]
    found = []
    if name in COUNTS or len(table.values) == 1:
        texts = [*(text for caption in captions for text in caption), *table.titles]
        found = [text for text in texts if mentions_multiple(text)]
        found += [note for note in table.notes if mentions_multiple(unit_in(note, is_title=True))]
        ratios = [x for x in found if (read_unit(unit_in(x, is_title=True)) or PERSONS).is_ratio]
        found = [text for text in found if name not in COUNTS or text not in ratios]
    lines = (re.fullmatch(r"(\w+) ?: (.+)", text) for text in (*table.titles, *table.notes))
    found += [x[0] for x in lines if x and slug(x[1]) in UNIT_HEADINGS and not stated_unit(x[2])]
    # A unit belongs to most of the numbers, where a gloss belongs to one label.
    endings = [{_unread_ending(x, words, ", "): x for x in caption} for caption in captions]
    shared = Counter(last for own in endings for last in own if last)
    found += [x for own in endings for last, x in own.items() if 2 * shared[last] >= len(endings)]
    return found + [
        title for title in table.titles if not is_stated and _unread_ending(title, words)
    ]


def _is_ruled_out(text: str, table: Table, name: str, numbers: FloatArray) -> bool:
    """Whether the table shows that a title in a known language gives no unit."""
    counts = numbers[np.isfinite(numbers)]
    if name not in COUNTS or text not in table.titles or not has_known_word(text):
        return False
    if mentions_multiple(text):  # which may be the step of the rounding
        return len(set(counts)) > 2 and not (counts % 1000).any()
    last = (in_brackets(text) or [""])[-1]
    if "region" in table.rows and last in map(plain, table.rows["region"].unique()):
        return True
    # Thousands are understood, and counts so large cannot be in a greater multiple such as lakhs.
    yearly = counts.sum() / (table.rows["period"].nunique() if "period" in table.rows else 1)
    is_name = bool(re.search(r"\([A-Z][^()]*\)$", text)) and text.isascii()
    return is_name and not (counts % 1).any() and yearly > _WORLD.get(name, _EVENTS) / _LAKH


def _foreign_texts(table: Table, words: Words) -> list[str]:
    """The titles, notes, headings and constant columns that seem to be in an unknown language."""
    prose = [*table.titles, *table.notes]
    is_foreign = not any(has_known_word(text) or day_in(text) for text in prose)
    texts = {text: len(re.findall(r"[^\W\d]{3,}", text)) > 1 for text in prose}
    headings = (str(x) for name in table.values for x in table.captions.get(name, ()))
    texts |= {heading: False for heading in headings if " " in heading}
    for name in table.others if len(table.rows) > 1 else ():
        labels = table.rows[name]
        is_name = str(first := labels.iloc[0]).istitle() or str(first).isupper()
        if not is_name and any(map(str.isalpha, str(first))) and (labels == first).all():
            texts[f"{name}: {first}"] = bool(words.given or words.labels)
    return [
        text
        for text, is_telling in texts.items()
        if ((is_foreign and is_telling) or any(x.isalpha() and not x.isascii() for x in text))
        and not has_known_word(text)
    ]


def _unread_ending(text: str, words: Words, separator: str | None = None) -> str:
    """The unknown words that a text ends in, within brackets or after a separator."""
    last = (in_brackets(text) or [""])[-1]
    if not (last and plain(text)[:-1].endswith(last)):
        last = plain(text).rpartition(separator)[2] if separator and separator in text else ""
    is_short = len(last) > 1 and len(last.split()) <= 3 and not any(map(str.isdigit, last))
    is_known = _is_understood(last, words) or words.name(last)[0] or bare(text) != text
    # A heading that stands again with a remark, as in "Persons Persons (continued)".
    is_repeat = re.search(rf"\b(\w.*) \1 \({re.escape(last)}\)", plain(text)[:500])
    return last if is_short and not (is_known or is_repeat) else ""


def _title_unit(table: Table, name: str) -> str:
    """Multiples are those of counts, and "per 1000" is that of rates."""
    is_count = name in COUNTS
    for title in table.titles[::-1]:
        unit = read_unit(text := unit_in(title, is_title=True))
        if unit and (name == VALUE or unit.is_ratio != is_count) and name != "e0":
            if unit == PERCENT or (unit.is_ratio and name == VALUE):
                continue
            fellows = [
                n for n in table.values if (n in COUNTS) == is_count and n not in table.units
            ]
            if len(fellows) > 1 and not is_unit(title):
                example = dict.fromkeys(fellows, 1) | {name: unit.factor(name)}
                raise ValueError(
                    f"Its title gives the unit {text!r}, but not to which of {fellows}. Give each "
                    f"its factor, as in unit={example}."
                )
            return text
    return ""
