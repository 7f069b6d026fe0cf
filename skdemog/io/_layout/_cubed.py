"""The layout of a cube, whose dimensions have both codes and labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skdemog.frames import KEYS, TOTAL, plain
from skdemog.io._cells import Cube, Dimension
from skdemog.io._layout._table import Table
from skdemog.io._words import PARSERS, UNIT, VALUE, Words, slug, spelling


def from_cube(cube: Cube, words: Words, select: Mapping[str, set[str]]) -> Table:
    """Regions go by their codes, and all else by its labels unless the user wrote codes."""
    places = np.indices([len(d.labels) for d in cube.dimensions]).reshape(len(cube.dimensions), -1)
    columns: dict[str, Any] = {}
    for dimension, place in zip(cube.dimensions, places, strict=True):
        if words.leaves_out(dimension.id) or words.leaves_out(dimension.title):
            continue
        name = _name(dimension, words, select)
        name = f"{plain(dimension.title)} (unused)" if name in columns else name
        labels = _labels(dimension, name, words, select)
        columns[name] = np.array(labels, dtype=object)[place]
        if name == "region" and labels != dimension.labels:
            columns["name"] = np.array(dimension.labels, dtype=object)[place]
        if dimension.units:
            columns[UNIT] = np.array(dimension.units, dtype=object)[place]
    rows = pd.DataFrame(columns | {VALUE: cube.cells.to_numpy()}, cube.cells.index, dtype=object)
    units = {VALUE: cube.unit} if cube.unit and UNIT not in rows else {}
    return Table(rows, cube.titles, units=units)


def _name(dimension: Dimension, words: Words, select: Mapping[str, set[str]]) -> str:
    both = sorted((dimension.id, dimension.title), key=lambda name: slug(name) not in words.given)
    keys = [key for name in both if (key := words.name(name)[0]) in KEYS]
    by_id = plain(dimension.id) in (*select, *words.labels)
    own = plain(dimension.id if by_id else dimension.title)
    return str(keys[0]) if keys else dimension.key or own


def _labels(
    dimension: Dimension, name: str, words: Words, select: Mapping[str, set[str]]
) -> list[str]:
    codes, labels = dimension.codes, dimension.labels
    own = words.labels.get(name)
    written = {*select.get(name, ()), *(own if isinstance(own, dict) else ())}
    coded, labelled = (set(map(spelling, names)) for names in (codes, labels))
    if written - labelled and written & coded:
        return codes
    if name == "region":
        are_positions = codes == [str(i) for i in range(len(codes))]
        return labels if are_positions or written - coded else codes
    if name in PARSERS and not written and not callable(own):
        # Codes such as 1, 2, 3 may stand for any ages, so only a sex falls back on its codes.
        readable = [all(words.reads(name, x) for x in names) for names in (labels, codes)]
        if name == "sex" and readable == [False, True]:
            return codes
    pairs = zip(codes, labels, strict=True)
    return [
        TOTAL if dimension.total in pair and spelling(pair[1]) not in written else pair[1]
        for pair in pairs
    ]
