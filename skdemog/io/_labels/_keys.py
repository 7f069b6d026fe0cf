"""Choose the rows that the user asks for, and put the labels of the keys into our words."""

from functools import partial
from typing import Any

import pandas as pd

from skdemog.frames import TOTAL, plain, try_parse
from skdemog.io._cells import each, holds
from skdemog.io._labels._captions import with_captions
from skdemog.io._labels._naming import name_keys, record_columns, split_regions
from skdemog.io._labels._sums import note_sums
from skdemog.io._layout import Table
from skdemog.io._messages import some, warn
from skdemog.io._request import Office, Request
from skdemog.io._words import PARSERS, code_and_label, is_unknown, part_of_year, spelling

MERGED = "(merged)"  # holds the file's labels where the user gave several of them one meaning
_EXAMPLES = {
    "sex": "'female', 'male' or 'total'",
    "age": "an age such as 0, '5-9' or '85+'",
    "period": "a year or a date",
}


def apply_words(table: Table, request: Request, office: Office) -> Table:
    """Apply the user's ``columns``, ``select`` and ``labels``, and leave out known overlaps."""
    words = request.words
    table = name_keys(table, request, office)
    record_columns(table, request.value)
    for name in [*request.select, *request.sum_over, *words.labels]:
        if name not in table.rows:
            names = [*table.keys, *table.others, *table.values]
            raise ValueError(
                f"It has no dimension {name!r}, only {some(names, 20)}. If that is one of "
                f"these, say so, as in columns={{{(table.others or names)[0]!r}: {name!r}}}."
            )
    table = with_captions(table, words)
    for name in dict.fromkeys([*table.keys, *words.labels, *request.select]):
        theirs = table.rows[name]
        ours = each(theirs, partial(words.translate, name))
        kept = ours.notna()
        if name in request.select:
            kept &= _selected(name, theirs, ours, request.select[name])
        merged = name in words.labels and _merges(name, theirs[kept], ours[kept])
        changed = {f"{MERGED} {name}": theirs} if merged else {}
        table = table.with_rows(table.rows.assign(**changed, **{name: ours}))
        if name in table.others and table.values and len(request.select.get(name, ())) > 1:
            table = note_sums(table.with_rows(table.rows.fillna({name: ""})), name, kept)
        table = table.without(~kept, f"{name} {some(theirs[~kept].unique())}, as you asked")
    table = split_regions(table, words)
    if "region" in table.rows and not request.aggregates:
        regions = set(map(str, table.rows["region"].unique()))
        if (overlaps := sorted(office.overlapping(regions))) and len(overlaps) < len(regions):
            listed = some(overlaps, show=str)
            warn(
                f"Regions that overlap others were left out, so that nobody counts twice: "
                f"{listed}. Pass aggregates=True to keep them."
            )
            table = table.without(table.rows["region"].isin(overlaps), f"the regions {listed}")
    return table


def _selected(name: str, theirs: pd.Series, ours: pd.Series, wanted: set[str]) -> pd.Series:
    def forms(label: Any) -> set[str]:
        parsed = try_parse(PARSERS[name], label) if name in ("sex", "period") else label
        part = part_of_year(label) if name == "period" else None  # "Q4" chooses it in every year
        return set(map(spelling, [label, parsed, *code_and_label(label), *(part or ())[1:]]))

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
