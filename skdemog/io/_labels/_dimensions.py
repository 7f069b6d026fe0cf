"""Reduce the dimensions that are no key: take the total, add the parts, or say how to."""

from functools import partial

import numpy as np
import pandas as pd

from skdemog.frames import COUNTS, TOTAL, describe_row, plain, stated, sum_groups
from skdemog.io._cells import each, holds
from skdemog.io._labels._dates import FLOWS, MONTH, in_a_year
from skdemog.io._labels._keys import MERGED, meaning
from skdemog.io._labels._naming import key_of
from skdemog.io._labels._sums import tell_of_listed, without_sums
from skdemog.io._layout import Table, cell_numbers, is_unnamed, splitting
from skdemog.io._messages import record, some, warn
from skdemog.io._request import Office, Request
from skdemog.io._words import VALUE, Words, is_total, is_unknown, year_and_stem


def choose_dimensions(table: Table, request: Request, office: Office) -> tuple[Table, list[str]]:
    """Keep the rows that count everyone once, and name the dimensions to be summed over."""
    if not table.values:
        return table, []
    rows = table.rows
    asked = [
        name
        for name in table.others
        if name in (*request.sum_over, MONTH, "(part)")
        or name.startswith(MERGED)
        or len(request.select.get(name, ())) > 1
    ]
    if keys := set(request.sum_over) & set(table.keys):
        raise ValueError(f"sum_over= is for further dimensions, but {some(keys)} is a key.")
    rest = [name for name in table.others if name not in asked]
    found = splitting(rows, [*table.keys, *asked], rest)
    parts = list(asked)
    for name in found:
        labels = [x for x in rows[name].unique() if x != "" and not is_total(x)]
        options = _options(table, name, request.words)
        if office.keeps_columns:
            warn(f"{_describe(rows, name)}. It is kept as a column. {options}")
        elif _are_parts(labels, table, office):
            parts.append(name)
        elif not holds(rows[name], is_total).any():
            raise ValueError(f"{_describe(rows, name)}: a breakdown with no total. {options}")
        elif is_unnamed(name):
            warn(f"{_describe(rows, name)}. Its total was read. {options}")
    for name in [*asked, *([] if office.keeps_columns else found)]:
        if not name.startswith(MERGED):
            listed = {x: is_total(x) for x in rows[name].unique()} if name in request.select else {}
            if any(listed.values()) and (own := [x for x in listed if not listed[x]]):
                tell_of_listed(name, max(listed, key=listed.__getitem__), own)
            cell = [key for key in (*table.keys, *asked, *found) if key != name]
            rows = _prefer_total(table.with_rows(rows), name, cell, name in parts).rows
    if office.keeps_columns:
        rows = rows.drop(columns=[name for name in rest if is_unnamed(name) and name not in found])
    else:
        months = [name for name in rest if name not in found and _is_months(rows[name].unique())]
        parts += [name for name in months if set(table.values) <= FLOWS]
        rows = rows[[*table.keys, *parts, *table.numbers, *rows.columns.intersection(["unit"])]]
    return table.with_rows(rows), parts


def _is_months(labels: list[object]) -> bool:
    return len(labels) > 0 and all(map(in_a_year, labels))


def _are_parts(labels: list[object], table: Table, office: Office) -> bool:
    if _is_months(known := [x for x in labels if not is_unknown(x)]):
        return set(table.values) <= FLOWS
    return set(table.values) <= set(COUNTS) and all(map(office.is_part, known))


def _describe(rows: pd.DataFrame, name: str) -> str:
    return (
        f"The dimension {name!r} ({some(rows[name].unique(), 5)}) gives several rows the same keys"
    )


def _options(table: Table, name: str, words: Words) -> str:
    label = next((str(x) for x in table.rows[name].unique() if x != ""), "")
    options = [f"choose from it with select={{{name!r}: {label!r}}}"]
    if set(table.values) <= {*COUNTS, VALUE}:
        options.append(f"add its parts with sum_over={name!r}")
    keys = _possible_keys(table, name, words)
    if keys:
        options.append(f"name it, as in {' or '.join(f'columns={ {name: key} }' for key in keys)}")
    if len(table.values) == 1 and (table.values == [VALUE] or name == "measure"):
        options.append(f"say what a label counts, as in columns={{{label!r}: 'deaths'}}")
    joined = " Several columns that you name 'region' are joined." * (
        "region" in {*keys} & {*table.keys}
    )
    return f"You can {', or '.join(options)}.{joined}"


