"""Say what the numbers count, and where their unit stands."""

from dataclasses import replace

import pandas as pd

from skdemog.frames import COUNTS, VALUES, plain, refuse_rows
from skdemog.io._cells import BETWEEN, each, holds, is_number
from skdemog.io._layout import CAPTION, Table, is_unnamed, splitting
from skdemog.io._messages import record, some, warn
from skdemog.io._request import Request
from skdemog.io._units import PERSONS, is_unit, split_unit, stated_unit, unit_in
from skdemog.io._words import UNIT, VALUE, code_and_label, slug

UNIT_HEADINGS = {
    UNIT,
    "units",
    "unit_of_measure",
    "unit_measure",
    "uom",
    "einheit",
    "maßeinheit",
    "enhet",
}
_POWERS = {"0": "units"} | {str(power): str(10**power) for power in range(1, 7)}
_SCALE_HEADINGS = {"scalar_factor", "unit_mult", "unit_multiplier"}  # beside a unit of persons


def name_values(table: Table, request: Request) -> Table:
    """Name the column ``value``: as told, or from a dimension that says what each row holds."""
    table = _name(_with_units_of_captions(_find_unit(table, request), request), request)
    if CAPTION not in table.rows:
        return table
    own = {name: [*table.captions.get(name, ()), *_captions(table.rows)] for name in table.values}
    return replace(table, rows=table.rows.drop(columns=CAPTION), captions=own)


def _name(table: Table, request: Request) -> Table:
    value = request.value or request.words.given.get(VALUE)
    if VALUE not in table.rows:
        columns = [name for name in table.rows if name != CAPTION]
        numeric = [x for x in table.others[::-1] if any(map(is_number, table.rows[x].head(20)))]
        last = (numeric or columns[::-1])[0]
        if value and value not in table.rows:
            raise ValueError(
                f"value={value!r} names the numbers of a wide table, but this one has the columns "
                f"{columns}. Rename one with columns={{{last!r}: {value!r}}}. If its headings are "
                "labels, name their dimension, as in header=['region']."
            )
        if not table.values and set(table.keys) - {"region"}:
            guess = next((name for name in VALUES if name in slug(last)), "deaths")
            raise ValueError(
                f"None of its columns {columns} is a value. Map one to {', '.join(VALUES[:4])} "
                f"or another of our names, as in columns={{{last!r}: {guess!r}}}. If its "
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
                return table.renamed({table.values[0]: str(value)})
            return table
    if value in table.rows or (value is None and len(table.values) > 1):
        return table.renamed({VALUE: f"{VALUE} (unused)"})
    return _without_shares(table.renamed({VALUE: str(value or VALUE)}))


def _find_unit(table: Table, request: Request) -> Table:
    """Give the name ``unit`` to the dimension that holds the units."""
    rows = table.rows
    for name in table.others:
        if _heads(name, _SCALE_HEADINGS):
            scale = each(rows[name], lambda x: _POWERS.get(plain(x).partition(":")[0], x))
            if holds(scale, lambda cell: cell != "" and stated_unit(cell) != PERSONS).any():
                return table.with_rows(rows.assign(**{UNIT: scale}))
    # Of a column of codes and one of their labels, that which is understood is taken.
    by_merit = sorted(table.others, key=lambda name: not all(map(stated_unit, rows[name].head(1))))
    for name in [] if UNIT in rows else by_merit:
        labels = rows[name].unique() if is_unnamed(name) else [None]
        says_units = all(map(is_unit, labels)) or any(is_unit(x) and unit_in(x) for x in labels)
        if says_units or _heads(name, UNIT_HEADINGS) or request.words.name(name)[0] == UNIT:
            return table.renamed({name: UNIT})
    return table


def _heads(name: str, headings: set[str]) -> bool:
    return any(slug(part) in headings for part in (name, *code_and_label(name)))


def _with_units_of_captions(table: Table, request: Request) -> Table:
    """A multiple or a ratio in a row's own label goes before the unit of the table."""
    if CAPTION not in table.rows or len(table.values) != 1:
        return table
    is_named = request.value or any(
        x in VALUES for x in (*table.values, *request.words.given.values())
    )

    def unit(caption: str) -> str:
        found = next(filter(None, map(unit_in, caption.split(BETWEEN))), "")
        return found if is_named or not (stated_unit(found) or PERSONS).is_ratio else ""

    rows, own = table.rows, each(table.rows[CAPTION], unit)
    if (own == "").all():
        return table
    own = own.mask(own == "", rows.get(UNIT, table.units.get(table.values[0], "")))
    # It stands first, so that the dimension that it came from is the one that tells rows apart.
    rows = rows.assign(**{UNIT: own})
    return replace(table, rows=rows[[UNIT, *rows.columns.drop(UNIT)]], units={})


def _captions(rows: pd.DataFrame) -> list[str]:
    return list(rows[CAPTION].unique()) if CAPTION in rows else []


def _without_shares(table: Table) -> Table:
    """Where counts come with their percentages, keep the counts."""
    if UNIT not in table.rows or not set(table.values) <= set(COUNTS):
        return table
    shares = holds(table.rows[UNIT], lambda cell: (stated_unit(cell) or PERSONS).is_ratio)
    if shares.all() or not shares.any():
        return table
    units = some(table.rows[UNIT][shares])
    warn(f"{shares.sum():,} rows in the unit {units} are not counts, and were left out.")
    return table.without(shares, f"rows in the unit {units}")


def _spread(table: Table, dimension: str, measures: dict[str, str]) -> Table:
    """A column for each measure, from a dimension that says what each row holds."""
    keys = [*table.keys, *splitting(table.rows, [*table.keys, dimension], table.others)]
    pieces, units, captions = [], {}, {}
    other = ~table.rows[dimension].isin(list(measures))
    if other.any():
        labels = table.rows[dimension][other].unique()
        record("column", some(labels), f"labels of {dimension!r} that were given no meaning")
        table = table.without(other, f"{dimension} {some(labels)}, which columns= does not name")
    for name in dict.fromkeys(measures.values()):
        labels = [label for label, ours in measures.items() if ours == name]
        rows = table.rows[table.rows[dimension].isin(labels)].rename(columns={VALUE: name})
        rows = _without_shares(Table(rows)).rows
        record("column", some(labels), name)
        captions[name] = [*table.captions.get(VALUE, ()), *(_captions(rows) or labels)]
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
        pieces.append(
            rows.drop(columns=[dimension, CAPTION], errors="ignore").assign(
                **{"(line)": rows.index}
            )
        )
    rows = pd.concat(pieces).groupby(keys or (lambda _: 0), sort=False).first()
    rows = rows.reset_index(drop=not keys).set_index("(line)").astype(object).fillna("")
    units = {name: unit for name, unit in units.items() if unit}
    return replace(table, rows=rows, units=units, captions=captions)
