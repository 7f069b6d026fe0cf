"""Find the totals of a dimension by their numbers, whatever their labels say."""

import re
from typing import Any

import numpy as np
import pandas as pd

from skdemog.frames import (
    COUNTS,
    SIGNED,
    TOTAL,
    Breakdown,
    adds_up,
    find_sums,
    is_exact,
    parse_age,
    stated,
    try_parse,
)
from skdemog.io._cells import holds
from skdemog.io._layout import Table, cell_numbers, splitting
from skdemog.io._messages import record, some, warn
from skdemog.io._words import PARSERS, VALUE, is_total, is_unknown

_TELLING = 100  # people; a smaller label may equal the sum of the others by chance
_NEARLY = 0.9  # of a total that its parts hold, if those of unknown kind are not listed
_MANY_CELLS = 10
_FEW = 3  # parts, which may come near the size of another by chance
_PERTURBED = 3  # people, by which random rounding moves a count


def breakdown(table: Table, labels: pd.Series, cells: Any, used: Any) -> Breakdown:
    """The column that says most about the size of a dimension's labels, by label and cell."""
    order = [*(name for name in COUNTS if name not in SIGNED), VALUE, *table.values]
    seen = (name for name in order if name in table.rows and table.rows[name].notna().any())
    name, used = next(seen, table.values[0]), np.asarray(used)
    values = table.rows[name].to_numpy()[used]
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
        if found.size(whole) >= _TELLING and any(found.add_up(whole, x) for x in choices if x[1:]):
            record("column", whole, f"the total of the {key}, as the other labels add up to it")
            table = table.with_rows(table.rows.assign(**{key: labels.mask(labels == whole, TOTAL)}))
    return table


def _is_unread(key: str, label: Any) -> bool:
    if key not in PARSERS:
        return bool(label == "")
    return not (is_total(label) or is_unknown(label)) and try_parse(PARSERS[key], label) is None


def _finest(key: str, labels: list[Any]) -> list[Any]:
    """The labels without the totals and subtotals that are plain from their words."""
    if key == "sex":
        return [label for label in labels if try_parse(PARSERS[key], label) != TOTAL]
    groups = {x: group for x in labels if key == "age" and (group := try_parse(parse_age, x))}
    wide = {
        x for x, (a, b) in groups.items() if a != a or any(a < c < b for c, _ in groups.values())
    }
    return [label for label in labels if label not in wide]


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
    if rest and not is_listed and (is_whole or _is_total(found, top, rest, name)):
        found.inside |= dict.fromkeys(rest, top)
    for whole, own in found.wholes.items():
        pair = found.compared(whole, own)
        if (
            whole != declared
            and len(own) <= _FEW
            and not (is_exact(*pair) or adds_up(*pair, strictly=True))
        ):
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
    """Judge the largest label on less evidence, as adding a total to its parts does most harm."""
    total, split = found.compared(top, rest)
    total, parts = total[total > 0], np.nansum(split, axis=0)[total > 0]
    exact, many = found.add_up(top, rest), len(total) >= _MANY_CELLS
    if exact and found.size(top) >= _TELLING:
        return True
    if not len(total):
        return False
    # The others may divide it in several ways, and offices perturb each count by a few people.
    times = max(round(parts.sum() / total.sum()), 1)
    times = times if found.size(top) > 1.1 * max(map(found.size, rest)) else 1
    short, slack = total - parts / times, 0.005 * total + _PERTURBED * np.sqrt(len(rest)) * many
    lacking = (1 - _NEARLY) * total * (times == 1)
    is_close = len(rest) > 1 and np.mean((-slack <= short) & (short <= lacking + slack)) >= 0.8
    is_telling = many and total.mean() > 3 * slack.mean()
    if is_close and is_telling and abs(short.sum()) <= 0.01 * total.sum():
        return True
    first = re.findall(r"\w{3,}(?: other)?", str(top))[:1]  # "All other causes" is a part
    is_worded = any(map(is_total, first)) and (short >= -slack).all()
    # A total beside only some of its parts looks like a part that is the larger in every cell.
    is_above = is_telling and (total - parts >= -slack).all()
    runs = np.cumsum([*map(found.size, rest)])  # or it equals the first or the last of the others
    is_above |= found.size(top) >= _TELLING and found.size(top) in {
        *runs[1:],
        *(runs[-1] - runs[:-2]),
    }
    if not (exact or is_close or is_worded or is_above):
        return False
    if (is_telling and (exact or is_close)) or is_worded:
        raise ValueError(
            f"In {name!r}, the other labels make {found.share(top, rest):.1%} of {top!r}. If that "
            f"is their total, pass select={{{name!r}: {top!r}}}. If it is a part like them, list "
            f"all the labels to be added: select={{{name!r}: {[top, *rest]}}}."
        )
    warn(
        f"In {name!r}, the other labels make {found.share(top, rest):.1%} of {top!r}, and were "
        f"added to it. If it is their total, pass select={{{name!r}: {top!r}}}. To confirm the "
        f"sum, list all its labels: select={{{name!r}: {[top, *rest]}}}."
    )
    return False
