"""Find the totals of a dimension by their numbers, whatever their labels say."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skdemog.frames import (
    COUNTS,
    SIGNED,
    TOTAL,
    Breakdown,
    equals_parts,
    find_sums,
    finest_groups,
    judge_total,
    parse_age,
    stated,
    try_parse,
)
from skdemog.io._cells import as_floats, holds
from skdemog.io._layout import Table, cell_numbers, splitting
from skdemog.io._messages import record, some, warn
from skdemog.io._words import PARSERS, VALUE, is_total, is_unknown


def breakdown(table: Table, labels: pd.Series, cells: Any, used: Any) -> Breakdown:
    """The column that says most about the size of a dimension's labels, by label and cell."""
    order = [*(name for name in COUNTS if name not in SIGNED), VALUE, *table.values]
    seen = (name for name in order if name in table.rows and table.rows[name].notna().any())
    name, used = next(seen, table.values[0]), np.asarray(used)
    own = table.rows[name][used]
    values = own.to_numpy() if own.dtype.kind == "f" else as_floats(own, table.decimal)
    are_counts = name in (*COUNTS, VALUE) and name not in SIGNED and not (values < 0).any()
    return Breakdown.from_rows(labels.to_numpy()[used], cells[used], values, are_counts=are_counts)


def cells_beside(table: Table, name: str) -> Any:
    """One number for each set of rows that differ only in one dimension."""
    names = list(dict.fromkeys([*table.keys, name]))
    names += splitting(table.rows, names, table.others)
    return cell_numbers(table.rows, [other for other in names if other != name])


def name_totals(table: Table) -> Table:
    """Read an unknown label of a key as its total, if the key's other labels add up to it."""
    for key in table.keys if set(table.values) & {*COUNTS, VALUE} else ():
        labels = table.rows[key]
        odd = [label for label in labels.unique() if _is_unread(key, label)]
        if not odd or labels.nunique() < 3:
            continue
        found = breakdown(table, labels, cells_beside(table, key), ~holds(labels, is_total))
        whole = max(odd, key=found.size)
        rest = _finest(key, [label for label in found.names if label != whole])
        choices = (rest, [label for label in rest if label not in odd])
        if any(equals_parts(found, whole, x) for x in choices if x[1:]):
            record("column", whole, f"the total of the {key}, as the other labels add up to it")
            table = table.with_rows(table.rows.assign(**{key: labels.mask(labels == whole, TOTAL)}))
    return table


def _is_unread(key: str, label: Any) -> bool:
    if key not in PARSERS:
        return bool(label == "")
    return not (is_total(label) or is_unknown(label)) and try_parse(PARSERS[key], label) is None


def _finest(key: str, labels: list[Any]) -> list[Any]:
    """The labels without the totals and subtotals that are plain from their words."""
    labels = [x for x in labels if key not in PARSERS or try_parse(PARSERS["sex"], x) != TOTAL]
    groups = age_groups(labels) if key == "age" else {}
    spans = list(dict.fromkeys(groups.values()))
    kept = finest_groups(spans, np.ones((1, len(spans)), dtype=bool))[0] if spans else []
    return [x for x in labels if x not in groups or kept[spans.index(groups[x])]]


def age_groups(labels: Any) -> dict[Any, tuple[float, float]]:
    """The bounds of each label that is an age group. A bare number is taken as one year."""
    groups = {x: g for x in labels if (g := try_parse(parse_age, x)) and g[0] >= 0}
    return {x: (a, a + 1 if np.isnan(b) else b) for x, (a, b) in groups.items()}


def note_sums(table: Table, name: str, chosen: pd.Series) -> Table:
    """Note the chosen labels that lie in another, while the rows that prove it are still there."""
    labels = table.rows[name]
    found = breakdown(table, labels, cells_beside(table, name), ~holds(labels, is_total))
    if len(found.names) > 2 and found.are_counts:
        find_sums(found, found.names)
    listed = set(labels[chosen])
    wholes = [x for x, own in found.wholes.items() if x in listed and not found.is_loose(x, own)]
    leaves = {x: set(found.leaves([x])) for x in listed & set(found.names)}
    inside = {x: y for y in sorted(wholes, key=found.size) for x in leaves if leaves[x] < leaves[y]}
    return replace(table, inside=table.inside | {name: inside})


