"""Decide which dimension is which key."""

import re
from operator import itemgetter
from typing import Any

import pandas as pd

from skdemog.frames import KEYS, parse_period, try_parse
from skdemog.io._cells import each, fill_down
from skdemog.io._layout import REGION_PART, TWIN, Table, is_unnamed, splitting
from skdemog.io._messages import record, some, warn
from skdemog.io._request import Office, Request
from skdemog.io._words import (
    PARSERS,
    VALUE,
    Words,
    code_and_label,
    is_total,
    is_unknown,
    kind_of,
    spelling,
)

_ENOUGH = 200  # distinct labels, to tell a dimension by


def key_of(labels: pd.Series, words: Words) -> str | None:
    """The key that the labels of a dimension show it to be. Bare numbers can only be years."""
    distinct = labels.unique()[:_ENOUGH]
    distinct = [x for x in distinct if x != "" and not is_total(x) and not is_unknown(x)]
    if not distinct:
        return None
    in_words = any(re.search(r"[^\d.]", spelling(x).lstrip("-")) for x in distinct)
    if not in_words and kind_of(distinct[0]) != "period":
        return None
    kinds = [_kind(label, words) for label in distinct]
    if set(kinds) == {"period"}:
        years = [try_parse(parse_period, label) or 2000 for label in distinct]
        return "period" if min(years) >= 1800 and max(years) <= 2200 else None
    if set(kinds) == {"sex"} or (kinds.count("sex") == 2 and len(kinds) == 3):  # with its total
        return "sex"
    return "age" if in_words and 2 * kinds.count("age") > len(kinds) else None


def _kind(label: Any, words: Words) -> str | None:
    """A label such as "Total males" or "Deaths 2020" says more than its key, and so shows none."""
    fixed = words.fixes(label)
    return None if len(fixed) > 1 else next(iter(fixed), None) or kind_of(label)


def name_keys(table: Table, request: Request, office: Office) -> Table:
    """Give the keys to the dimensions that the user names, and then to those that show them."""
    words = request.words
    for name in filter(words.leaves_out, table.others):
        record("column", name, "left out by columns=")
        table = table.with_rows(table.rows.drop(columns=name))
    before = set(table.keys)
    for name in table.others[::-1]:
        key, rank = words.name(name)
        if key in KEYS and not rank:
            table = table.renamed({key: f"{key} (unused)", name: key})
    free = [x for x in table.others[::-1] if x not in (*words.labels, *request.sum_over)]
    for name in filter(is_unnamed, free):  # of codes and their labels, the later is taken
        if (key := key_of(table.rows[name], words)) and key not in table.rows:
            table = table.renamed({name: key})
    for key in {"region", "period"} & (set(table.keys) - before):
        table = table.with_rows(table.rows.assign(**{key: fill_down(table.rows[key])}))
    table = _join_regions(table, words)
    free = [name for name in free if name in table.rows and name not in request.select]
    for key in PARSERS:
        if key in table.rows and key not in (*words.given.values(), *words.labels):
            table = _prefer_labels(table, key, free, words)
    if office.keeps_columns and table.values:
        table = _by_contents(table, [name for name in free if name in table.rows], words)
    return table


def _join_regions(table: Table, words: Words) -> Table:
    """One region from several columns. Codes padded with zeros run together, as in 01 and 003."""
    if not (names := [name for name in table.others if name.startswith(REGION_PART)]):
        twin = f"region {TWIN}"
        return table.renamed({twin: "name"}) if "name" not in table.rows else table
    parts = [each(table.rows[name], str) for name in ("region", *names)]
    written = [{x for x in part.unique() if x and not is_total(x)} for part in parts]
    is_code = all("".join(x).isdigit() and len(set(map(len, x))) == 1 for x in written)
    is_padded = "0" in written[0] or any(re.match("0.", x) for own in written for x in own)
    glue = "" if is_code and is_padded else "-"
    if is_code and not is_padded and "region" not in words.labels:
        warn(
            "No leading zero shows that the codes of its regions have a fixed width, so they were "
            "joined by a hyphen. Confirm that with labels={'region': str}, or run them together "
            "with labels={'region': lambda code: code.replace('-', '')}."
        )
    region = fill_down(parts[0]).to_numpy()
    for part, own in zip(parts[1:], written[1:], strict=True):
        # A label is repeated only within its state, and a state's own row has none.
        filled = pd.Series(part.mask(part == "").to_numpy()).groupby(region).ffill().fillna("")
        region = region + each(filled, {x: glue + x for x in own}.get).fillna("").to_numpy(object)
    table.headings["region"] = [x for name in ("region", *names) for x in table.headings[name]]
    joined = pd.Series(region, table.rows.index, object)
    return table.with_rows(table.rows.drop(columns=names).assign(region=joined))


