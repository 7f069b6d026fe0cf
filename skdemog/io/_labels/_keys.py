"""Name the dimensions that are keys, and put their labels into our words."""

from functools import partial
from typing import Any

import pandas as pd

from skdemog.frames import KEYS, TOTAL, parse_period, plain, try_parse
from skdemog.io._cells import each, fill_down, holds
from skdemog.io._layout import Table, is_unnamed
from skdemog.io._messages import some, warn
from skdemog.io._request import Office, Request
from skdemog.io._words import PARSERS, Words, is_total, is_unknown, kind_of, spelling

MERGED = "(merged)"  # holds the file's labels where the user gave several of them one meaning
_EXAMPLES = {
    "sex": "'female', 'male' or 'total'",
    "age": "an age such as 0, '5-9' or '85+'",
    "period": "a year or a date",
}


def key_of(labels: pd.Series, words: Words) -> str | None:
    """The key that the labels of a dimension show it to be. Bare numbers can only be years."""
    distinct = [x for x in labels.unique() if x != "" and not is_total(x) and not is_unknown(x)]
    if not distinct:
        return None
    kinds = [next(iter(words.fixes(label)), None) or kind_of(label) for label in distinct[:1000]]
    if set(kinds) == {"period"}:
        years = [try_parse(parse_period, label) or 2000 for label in distinct]
        return "period" if min(years) >= 1800 and max(years) <= 2200 else None
    if set(kinds) == {"sex"}:
        return "sex"
    in_words = any(not spelling(label).isdigit() for label in distinct)
    return "age" if in_words and 2 * kinds.count("age") > len(kinds) else None


def apply_words(table: Table, request: Request, office: Office) -> Table:
    """Apply the user's ``columns``, ``select`` and ``labels``, and leave out known overlaps."""
    words = request.words
    rows = _name_keys(table, words)
    for name in [*request.select, *request.sum_over, *words.labels]:
        if name not in rows:
            raise ValueError(
                f"It has no dimension {name!r}, only {some(rows.columns, 20)}. If that is one of "
                f"these, say so, as in columns={{{rows.columns[0]!r}: {name!r}}}."
            )
    for name in dict.fromkeys([*rows.columns.intersection(KEYS), *words.labels, *request.select]):
        ours = each(rows[name], partial(words.translate, name))
        kept = ours.notna()
        if name in request.select:
            kept &= _selected(name, rows[name], ours, request.select[name])
        if name in words.labels and _merges(name, rows[name][kept], ours[kept]):
            rows[f"{MERGED} {name}"] = rows[name]
        rows = rows.assign(**{name: ours})[kept]
    if "region" in rows and not request.aggregates:
        regions = set(map(str, rows["region"].unique()))
        if (overlaps := sorted(office.overlapping(regions))) and len(overlaps) < len(regions):
            warn(
                f"Regions that overlap others were left out, so that nobody counts twice: "
                f"{some(overlaps, show=str)}. Pass aggregates=True to keep them."
            )
            rows = rows[~rows["region"].isin(overlaps)]
    return table.with_rows(rows)


def _name_keys(table: Table, words: Words) -> pd.DataFrame:
    """Of two dimensions that could be one key, such as codes and their labels, the later is."""
    rows = table.rows.drop(columns=[name for name in table.others if words.leaves_out(name)])
    others = [name for name in table.others[::-1] if name in rows]
    for name in others:
        key, rank = words.name(name)
        if key in KEYS and not rank:
            rows = rows.rename(columns={key: f"{key} (unused)", name: key})
    for name in others:
        if is_unnamed(name) and name in rows and name not in words.labels:
            key = key_of(rows[name], words)
            rows = rows.rename(columns={name: key}) if key and key not in rows else rows
    for key in {"region", "period"} & (set(rows) - set(table.rows)):
        rows[key] = fill_down(rows[key])
    return rows


def _selected(name: str, theirs: pd.Series, ours: pd.Series, wanted: set[str]) -> pd.Series:
    def forms(label: Any) -> set[str]:
        parsed = try_parse(PARSERS[name], label) if name in ("sex", "period") else label
        return {spelling(label), spelling(parsed)}

    found = {form for label in {*theirs.unique(), *ours.dropna().unique()} for form in forms(label)}
    if absent := sorted(wanted - found):
        raise ValueError(f"select= asks for {some(absent)}, but {name!r} has {some(theirs, 20)}.")
    return holds(theirs, lambda x: forms(x) & wanted) | holds(ours, lambda x: forms(x) & wanted)


def meaning(name: str, label: Any) -> str:
    """What two labels of a dimension share if they say the same."""
    parsed = try_parse(PARSERS[name], label) if name in ("sex", "age") else None
    return spelling(label) if parsed is None else str(parsed)


def _merges(name: str, theirs: pd.Series, ours: pd.Series) -> bool:
    return each(ours, partial(meaning, name)).nunique() < each(theirs, spelling).nunique()


def check_readable(table: Table, request: Request) -> None:
    """Refuse the labels that no key can take, and doubt those that look like codes."""
    unread = {}
    for key in table.rows.columns.intersection(list(PARSERS)):
        distinct = [x for x in table.rows[key].unique() if key != "period" or x != TOTAL]
        known = [x for x in distinct if key == "period" or not is_unknown(x)]
        if odd := [str(x) for x in known if x != "" and try_parse(PARSERS[key], x) is None]:
            unread[key] = odd
        codes = set(map(plain, known)) == set(map(str, range(1, len(known) + 1)))
        if codes and not odd and key not in request.words.labels and 2 < len(known) < 30:
            warn(
                f"The labels of {key} run from 1 to {len(known)}. If they are codes, say what they "
                f"mean: labels={{{key!r}: {{1: ..., 2: ...}}}}, with {_EXAMPLES[key]}."
            )
    if unread:
        found = " and ".join(f"{key}={some(odd)}" for key, odd in unread.items())
        call = ", ".join(f"{key!r}: {{{odd[0]!r}: ...}}" for key, odd in unread.items())
        raise ValueError(
            f"{found} cannot be read. Say what each means: labels={{{call}}}, with "
            f"{'; '.join(_EXAMPLES[key] for key in unread)}; or None to leave its rows out."
        )
