"""Sort a header's columns into those of labels and those of numbers."""

import re
from collections.abc import Collection
from typing import Any

from skdemog.frames import KEYS, TOTAL, plain
from skdemog.io._layout._header import Header, Level, named_label
from skdemog.io._messages import some, warn
from skdemog.io._units import split_unit, unit_in
from skdemog.io._words import UNIT, VALUE, Words, slug

REGION_PART = "(region)"  # starts the names of the further columns that make up the region
TWIN = (
    "label"  # ends the name of a key's second column, which has labels for the codes of the first
)


def sort_columns(
    header: Header, words: Words, filled: Collection[int]
) -> tuple[dict[int, str], Level]:
    """The names of the columns of labels, and what is fixed for each column of numbers."""
    stubs, across = _read_main_line(header, words)
    _span(header, stubs, across, words)
    _settle_totals(across, stubs)
    _check_near_labels(header.main, stubs, across)
    for position in filled:
        if header.main[position] == "" and position < min(across, default=0):
            stubs[position] = f"column {position}"
    for position, labels in across.items():
        heading = header.main[position]
        if len(across) == 1 and list(labels) == ["age"] and re.fullmatch(r"age\d+", slug(heading)):
            warn(
                f"The column {heading!r} was read as the counts at one age. If it holds the ages "
                f"themselves, pass columns={{{heading!r}: 'age'}}."
            )
        if VALUE in labels and (unit := unit_in(heading) or split_unit(heading)[1]):
            labels[UNIT] = unit
    return dict(sorted(stubs.items())), dict(sorted(across.items()))


def _read_main_line(header: Header, words: Words) -> tuple[dict[int, str], Level]:
    names = [words.name(cell) for cell in header.main]
    stubs: dict[int, str] = {}
    across: Level = {}
    for position, (cell, (name, rank)) in enumerate(zip(header.main, names, strict=True)):
        if cell == "" or words.leaves_out(cell):
            continue
        is_number = position >= header.first and name not in KEYS
        if is_number and header.main_name:
            across[position] = named_label(header.main_name, cell, words)
            continue
        if is_number and words.describes_columns and slug(cell) not in words.given:
            continue
        outranked = name and any(other == name and r < rank for other, r in names)
        if not outranked and name != UNIT and (labels := words.fixes(cell)):
            # Columns that the user gave one name are the parts of that value.
            is_part = name and not rank and names.count((name, 0)) > 1
            across[position] = labels | ({"(part)": slug(cell)} if is_part else {})
            continue
        title = name if name and not outranked else plain(cell)
        title = f"{title} (unused)" if outranked and title == name else title
        if title == "region" and not rank and title in stubs.values():
            title = f"{REGION_PART} {position}"
        elif (
            title in KEYS and stubs.get(position - 1) == title and header.main[position - 1] != cell
        ):
            title = f"{title} {TWIN}"
        elif title in stubs.values():
            if title in KEYS:
                raise ValueError(
                    f"Two columns are headed {cell!r}. Leave one out with columns={{'column "
                    f"{position}': None}}. If blocks stand side by side, read each with pandas, by "
                    "usecols=, and pass the frames."
                )
            title = f"column {position}"
        stubs[position] = title
    # A key that has its own column does not also lie across, so "2020" is then just a name.
    for position, labels in list(across.items()):
        if labels.keys() & set(stubs.values()):
            stubs[position] = plain(header.main[position])
            del across[position]
    return stubs, across


def _span(header: Header, stubs: dict[int, str], across: Level, words: Words) -> None:
    """Give each column of numbers the labels that stand over it, or last stood to its left."""
    levels, main = list(header.levels), dict(across)
    spares = list(header.above)
    for line in header.below:  # one that divides a heading among several columns is a dimension
        divides = any(header.main[i] == "" and _over(i, [main], header.main, words) for i in line)
        (levels if divides else spares).append(line)
    for spare in [*spares, None]:
        positions = {i for level in levels for i in level if _is_free(header.main[i], i, main)}
        if levels and not main:  # the main line is one of labels that we do not know
            positions |= {i for i in stubs if i >= header.first and stubs[i] not in KEYS}
        found = {
            position: _over(position, [*levels, main], header.main, words)
            for position in sorted(positions | set(main))
        }
        found = {position: labels for position, labels in found.items() if labels.keys() - {UNIT}}
        if spare is None or len({tuple(x.items()) for x in found.values()}) == len(found):
            break
        levels.append(spare)
    across.update(found)
    for position in stubs.keys() & found.keys():
        across[position]["heading"] = header.main[position]
        del stubs[position]


def _is_free(heading: Any, position: int, main: Level) -> bool:
    return heading == "" or position in main


def _over(position: int, levels: list[Level], main: list[Any], words: Words) -> dict[str, Any]:
    labels: dict[str, Any] = {}
    for level in levels:
        if left := [i for i in level if i <= position]:
            labels |= level[max(left)]
    # A column with no heading continues the one before it, which may be text or left out.
    heading = max((i for i in range(position + 1) if main[i] != ""), default=None)
    is_lost = levels[-1] and heading is not None and heading not in levels[-1]
    return {} if is_lost or (heading is not None and words.leaves_out(main[heading])) else labels


def _settle_totals(across: Level, stubs: dict[int, str]) -> None:
    """A column headed "Total" is a total over whatever the other columns differ in."""
    kinds = {kind for labels in across.values() for kind in labels} & set(KEYS)
    totals = [x for x in across.values() if TOTAL in x or x.get("age") == TOTAL]
    # A lone "Total males" after the ages says whose they are; the check of totals confirms it.
    if len(totals) == 1 and [x for x in across.values() if "sex" in x] == totals:
        for labels in across.values():
            labels["sex"] = totals[0]["sex"]
    for position, labels in list(across.items()):
        if labels.pop(TOTAL, None):
            labels.update(dict.fromkeys(kinds - labels.keys(), TOTAL))
            if not labels and len(across) > 1:
                stubs[position] = TOTAL
                del across[position]
        elif missing := kinds - labels.keys():
            if "period" in missing:
                raise ValueError(
                    f"Years lie across the columns, but the one at position {position} ({labels}) "
                    f"has none. Leave it out with columns={{'column {position}': None}}."
                )
            labels.update(dict.fromkeys(missing, TOTAL))


def _check_near_labels(main: list[Any], stubs: dict[int, str], across: Level) -> None:
    """Refuse a heading among those of numbers that is nearly, but not quite, a label."""

    def shape(cell: Any) -> str:
        return re.sub(r"\d+", "0", plain(cell))

    wide = [i for i, labels in across.items() if labels.keys() & {"age", "period"}]
    shapes = {shape(main[i]) for i in wide if main[i] != ""}
    odd = [
        main[i]
        for i in stubs
        if wide and i > min(across) and (shape(main[i]) in shapes or shape(main[i])[0] == "0")
    ]
    if odd:
        raise ValueError(
            f"The heading {some(odd[:1])} is not a year or an age. Say what it is, as in "
            f"columns={{{odd[0]!r}: {{'sex': 'female', 'age': '0-4'}}}} or labels={{'age': "
            f"{{{odd[0]!r}: '0-4'}}}}, or leave it out with columns={{{odd[0]!r}: None}}."
        )
