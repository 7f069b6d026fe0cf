"""The layout of a cube, whose dimensions have both codes and labels."""

from typing import Any

import numpy as np
import pandas as pd

from skdemog.frames import KEYS, TOTAL, may_hold, plain
from skdemog.io._cells import BETWEEN, Cube, Dimension, as_floats
from skdemog.io._layout._columns import REGION_PART
from skdemog.io._layout._table import CAPTION, Table
from skdemog.io._messages import record, some, warn
from skdemog.io._request import Request
from skdemog.io._units import PERSONS, stated_unit
from skdemog.io._words import PARSERS, UNIT, VALUE, slug, spelling

_NORMAL = "a"  # the status of an ordinary number in SDMX


def from_cube(cube: Cube, request: Request) -> Table:
    """Regions go by their codes, and all else by its labels unless the user wrote codes."""
    words, dimensions = request.words, cube.dimensions
    places = np.indices([len(d.labels) for d in dimensions]).reshape(len(dimensions), -1)
    columns: dict[str, Any] = {}
    table = Table(pd.DataFrame(), cube.titles, notes=cube.notes, decimal=cube.decimal)
    units: list[Any] = []
    for dimension, name, place in zip(dimensions, _names(dimensions, request), places, strict=True):
        if any(dimension.units):
            units.append(np.array([unit or cube.unit for unit in dimension.units], object)[place])
        if any(dimension.captions):
            columns[CAPTION] = np.array([x or cube.caption for x in dimension.captions], object)[
                place
            ]
        if words.leaves_out(dimension.id) or words.leaves_out(dimension.title):
            record("column", dimension.title, "left out by columns=")
            continue
        labels = _labels(dimension, name, request)
        pairs = zip(dimension.codes, dimension.labels, strict=True)
        total = next((i for i, pair in enumerate(pairs) if dimension.total in pair), None)
        if total is not None and name not in ("region", "period"):
            table.totals[name] = labels[total]
            chosen = request.select.get(name, set()) | set(_mapped(name, request))
            is_unread = name in PARSERS and not words.reads(name, labels[total])
            is_total = is_unread or TOTAL in chosen or _holds_others(cube, place, total)
            if is_total and spelling(labels[total]) not in chosen:
                labels = [TOTAL if i == total else label for i, label in enumerate(labels)]
        columns[name], table.headings[name] = np.array(labels, object)[place], [dimension.title]
        if name == "region" and labels != dimension.labels:
            columns["name"] = np.array(dimension.labels, dtype=object)[place]
    if units:  # of several, a multiple says more than "number"
        columns[UNIT] = max(units, key=lambda x: any(stated_unit(u) != PERSONS for u in set(x)))
    elif cube.unit:
        table.units[VALUE] = cube.unit
    table.captions[VALUE] = [] if CAPTION in columns else cube.caption.split(BETWEEN)
    if marks := [mark for mark in cube.marks if plain(mark) != _NORMAL]:
        warn(f"Some numbers carry the status marks {some(marks)}, and were read like all others.")
    rows = pd.DataFrame(columns | {VALUE: cube.cells.to_numpy()}, cube.cells.index, dtype=object)
    return table.with_rows(rows)


def _names(dimensions: list[Dimension], request: Request) -> list[str]:
    """A key goes to the dimension that the user names, or else to the likeliest."""
    words, asked = request.words, {*request.select, *request.sum_over, *request.words.labels}
    names, claims = [], []
    for i, d in enumerate(dimensions):
        own = (plain(d.id), f"{plain(d.title)} (unused)")
        names.append(next((name for name in own if name in asked), plain(d.title)))
        both = sorted((d.id, d.title), key=lambda name: slug(name) not in words.given)
        key, rank = next((x for x in map(words.name, both) if x[0] in KEYS), (d.key, 100))
        if key and (not rank or key == names[i] or names[i] not in request.sum_over):
            claims.append((rank > 0, names[i] in asked - {key}, key != d.key, d.rank, i, key))
    taken: dict[str, int] = {}
    for is_guess, *_, i, key in sorted(claims):
        if key == "region" and key in taken and not is_guess:
            names[i] = f"{REGION_PART} {i}"
        names[taken.setdefault(key, i)] = key
    return [
        f"{name} (unused)" if taken.get(name, names.index(name)) != i else name
        for i, name in enumerate(names)
    ]


def _mapped(name: str, request: Request) -> dict[str, Any]:
    own = request.words.labels.get(name)
    return own if isinstance(own, dict) else {}


def _labels(dimension: Dimension, name: str, request: Request) -> list[str]:
    codes, labels, words = dimension.codes, dimension.labels, request.words
    written = {*request.select.get(name, ()), *_mapped(name, request)}
    coded, labelled = (set(map(spelling, names)) for names in (codes, labels))
    if written - labelled and written & coded:
        return codes
    if name == "region" or name.startswith(REGION_PART):
        are_positions = codes == [str(i) for i in range(len(codes))]
        return labels if are_positions or written - coded else codes
    # Codes such as 1, 2, 3 may stand for any ages, so only a sex falls back on its codes.
    if name == "sex" and not written and name not in words.labels:
        readable = [all(words.reads(name, x) for x in names) for names in (labels, codes)]
        return codes if readable == [False, True] else labels
    return labels


def _holds_others(cube: Cube, place: Any, total: int) -> bool:
    """Whether a category can be the total: a file may name any one to stand for the rest."""
    order = np.argsort(place, kind="stable")
    values = as_floats(cube.cells)[order].reshape(place.max() + 1, -1)
    return may_hold(values[total], np.delete(values, total, axis=0))
