"""File each table's stocks and flows under the years in which they belong together."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from skdemog._utils import IntArray
from skdemog.frames._labels import parse_period
from skdemog.frames._parse import parse_column, parse_values
from skdemog.frames._periods import When, read_periods
from skdemog.frames._schema import EVENTS, SPAN, STOCKS, flow_columns, warn, with_bounds

# By period, the part of a year by which the events' year ends after the day of the stock.
Lags = dict[int, float]


class Dates(NamedTuple):
    """A table's distinct period labels as read, and each row's position among them."""

    labels: list[When]
    rows: IntArray

    def of(self, field: str) -> IntArray:
        """One field of `When` for each row."""
        return np.array([getattr(when, field) for when in self.labels], dtype=np.int64)[self.rows]

    def used(self, raw: pd.DataFrame, names: list[str]) -> list[When]:
        """The labels of the rows that have a value in any of the columns."""
        seen = np.zeros(len(self.labels), dtype=bool)
        for name in names:
            seen[self.rows[~np.isnan(parse_values(raw, name))]] = True
        return [self.labels[i] for i in np.flatnonzero(seen)]


def read_dates(raws: list[pd.DataFrame]) -> list[Dates]:
    """Read the periods of tables together, since the stocks settle what ``2015-2019`` means."""
    columns = [parse_column(raw, "period", lambda x: (parse_period(x), x)[1]) for raw in raws]
    dates = [Dates(read_periods(labels), rows) for rows, labels in columns]
    if any(when.span > 1 for table in dates for when in table.labels):
        years = {when.stock for when in _used(raws, dates, STOCKS[:1]) if when.span == 1}
        dates = [Dates(read_periods(labels, years), rows) for rows, labels in columns]
    return dates


def align(raws: list[pd.DataFrame]) -> tuple[list[pd.DataFrame], Lags]:
    """Tables with years for periods and a ``span`` where needed; one may become two."""
    dates = read_dates(raws)
    tables = [part for raw, own in zip(raws, dates, strict=True) for part in _file(raw, own)]
    dated = any(when.date for table in dates for when in table.labels)
    return tables, _lags(raws, dates) if dated else {}


def with_flow_years(raw: pd.DataFrame, dates: Dates) -> pd.DataFrame:
    """The table with the periods and spans of its flows."""
    table = raw.assign(period=dates.of("flow"))
    if any(when.span > 1 for when in dates.labels):
        given = parse_values(raw, SPAN) if SPAN in raw else np.nan
        table[SPAN] = np.where(dates.of("span") > 1, dates.of("span"), given)
    return table


def _file(raw: pd.DataFrame, dates: Dates) -> list[pd.DataFrame]:
    stocks, flows = [name for name in STOCKS if name in raw], flow_columns(raw, exposure=True)
    if stocks and not flows:
        return [raw.assign(period=dates.of("stock"))]
    table, flows = with_flow_years(raw, dates), with_bounds(raw, flows)
    together = all(when.stock == when.flow for when in dates.labels)
    if not stocks or (together and len({when.flow for when in dates.labels}) == len(dates.labels)):
        return [table]
    parts = [
        raw.drop(columns=[*flows, SPAN], errors="ignore").assign(period=dates.of("stock")),
        table.drop(columns=stocks),
    ]
    held = [raw[names].notna().any(axis=1) for names in (stocks, flows)]
    kept = [part[rows] for part, rows in zip(parts, held, strict=True) if rows.any()]
    return [part.reset_index(drop=True) for part in kept] or [table]


def _used(raws: list[pd.DataFrame], dates: list[Dates], names: tuple[str, ...]) -> list[When]:
    return [
        when
        for raw, own in zip(raws, dates, strict=True)
        for when in own.used(raw, [name for name in names if name in raw])
    ]


def _lags(raws: list[pd.DataFrame], dates: list[Dates]) -> Lags:
    days = {when.stock: when.date for when in _used(raws, dates, STOCKS[:1]) if when.date}
    flows = tuple(name for raw in raws for name in flow_columns(raw))
    events = {when.flow: when for when in _used(raws, dates, flows) + _used(raws, dates, EVENTS)}
    lags = {}
    for year, day in days.items():
        # A year with no events of its own is taken to be of the kind of the nearest one.
        when = events[min(events, key=lambda p: abs(p - year))] if events else When(year, year)
        ends = (day if day < 1 else 0.5) if when.fiscal else when.date or 1.0
        if ends != day:
            lags[year] = ends - day
    if any(when.fiscal and lags.get(year, 0) < 0 for year, when in events.items()):
        warn(
            "The stocks are of the turn of the year, but the events of fiscal years. A year such "
            "as 2019/20 is filed under 2020, with the stock at its middle as its exposure."
        )
    return lags
