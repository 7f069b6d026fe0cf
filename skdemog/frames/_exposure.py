"""Person-years from stocks. Those of a period never depend on a stock after its end."""

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray, FloatArray, IntArray
from skdemog.frames._ages import column_ages
from skdemog.frames._parse import Codes
from skdemog.frames._schema import SEXES, SPAN, TOTAL

# So few people can enter a cell and die in it between two stocks. More deaths than that among
# nobody show a rounded or missing stock, and say nothing about a rate.
_UNSEEN_DEATHS = 5


def person_years(start: FloatArray, end: FloatArray) -> FloatArray:
    """The logarithmic mean of two stocks: exact for growth at a constant rate.

    No constant rate leads to or from zero, so there the mean is arithmetic. Where ``start`` is
    unobserved the result is ``end``.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = (end - start) / np.log1p((end - start) / start)
    mean = np.where((start == end) | (start == 0) | (end == 0), (start + end) / 2, mean)
    return np.where(np.isnan(start), end, mean)


def derive_exposure(frame: pd.DataFrame, codes: Codes, lags: dict[int, float]) -> None:
    """Fill empty exposures in place. ``lags`` say how long after its stock a year's events end."""
    if "population" not in frame and "exposure" not in frame:
        return
    given, stock, span = (
        np.array(frame.get(name, np.full(len(frame), np.nan)))
        for name in ("exposure", "population", SPAN)
    )
    if {"population", "exposure"} <= set(frame) and _groups_conflict(frame):
        stock[~np.isnan(codes.age)] = np.nan
    cells, wanted = pd.Index(codes.cells()), np.isnan(given) & ~np.isnan(stock)
    exposure = given.copy()
    if wanted.any():
        start, end = _later(stock, cells, wanted, -1), stock[wanted]
        exposure[wanted] = person_years(start, end)
        if lags:
            lag = pd.Series(lags).reindex(codes.period[wanted]).to_numpy()
            middle = np.maximum(end + (lag - 0.5) * (end - start), end / 2 * (lag > 0))
            exposure[wanted] = np.where(np.isnan(middle), exposure[wanted], middle)
    if (long := span > 1).any():
        exposure[long] = _over_spans(given, stock, cells, span, codes.period)
    frame["exposure"] = exposure
    if "deaths" in frame:
        _for_deaths(frame, codes, cells)


def _later(values: FloatArray, cells: pd.Index, rows: BoolArray, years: int) -> FloatArray:
    """The values of the same cells some years later; NaN where there is no such row."""
    found = cells.get_indexer(cells[rows] + years)
    return np.where(found < 0, np.nan, values[found])


def _over_spans(
    given: FloatArray, stock: FloatArray, cells: pd.Index, span: FloatArray, period: IntArray
) -> FloatArray:
    """The person-years of the rows that cover several years."""
    rows = span > 1
    years, leads = span[rows], range(1, int(np.nanmax(span)) + 1)
    lived, last, since = np.zeros(len(years)), stock[rows], np.zeros(len(years))
    for lead in leads:  # from each stock within the period to the next
        now = _later(stock, cells, rows, lead)
        seen = ~np.isnan(now) & (lead <= years)
        lived[seen] += ((lead - since) * person_years(last, now))[seen]
        last, since = np.where(seen, now, last), np.where(seen, lead, since)
    lived += (years - since) * last

    # An exposure that came with the stocks is one year's, and must not pass for the period's.
    own, following = given[rows], _later(np.where(rows, np.nan, given), cells, rows, 1)
    level = np.where(np.isnan(lived), following, lived / years) * np.sqrt(years)
    excess = np.bincount(period[rows], np.nan_to_num(own - level))
    stale = excess[period[rows]] < 0
    yearly = given.copy()
    yearly[rows] = np.where(stale, own, np.nan)
    added = sum(np.where(k <= years, _later(yearly, cells, rows, k), 0) for k in leads)
    result = np.where(stale | np.isnan(own), added, own)
    result = np.where(np.isnan(result), lived, result)
    return np.where(np.isnan(result), own * years, result)


def _groups_conflict(frame: pd.DataFrame) -> bool:
    """Whether given exposures have other age groups than the stocks, and so cannot be added to."""
    given, stocks = column_ages(frame, "exposure"), column_ages(frame, "population")
    if not given or not stocks:
        return False
    if given[0] == 0 and len(given) > 2:  # then its last group is open
        return given != stocks
    return given != [age for age in stocks if given[0] <= age <= given[-1]]


def _for_deaths(frame: pd.DataFrame, codes: Codes, cells: pd.Index) -> None:
    """Exposures for deaths of both sexes, and for those in a cell that no stock saw anyone in."""
    exposure, deaths = frame["exposure"].to_numpy(copy=True), frame["deaths"].to_numpy()
    both = (codes.sex == SEXES.index(TOTAL)) & np.isnan(exposure) & ~np.isnan(deaths)
    if not (both.any() or ((exposure == 0) & (deaths > 0)).any()):
        return
    groups = [column_ages(frame, name) for name in ("deaths", "exposure")]
    bounds = [set(zip(ages, [*ages[1:], -1], strict=False)) for ages in groups]
    alike = np.isnan(codes.age) | np.isin(codes.age, [age for age, _ in bounds[0] & bounds[1]])
    if (both := both & alike).any():
        total = codes.take(both)
        rows = np.array([cells.get_indexer(total.with_sex(sex).cells()) for sex in SEXES[:2]])
        exposure[both] = np.where(rows < 0, np.nan, exposure[rows]).sum(axis=0)
    if (unseen := alike & (exposure == 0) & (deaths > 0) & (deaths <= _UNSEEN_DEATHS)).any():
        series = pd.factorize(codes.series())[0]
        unseen &= np.bincount(series, np.nan_to_num(exposure))[series] > 0
        exposure[unseen] = deaths[unseen] / 2  # half a year each, as for anyone who dies
    frame["exposure"] = exposure
