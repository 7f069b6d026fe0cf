"""What the labels of a period column say beyond the year: a day, a fiscal year, several years."""

import datetime
import re
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from skdemog.frames._labels import parse_period, plain

_MONTHS = [
    "jan|jän|ene(?!rg)|gen(?!d|era)|tammi",
    "feb|fév|fev",
    "mar|mär|mrz|maa",
    "apr|avr|abr",
    "may|mai|maj|mei|mag",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|aou|ago",
    "sep|set",
    "oct|okt|ott",
    "nov",
    "dec|dez|déc|dic|des",
]
_WORDS = {"mid|mitte": 0.5, "start|begin|anfang": 0.0, "end|fin": 1.0}
_RANGE = re.compile(r"(\d{4}) ?([-/]) ?(\d{4}|\d{2})")
_LONGEST_ABBREVIATED = 30  # years; "2019-12" is a month, not the years to 2112


class When(NamedTuple):
    """Where a label puts a stock, and where it puts flows and rates."""

    stock: int
    flow: int
    span: int = 1
    date: float | None = None  # the part of the year `stock` that has passed, if a day is named
    fiscal: bool = False


def read_periods(labels: Sequence[object], stock_years: Collection[int] = ()) -> list[When]:
    """Read the distinct labels of one column, given the years of the stocks in all tables."""
    ranges = dict(enumerate(map(_range, labels)))
    suffixes = [m[3] for label in labels if (m := _RANGE.fullmatch(plain(label))) and m[2] == "-"]
    if len(suffixes) > 1 and len(set(suffixes)) == 1 and int(suffixes[0]) <= 12:
        ranges = dict.fromkeys(ranges)  # "2010-12" and "2011-12" are Decembers
    runs = sorted({bounds for bounds in ranges.values() if bounds})
    return [
        _read_date(label) if bounds is None else _read_range(bounds, runs, stock_years)
        for label, bounds in zip(labels, ranges.values(), strict=True)
    ]


def _range(label: object) -> tuple[int, int] | None:
    if not (match := _RANGE.fullmatch(plain(label))):
        return None
    first, last = int(match[1]), int(match[3])
    if len(match[3]) == 2:
        last = first + (last - first) % 100
        return (first, last) if 0 < last - first <= _LONGEST_ABBREVIATED else None
    return (first, last) if last > first else None


def _read_range(
    bounds: tuple[int, int], runs: list[tuple[int, int]], stocks: Collection[int]
) -> When:
    first, last = bounds
    if _shares_bounds(bounds, runs, stocks):
        if last - first == 1:
            return When(last, last, fiscal=True)
        return When(first, first, last - first)
    # The calendar years 2015-2019 start from the stock at the end of 2014, unless the stocks show
    # that they are named by the year that they open. With no stocks, the name is the first year.
    alike = [run for run in runs if run[1] - run[0] == last - first]
    ends = sum((a - 1 in stocks) + (b in stocks) for a, b in alike)
    starts = sum((a in stocks) + (b + 1 in stocks) for a, b in alike)
    annual = any(year + 1 in stocks for year in stocks)
    name = first - 1 if annual or ends > starts else first
    return When(name, name, last - first + 1)


def _shares_bounds(
    bounds: tuple[int, int], runs: list[tuple[int, int]], stocks: Collection[int]
) -> bool:
    """Whether the last year is where the next period starts, as in 2015-2020 and 2019/20."""
    first, last = bounds
    gaps = {b[0] - a[1] for a, b in pairwise(runs) if bounds in (a, b)}
    if last - first == 1:  # two calendar years only in a run such as 2015-16, 2017-18, 2019-20
        return len(runs) < 3 or any(b[0] - a[1] != 1 for a, b in pairwise(runs))
    if gaps & {0, 1}:
        return 0 in gaps
    if (last - first) % 5 in (0, 4) or min(gaps, default=0) < 0:
        return (last - first) % 5 == 0
    return first in stocks and last in stocks and first - 1 not in stocks


def _read_date(label: object) -> When:
    year, passed = parse_period(label), _part_of_year(label)
    if passed == 0:  # the stock that ended the year before; its row's flows are still to come
        return When(year - 1, year, date=1.0)
    return When(year, year, date=passed)


def _part_of_year(label: object) -> float | None:
    """In whole months, so that 30 June and 1 July are the same day; ``None`` for a bare year."""
    if isinstance(label, pd.Period):
        label = label.start_time if label.freqstr == "D" else None
    if isinstance(label, datetime.date):
        return _passed(label.month, label.day)
    text = plain(label)
    if match := re.match(r"\d{4}[-/.](\d{1,2})(?:[-/.](\d{1,2}))?(?!\d)", text):
        return _passed(int(match[1]), match[2] and int(match[2]))
    if match := re.match(r"(\d{1,2})[-/.](\d{1,2})[-/.]\d{4}", text):
        day, month = int(match[1]), int(match[2])
        # Offices count on the first or last of a month, so 1/7 and 7/1 are both 1 July.
        return (
            _passed(day, month) if month > 12 or (month == 1 and day <= 12) else _passed(month, day)
        )
    if word := re.search(r"[^\W\d]{3,}", text):
        number = re.search(r"(?<!\d)\d{1,2}(?!\d)", text)
        for month, names in enumerate(_MONTHS, start=1):
            if re.match(names, word[0]):
                return _passed(month, int(number[0]) if number else None)
        return next((part for names, part in _WORDS.items() if re.match(names, word[0])), None)
    return None


def _passed(month: int, day: object) -> float | None:
    """A month with no day stands for its end if it ends a quarter, and else for its start."""
    late = day > 15 if isinstance(day, int) else month % 3 == 0
    return (month - 1 + late) / 12 if 1 <= month <= 12 else None
