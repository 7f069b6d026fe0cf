"""Bring months, quarters and several dates in a year to one period."""

import datetime
import re
from typing import Any

from skdemog.frames import COUNTS, STOCKS, parse_period, plain, try_parse
from skdemog.io._cells import each
from skdemog.io._layout import Table
from skdemog.io._messages import some, warn
from skdemog.io._request import Request
from skdemog.io._words import VALUE, part_of_year, spelling

MONTH = "(month)"  # the dimension that holds the months or quarters taken out of the periods
FLOWS = set(COUNTS) - {*STOCKS, "exposure"}

_MONTH = re.compile(
    r"(?:jan|feb|m[aä]e?r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])"
    r"(?:r?uary?|ch|z|il|[eiy]|ust|t?|t?ember|ober)\.?|m(?:0[1-9]|1[0-2])"
)
_NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_QUARTER = re.compile(r"q[1-4]|[1-4]\. ?quartal")
# The labels of a year's closing stock, best first.
_YEAR_ENDS = [
    re.compile(pattern)
    for pattern in (
        r"\d{4}\W12\W31\b.*|31\W12\W\d{4}|12/31/\d{4}|31\W+de[cz]\w*\W+\d{4}|dec\w* 31,? \d{4}",
        r"\d{4}\W01\W01\b.*|0?1\W0?1\W\d{4}|0?1\W+jan\w*\W+\d{4}|jan\w* 1,? \d{4}",
        r"\d{4}",
    )
]


def in_a_year(label: Any) -> int:
    """How many like it make a year, if a label is a month or a quarter; otherwise 0."""
    text = plain(label)
    return 12 if _MONTH.fullmatch(text) else 4 if _QUARTER.fullmatch(text) else 0


def one_date_a_year(table: Table, request: Request) -> Table:
    """Set the months of events apart to be summed, and take the stocks at the year's end."""
    if "period" not in table.rows or not table.values:
        return table
    rows = table.rows
    parts = {label: _split(label) for label in rows["period"].unique()}
    are_flows = set(table.values) <= FLOWS
    years = each(rows["period"], lambda label: parts[label][0])
    distinct = {(parts[label][0], spelling(label)) for label in parts if parts[label][0]}
    crowded = rows.iloc[:0]
    if len({year for year, _ in distinct}) < len(distinct):
        keys = rows[table.keys].assign(year=years)[years.notna()].drop_duplicates()
        crowded = keys[keys.drop(columns="period").duplicated(keep=False)]
    if are_flows:
        monthly = {x for x in parts if parts[x][1] and (len(crowded) or part_of_year(x))}
        if monthly:
            months = each(rows["period"], lambda x: parts[x][1] if x in monthly else "total")
            periods = years.where(years.notna(), rows["period"])
            if all(x in monthly or spelling(x).isdigit() for x in crowded["period"].unique()):
                return table.with_rows(rows.assign(period=periods, **{MONTH: months}))
    if len(crowded):
        ends = ([x for x in parts if form.fullmatch(spelling(x))] for form in _YEAR_ENDS)
        kept = next(filter(None, ends), [])
        if not set(table.values) <= {*STOCKS, VALUE} or not kept or "period" in request.select:
            same = crowded["period"][crowded["year"] == crowded["year"].iloc[0]]
            last = max(same, key=lambda label: (parts[label][1], str(label)))
            alike = sorted(str(x) for x in parts if _undated(x) == _undated(last))
            raise ValueError(
                f"It has several periods in one year: {some(same)}. Choose one in each year, as in "
                f"select={{'period': {alike}}}. If they are the months of events, name those, as "
                "in value='births', and they are summed."
            )
        left = [x for x in parts if parts[x][0] and x not in kept]
        warn(
            f"It has several dates in a year. Those such as {some(kept[-1:])} were read, and "
            f"{some(left)} were left out. Choose others with select={{'period': [...]}}."
        )
        rows = table.without(rows["period"].isin(left), f"the dates {some(left)}").rows
    if quarters := [x for x in rows["period"].unique() if parts[x][1] in ("Q1", "Q2", "Q3")]:
        warn(
            f"Stocks such as that of {some(quarters[:1])} were dated at the end of their quarter. "
            "If they are of 1 January, pass labels={'period': lambda label: label[:4] + '-01-01'}."
        )
    return table.with_rows(rows.assign(period=each(rows["period"], _as_date)))


def _undated(label: Any) -> str:
    return re.sub(r"\d{4}", "", str(label))


def _split(label: Any) -> tuple[int | None, str]:
    """A label's year, and its month or quarter if it names one and no day."""
    if part := part_of_year(label):
        return part
    first, _, rest = plain(label).partition(" ")
    if in_a_year(first) and re.fullmatch(r"\d{4}", rest):
        return int(rest), first
    if isinstance(label, datetime.date):
        return label.year, f"M{label.month:02}" * (label.day == 1)
    if span := re.fullmatch(r"(\d{4})-(\d\d)(-01)?", first):
        return int(span[1]), f"M{span[2]}" * (int(span[2]) <= 12)
    return try_parse(parse_period, label), ""


def _as_date(label: Any) -> Any:
    """The one month or quarter of a stock, in a form that the frame reads."""
    if part := part_of_year(label):
        month = int(part[1][1:]) * (3 if part[1][0] == "Q" else 1)
        return f"{_NAMES[month - 1]} {part[0]}"
    return label