def _merit(labels: pd.Series, key: str, words: Words) -> tuple[float, float]:
    """The share of labels that can be read as a key, and of those that are no bare numbers."""
    distinct = labels.unique()[:_ENOUGH]
    read = [label for label in distinct if label != "" and words.reads(key, label)]
    worded = [label for label in read if key != "period" and not spelling(label).isdigit()]
    return len(read) / max(len(distinct), 1), len(worded) / max(len(distinct), 1)


def _prefer_labels(table: Table, key: str, names: list[str], words: Words) -> Table:
    """Where a key has a column of codes and one of labels, read the one that says more."""
    rows = table.rows
    twins = [x for x in names if x in rows and (x == f"{key} {TWIN}" or words.name(x)[0] == key)]
    twins = [
        x
        for x in twins
        if len(rows[[key, x]].drop_duplicates()) == rows[key].nunique() == rows[x].nunique()
    ]
    best = max([key, *twins], key=lambda name: _merit(rows[name], key, words)) if twins else key
    return table if best == key else table.renamed({key: f"{key} code", best: key})


def _by_contents(table: Table, names: list[str], words: Words) -> Table:
    """Take a column for a key that is lacking if it holds such labels, and tells rows apart."""
    if set(PARSERS) <= set(table.keys) or (
        table.keys and not table.rows.duplicated(table.keys).any()
    ):
        return table
    kinds = {name: key_of(table.rows[name], words) for name in names}
    for key in (key for key in PARSERS if key not in table.rows):
        found = [
            x for x, kind in kinds.items() if kind == key and splitting(table.rows, table.keys, [x])
        ]
        if not found:
            continue
        name = max(found, key=lambda name: _merit(table.rows[name], key, words))
        hints = {words.name(word)[0] for word in re.findall(r"\w+", name)}
        if key != "sex" and key not in hints:
            warn(
                f"The column {name!r} ({some(table.rows[name].unique(), 3)}) was read as the "
                f"{key}. Confirm that with columns={{{name!r}: {key!r}}}."
            )
        table = table.renamed({name: key})
    return table


def split_regions(table: Table, words: Words) -> Table:
    """Regions written as "code: name" go by their codes, unless the user reads them otherwise."""
    rows = table.rows
    if "region" not in rows or "region" in (*words.given.values(), *words.labels):
        return table
    pairs = [code_and_label(x) for x in rows["region"].unique() if x != "" and not is_total(x)]
    is_coded = all(pair and pair[0] == pair[0].upper() for pair in pairs)
    if not pairs or not is_coded or len({x[0] for x in pairs}) < len(pairs):  # as in "City: Ash"
        return table
    both = each(rows["region"], lambda label: code_and_label(label) or (label, label))
    code, name = each(both, itemgetter(0)), each(both, itemgetter(1))
    return table.with_rows(rows.assign(region=code, name=rows.get("name", name)))


def record_columns(table: Table, value: Any) -> None:
    """Enter the role of each column in the account of the reading."""
    for name in (*table.keys, *table.values, *table.others):
        role = value or name if name == VALUE else name
        if name in table.others:
            role = f"a further dimension, or text: {some(table.rows[name].unique()[:4], 3)}"
        record("column", some(table.headings.get(name, [name]), 4, show=str), role)