def tell_of_listed(name: str, whole: Any, parts: Any) -> None:
    """Warn that labels which the user listed were not added to their own total."""
    warn(
        f"In {name!r}, {whole!r} already holds {some(parts)}, and was read in their place. To "
        f"confirm that, list only {whole!r} of these in select=."
    )


def without_sums(table: Table, name: str, is_listed: bool) -> Table:
    """Keep the rows of a dimension that count everyone once: a sum if given, or else its parts.

    If the user has listed the labels to be added, only a sum beyond doubt is taken for one.
    """
    labels, cells = table.rows[name], cells_beside(table, name)
    found = breakdown(table, labels, cells, ~holds(labels, is_total))
    if len(found.names) < 2:
        return table
    roots = find_sums(found, found.names) if found.are_counts else found.names
    declared = table.totals.get(name)
    top = declared if declared in roots else max(roots, key=found.size)
    rest = [label for label in roots if label != top]
    is_whole = top == declared or (top in found.wholes and not any(map(found.size, rest)))
    if inside := {x: y for x, y in table.inside.get(name, {}).items() if x in roots}:
        found.inside |= inside
        for whole in dict.fromkeys(inside.values()):
            tell_of_listed(name, whole, [x for x in roots if inside.get(x) == whole])
    if rest and not is_listed and (is_whole or _is_total(found, top, rest, name)):
        found.inside |= dict.fromkeys(rest, top)
    for whole, own in found.wholes.items():
        if whole != declared and found.is_loose(whole, own):
            warn(
                f"In {name!r}, {whole!r} is nearly the sum of {some(own)}, and was read in their "
                "place. If it is a part like them, read the labels one by one with select=."
            )
    covers = {whole: set(found.leaves([whole])) for whole in found.wholes}
    for part, whole in found.inside.items():
        covers[whole] = covers.get(whole, set()) | covers.get(part, {part})
    seen, dropped = stated(table.rows, *table.values), np.zeros(len(labels), dtype=bool)
    counted = np.zeros(len(labels), dtype=bool)  # the rows whose people a sum already holds

    def in_cell(rows: Any) -> Any:
        return np.bincount(cells, rows)[cells] > 0

    for whole in sorted(covers, key=lambda whole: (-len(covers[whole]), -found.size(whole))):
        own = (labels == whole).to_numpy()
        below = [x for x in covers if x != whole and covers[x] <= covers[whole]]
        parts = labels.isin([*covers[whole], *below]).to_numpy()
        is_read = in_cell(own & seen) & ~in_cell((own | parts) & counted)
        dropped |= (parts & is_read) | (own & ~is_read & (counted | in_cell(parts)))
        counted |= parts & is_read
    return table.without(dropped, f"the parts of {some(covers)} in {name!r}, whose sum was read")


def _is_total(found: Breakdown, top: Any, rest: list[Any], name: str) -> bool:
    """Whether the largest label is the total; stop or warn where the numbers leave that open."""
    first = re.findall(r"\w{3,}(?: other)?", str(top))[:1]  # "All other causes" is a part
    verdict = judge_total(found, top, rest, any(map(is_total, first)))
    if verdict in ("doubtful", "possible"):
        message = (
            f"In {name!r}, the other labels make {found.share(top, rest):.1%} of {top!r}"
            f"{', and were added to it' * (verdict == 'possible')}. If that is their total, pass "
            f"select={{{name!r}: {top!r}}}. If it is a part like them, list all the labels to be "
            f"added: select={{{name!r}: {[top, *rest]}}}."
        )
        if verdict == "doubtful":
            raise ValueError(message)
        warn(message)
    return verdict == "total"
