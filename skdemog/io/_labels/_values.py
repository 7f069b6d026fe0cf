"""Say what the numbers count, and bring them to persons or to rates per person."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skdemog.frames import BOUNDS, COUNTS, VALUES, marked_bounds, plain, refuse_rows, set_bounds
from skdemog.io._cells import each, holds, read_numbers
from skdemog.io._layout import Table, is_unnamed, splitting
from skdemog.io._messages import some
from skdemog.io._request import Request
from skdemog.io._units import PERCENT, Unit, is_unit, read_unit, split_unit, unit_in_title
from skdemog.io._words import UNIT, VALUE, slug

_UNIT_HEADINGS = {UNIT, "units", "unit_of_measure", "uom", "einheit", "maßeinheit", "enhet"}
_POWERS = {"0": "units"} | {str(power): str(10**power) for power in range(1, 7)}
_SCALE_HEADINGS = {"scalar_factor", "unit_mult", "unit_multiplier"}  # beside a unit of persons


def name_values(table: Table, request: Request) -> Table:
    """Name the column ``value``: as told, or from a dimension that says what each row holds."""
    table = _find_unit(table, request)
    value = request.value or request.words.given.get(VALUE)
    if VALUE not in table.rows:
        columns = list(table.rows)
        if value and value not in table.rows:
            raise ValueError(
                f"value={value!r} names the numbers of a wide table, but this one has the columns "
                f"{columns}. Rename one with columns={{{columns[-1]!r}: {value!r}}}."
            )
        if not table.values and set(table.keys) - {"region"}:
            raise ValueError(
                f"None of its columns {columns} is a value. Map one to {', '.join(VALUES[:4])} "
                f"or another of our names, as in columns={{{columns[-1]!r}: 'deaths'}}. If its "
                "headings are labels, name their dimension, as in header=['region']."
            )
        return table
    for name in table.others:
        named = {label: request.words.name(label) for label in table.rows[name].unique()}
        measures = {label: ours for label, (ours, _) in named.items() if ours in VALUES}
        by_user = any(named[label][1] == 0 for label in measures)
        if measures and (by_user or len(measures) == len(named)):
            table = _spread(table, name, measures)
            if value and len(table.values) == 1:
                return _rename(table, table.values[0], str(value))
            return table
    if value in table.rows or (value is None and len(table.values) > 1):
        return _rename(table, VALUE, f"{VALUE} (unused)")
    return _without_shares(_rename(table, VALUE, str(value or VALUE)))


def _rename(table: Table, old: str, new: str) -> Table:
    units = {new if name == old else name: unit for name, unit in table.units.items()}
    return replace(table, rows=table.rows.rename(columns={old: new}), units=units)


def _find_unit(table: Table, request: Request) -> Table:
    """Give the name ``unit`` to the dimension that holds the units."""
    rows = table.rows
    for name in table.others:
        if slug(name) in _SCALE_HEADINGS:
            scale = each(rows[name], lambda cell: _POWERS.get(plain(cell), cell))
            if holds(scale, lambda cell: read_unit(cell) != Unit(1, False)).any():
                return table.with_rows(rows.assign(**{UNIT: scale}))
    for name in [] if UNIT in rows else table.others:
        says_units = is_unnamed(name) and all(map(is_unit, rows[name].unique()))
        if says_units or slug(name) in _UNIT_HEADINGS or request.words.name(name)[0] == UNIT:
            return table.with_rows(rows.rename(columns={name: UNIT}))
    return table


def _without_shares(table: Table) -> Table:
    """Where counts come with their percentages, keep the counts."""
    if UNIT not in table.rows or not set(table.values) <= set(COUNTS):
        return table
    shares = holds(table.rows[UNIT], lambda cell: (unit := read_unit(cell)) and unit.is_ratio)
    return table if shares.all() else table.with_rows(table.rows[~shares])


def _spread(table: Table, dimension: str, measures: dict[str, str]) -> Table:
    """A column for each measure, from a dimension that says what each row holds."""
    keys = [*table.keys, *splitting(table.rows, [*table.keys, dimension], table.others)]
    pieces, units = [], {}
    for name in dict.fromkeys(measures.values()):
        labels = [label for label, ours in measures.items() if ours == name]
        rows = table.rows[table.rows[dimension].isin(labels)].rename(columns={VALUE: name})
        rows = _without_shares(Table(rows)).rows
        stated = set(rows.pop(UNIT)) if UNIT in rows else {split_unit(x)[1] for x in labels}
        if len(stated) > 1:
            raise ValueError(
                f"{name} comes in the units {some(sorted(stated))}. Choose one with select=."
            )
        units[name] = stated.pop() or table.units.get(VALUE, "")
        keys = [key for key in keys if key in rows]
        remedy = f"Keep one row for each, or choose with select={{{dimension!r}: ...}}."
        if keys:
            refuse_rows(rows, rows.duplicated(keys).to_numpy(), "Duplicate keys", remedy)
        pieces.append(rows.drop(columns=dimension).assign(**{"(line)": rows.index}))
    rows = pd.concat(pieces).groupby(keys or (lambda _: 0), sort=False).first()
    rows = rows.reset_index(drop=not keys).set_index("(line)").astype(object).fillna("")
    return replace(table, rows=rows, units={name: unit for name, unit in units.items() if unit})


def to_numbers(table: Table, request: Request) -> Table:
    """Read the cells of the value columns, and apply their units."""
    numbers = read_numbers(table.rows[table.numbers], request.decimal, table.delimiter)
    bounds = {}
    for name in table.values:
        factor = np.asarray(request.unit(name) or _factor(table, name), dtype=float)
        if name in BOUNDS and BOUNDS[name][0] not in numbers:
            low, high = marked_bounds(table.rows[name], numbers[name])
            bounds[name] = np.where(factor > 1, 0, low), (high + 1) * factor - 1
        if (factor != 1).any():  # 1.001 thousands are 1001 people, not a hair less
            numbers[name] = np.where(
                factor > 1, (numbers[name] * factor).round(6), numbers[name] / (1 / factor)
            )
    rows = table.rows.assign(**numbers)
    for name, (low, high) in bounds.items():
        set_bounds(rows, name, low, high)
    if UNIT in rows and any(
        _factor_of(unit, n) != 1 for unit in rows[UNIT].unique() for n in numbers
    ):
        del rows[UNIT]  # it no longer holds
    return table.with_rows(rows)


def _factor_of(text: str, name: str) -> float | None:
    unit = read_unit(text) or read_unit(unit_in_title(str(text)))
    return unit.factor(name) if unit else 1


def _factor(table: Table, name: str) -> float | pd.Series:
    """From the nearest place that gives a unit: the heading, the row or the title."""
    if name in table.units or UNIT not in table.rows:
        stated = pd.Series([table.units.get(name) or _title_unit(table, name)])
    else:
        stated = table.rows[UNIT]
    factors = each(stated, lambda text: _factor_of(text, name))
    if factors.isna().any():
        raise ValueError(
            f"Its unit is {stated[factors.isna()].iloc[0]!r}, so its numbers are no counts of "
            f"{name}. Name a rate, as in value='mx', or pass unit=1 to take them as they are."
        )
    return factors.astype(float)


def _title_unit(table: Table, name: str) -> str:
    """Multiples are those of counts, and "per 1000" is that of rates."""
    is_count = name in COUNTS
    for title in table.titles[::-1]:
        unit = read_unit(text := unit_in_title(title))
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
