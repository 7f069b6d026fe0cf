"""File stocks and flows under the years that `combine` would give their labels."""

from dataclasses import replace
from typing import Any

import pandas as pd

from skdemog.frames import STOCKS, TOTAL, plain, read_dates
from skdemog.io._cells import AVERAGE, BETWEEN, each
from skdemog.io._labels._captions import day_in, names_a_day, only_dates
from skdemog.io._labels._dates import FLOWS
from skdemog.io._layout import Table, splitting
from skdemog.io._messages import record, some, warn
from skdemog.io._request import Office, Request
from skdemog.io._words import VALUE

_MIDYEAR = (
    "are treated as stocks at the end of their year. That fits events that are counted up to the "
    "same day. For events of calendar years, give combine the dates as periods, so that it can "
    "adjust the exposure."
)


def to_years(table: Table, request: Request, office: Office) -> Table:
    """Replace the labels of periods by years, and note the spans of those that cover several."""
    if "period" not in table.rows:
        return table
    rows = table.rows
    labels = [label for label in rows["period"].unique() if label not in (TOTAL, "")]
    if not labels:
        return table
    (dates,) = read_dates([pd.DataFrame({"period": pd.Series(labels, dtype=object)})])
    whens = {label: dates.labels[i] for label, i in zip(labels, dates.rows, strict=True)}
    shift = office.stocks_open_the_year
    if not shift and "period" not in request.words.labels:
        _tell_of_dates(table, whens)
        shift = not any(when.date for when in whens.values()) and _opens_the_year(table)
    _tell_of_calendar_runs(table, whens)
    of_stock = {x: when.stock - (shift and when.date is None) for x, when in whens.items()}
    of_flow = {x: when.flow for x, when in whens.items()}
    stocks = [name for name in table.values if name in STOCKS]
    flows = [name for name in table.numbers if name not in STOCKS]

    for name in stocks:
        label, when = next(iter(whens.items()))
        day = (
            "1 January" if of_stock[label] < when.flow and when.span == 1 else "the end of the year"
        )
        day = "the day named" if when.date not in (None, 1) else day
        record("day", name, f"counted at {day}; {str(label)!r} is filed under {of_stock[label]}")

    def filed(years: dict[Any, int]) -> pd.DataFrame:
        return rows.assign(period=each(rows["period"], lambda label: years.get(label, label)))

    if stocks and flows and of_stock != of_flow:  # the stock that opens a row's year ends another
        both = pd.concat([filed(of_flow).drop(columns=stocks), filed(of_stock).drop(columns=flows)])
        keys = [*table.keys, *splitting(rows, table.keys, table.others)]
        both["(repeat)"] = [*rows.groupby(keys, sort=False).cumcount()] * 2
        rows = both.groupby([*keys, "(repeat)"], sort=False, as_index=False).first()[list(rows)]
    else:
        rows = filed(of_stock if stocks else of_flow)
    spans = {when.flow: when.span for when in whens.values() if when.span > 1 and flows}
    return replace(table, rows=rows, spans=spans)


def _tell_of_dates(table: Table, whens: dict[Any, Any]) -> None:
    """Warn where a year alone will not say on which day the stocks were counted."""
    opening = [label for label, when in whens.items() if when.stock != when.flow]
    midyear = [label for label, when in whens.items() if when.date not in (None, 1)]
    if opening and table.values == [VALUE]:
        warn(
            f"Periods such as {some(opening[:1])} were read as their own years. If the numbers are "
            "stocks, which then end the year before, pass value='population'."
        )
    if midyear and "population" in table.rows:
        warn(f"Stocks such as that of {some(midyear[:1])} {_MIDYEAR}")


def _opens_the_year(table: Table) -> bool:
    """Whether the stocks' own heading or label says 1 January. A title only suggests it."""
    name = next((name for name in (*STOCKS, VALUE) if name in table.rows), None)
    if name is None:
        return False
    texts = [x for caption in table.captions.get(name, ()) for x in str(caption).split(BETWEEN)]
    texts += table.headings.get("period", ())
    days = {day: text for text in texts if (day := day_in(text))}
    if list(days) == ["1 January"] and name != VALUE and only_dates(days["1 January"]):
        warn(
            f"The file says {days['1 January']!r}, so each stock was filed under the year before, "
            "which it ends; do not subtract a year again. Confirm that with labels={'period': "
            "'{}-01-01'.format}, or keep the file's years with '{}-12-31'.format."
        )
        return True
    if name == VALUE:
        if "1 January" in days:
            warn(f"The file says {days['1 January']!r}. For stocks, pass value='population'.")
        return False
    unread = [] if days else list(filter(names_a_day, texts))
    lines = [*table.titles, *filter(only_dates, table.notes)]
    days = days or {day: line for line in lines if (day := day_in(line))}
    unread += [] if days else list(filter(names_a_day, table.titles))
    if "1 January" in days or unread:
        warn(
            f"The file says {days.get('1 January') or unread[0]!r}, but its stocks were read as "
            "those of 31 December. Give their day, as in labels={'period': '{}-01-01'.format} for "
            "1 January, or confirm it with '{}-12-31'.format."
        )
    elif "30 June" in days:
        warn(f"The file says {days['30 June']!r}. These stocks {_MIDYEAR}")
    if AVERAGE in texts:
        warn("The file calls its numbers averages over the period. If so, pass value='exposure'.")
    return False


def _tell_of_calendar_runs(table: Table, whens: dict[Any, Any]) -> None:
    """Only the stocks can settle from which of them the events of 2015-2019 start."""
    for label, when in whens.items() if FLOWS & set(table.values) else ():
        if when.span > 1 and not plain(label).endswith(f"{(when.flow + when.span) % 100:02}"):
            warn(
                f"The events of {label} are filed under {when.flow}, with span={when.span}. To "
                f"join them to stocks at the end of {when.flow - 1}, subtract 1 from the periods."
            )
            return
