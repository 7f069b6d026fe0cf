"""File stocks and flows under the years that `combine` would give their labels."""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from skdemog.frames import STOCKS, TOTAL, plain, read_dates
from skdemog.io._cells import each
from skdemog.io._labels._dates import FLOWS
from skdemog.io._layout import Table, splitting
from skdemog.io._messages import some, warn
from skdemog.io._request import Office, Request
from skdemog.io._words import VALUE

_NEW_YEAR = re.compile(r"\b(?:1(?:st|\.)? (?:of )?(?:jan|tammi)|january 1(?:st)?\b)")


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
    if not office.stocks_open_the_year and "period" not in request.words.labels:
        _tell_doubts(table, whens)
    _tell_of_calendar_runs(table, whens)
    shift = office.stocks_open_the_year
    of_stock = {x: when.stock - (shift and when.date is None) for x, when in whens.items()}
    of_flow = {x: when.flow for x, when in whens.items()}
    stocks = [name for name in table.values if name in STOCKS]
    flows = [name for name in table.numbers if name not in STOCKS]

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


def _tell_doubts(table: Table, whens: dict[Any, Any]) -> None:
    """Warn where a year alone will not say on which day the stocks were counted."""
    opening = [label for label, when in whens.items() if when.stock != when.flow]
    midyear = [label for label, when in whens.items() if when.date not in (None, 1)]
    if opening and table.values == [VALUE]:
        warn(
            f"Periods such as {some(opening[:1])} were read as their own years. If the numbers are "
            "stocks, which then end the year before, pass value='population'."
        )
    if "population" not in table.rows:
        return
    if midyear:
        warn(
            f"Stocks such as that of {some(midyear[:1])} are filed under their year, as if they "
            "ended it. That fits events that are counted up to the same day. For events of "
            "calendar years, give combine the dates as periods, so that it can adjust the exposure."
        )
    are_years = not any(when.date for when in whens.values())
    if are_years and any(_NEW_YEAR.search(plain(title)) for title in table.titles):
        warn(
            "Its title mentions 1 January, but its years were read as those that the stocks end. "
            "If they are stocks of that day, pass labels={'period': '{}-01-01'.format}."
        )


def _tell_of_calendar_runs(table: Table, whens: dict[Any, Any]) -> None:
    """Only the stocks can settle from which of them the events of 2015-2019 start."""
    for label, when in whens.items() if FLOWS & set(table.values) else ():
        if when.span > 1 and not plain(label).endswith(f"{(when.flow + when.span) % 100:02}"):
            warn(
                f"The events of {label} are filed under {when.flow}, with span={when.span}. To "
                f"join them to stocks at the end of {when.flow - 1}, subtract 1 from the periods."
            )
            return