def _possible_keys(table: Table, name: str, words: Words) -> list[str]:
    """The keys that a dimension's labels do not rule out."""
    if key := key_of(table.rows[name], words):
        return [key] * (key not in table.rows)
    labels = [plain(label) for label in table.rows[name].unique()[:100]]
    fits = {
        "period": 2 * sum(bool(year_and_stem(f"x {label}")) for label in labels) > len(labels),
        "age": 2 * sum(any(map(str.isdigit, label)) for label in labels) > len(labels),
        "sex": len(labels) <= 4,
    }
    keys = [key for key, is_fit in fits.items() if is_fit and key not in table.rows]
    return ["period"] if "period" in keys else [*keys, "region"]


def _prefer_total(table: Table, name: str, cell: list[str], adds: bool) -> Table:
    """A cell's total takes the place of its parts, which stay only if they can be added."""
    rows, total = table.rows, holds(table.rows[name], is_total).to_numpy()
    if not total.any():
        return table
    group = cell_numbers(rows, cell)
    lacking = np.bincount(group, total)[group] == 0
    if lacking.any() and not adds:
        warn(
            f"Rows with no total over {name!r} were left out, first at "
            f"{describe_row(rows, int(lacking.argmax()))}. Pass sum_over={name!r} to add them."
        )
    return table.without(~(total | (lacking & adds)), f"the parts of {name!r}, beside their total")


def add_parts(table: Table, parts: list[str], request: Request) -> Table:
    """Sum over dimensions. A sum is unobserved where one of its parts is."""
    if not parts:
        return table
    for name in parts:
        record("column", name, "summed over")
        is_asked = name in (*request.sum_over, *request.select, "(part)")
        if (
            is_asked
            and set(table.values) <= {*COUNTS, VALUE}
            and not _is_months(table.rows[name].unique())
        ):
            table = without_sums(
                table, name, is_listed=name not in request.sum_over or name in request.select
            )
    rows, values = table.rows, table.values
    kept = [name for name in table.others if name not in parts]
    further = splitting(rows, [*table.keys, *parts], kept)
    cells = rows[further].assign(**{x: each(rows[x], partial(meaning, x)) for x in table.keys})
    group = pd.Series(cell_numbers(cells, list(cells)), rows.index)
    if (rates := [n for n in values if n not in (*COUNTS, VALUE)]) and group.duplicated().any():
        raise ValueError(
            f"{rates[0]} is a rate, so it cannot be summed over {some(parts)}. Choose one label "
            "with select=, or download the table without that dimension."
        )
    dates = rows.get(f"{MERGED} period")
    if dates is not None and not set(values) <= FLOWS and dates.groupby(group).nunique().max() > 1:
        raise ValueError(
            "labels= gives several periods one label, but only events can be summed over time. "
            "Map all but one of them to None."
        )
    repeated = rows[parts].assign(**{"(all)": group}).duplicated()
    if repeated.any():
        raise ValueError(
            f"Two rows have the same labels, first at {describe_row(rows, int(repeated.argmax()))}"
            ". Remove one."
        )
    sums = sum_groups(rows, values, group)
    _tell_of_empty_parts(table, [name for name in parts if name in request.sum_over], group)
    for name in parts:
        if name not in request.select:
            sums = sums.mask(_short_years(rows, name, group), axis=0)
    # Text such as a region's name stays where it is the same in all the parts.
    same = [name for name in kept if (rows[name].groupby(group).nunique() <= 1).all()]
    first = rows[~group.duplicated()].reset_index(drop=True)
    return table.with_rows(first[[*table.keys, *same]].join(sums))


def _tell_of_empty_parts(table: Table, names: list[str], group: pd.Series) -> None:
    """Say which labels leave sums empty for which other labels have numbers."""
    seen = pd.Series(stated(table.rows, *table.values))
    lacking = (~seen & seen.groupby(group.to_numpy()).transform("any")).to_numpy()
    if names and lacking.any():
        name = min(names, key=lambda name: table.rows[name][lacking].nunique())
        labels = table.rows[name][lacking].value_counts().index
        warn(
            f"{group[lacking].nunique():,} of {group.nunique():,} sums over {name!r} are empty, as "
            f"{some(labels, 3)} has no number there. To add the others without it, pass "
            f"labels={{{name!r}: {{{labels[0]!r}: None}}}}."
        )


def _short_years(rows: pd.DataFrame, name: str, group: pd.Series) -> pd.Series:
    """The sums over months or quarters that lack some of them."""
    numbered = plain(name) in ("month", "monat")
    needed = each(rows[name], lambda x: in_a_year(x) or 12 * (numbered and str(x).isdigit()))
    months = rows[name].where(needed > 0).groupby(group).nunique()
    short = months != needed.astype(int).groupby(group).max()
    if short.any() and not rows[name].eq(TOTAL).all():
        first = int(np.argmax(group == short.idxmax()))
        warn(
            "Years that lack some of their months or quarters were left empty, first at "
            f"{describe_row(rows, first)}."
        )
    return short
