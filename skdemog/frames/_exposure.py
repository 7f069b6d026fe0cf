"""Person-years from stocks, and the events that lack them."""

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.frames._parse import Codes
from skdemog.frames._schema import EVENTS, SEXES, TOTAL, refuse_rows


def person_years(start: FloatArray, end: FloatArray) -> FloatArray:
    """The logarithmic mean of two stocks: exact for growth at a constant rate.

    No constant rate leads to or from zero, so there the mean is arithmetic. Where ``start`` is
    unobserved the result is ``end``.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = (end - start) / np.log1p((end - start) / start)
    mean = np.where((start == end) | (start == 0) | (end == 0), (start + end) / 2, mean)
    return np.where(np.isnan(start), end, mean)


def derive_exposure(frame: pd.DataFrame, codes: Codes) -> None:
    """Fill empty exposures in place: from stocks, and for deaths of both sexes from each sex."""
    if "population" in frame:
        _from_stocks(frame, codes)
    if "exposure" in frame and "deaths" in frame:
        _from_sexes(frame, codes)


def _from_sexes(frame: pd.DataFrame, codes: Codes) -> None:
    exposure = frame["exposure"].to_numpy(copy=True)
    wanted = (codes.sex == SEXES.index(TOTAL)) & np.isnan(exposure)
    wanted &= frame["deaths"].notna().to_numpy()
    if wanted.any():
        cells, both = pd.Index(codes.cells()), codes.take(wanted)
        rows = np.array([cells.get_indexer(both.with_sex(sex).cells()) for sex in SEXES[:2]])
        exposure[wanted] = np.where(rows < 0, np.nan, exposure[rows]).sum(axis=0)
        frame["exposure"] = exposure


def _from_stocks(frame: pd.DataFrame, codes: Codes) -> None:
    stock = frame["population"].to_numpy()
    exposure = np.array(frame.get("exposure", np.full(len(frame), np.nan)))
    wanted = np.isnan(exposure) & ~np.isnan(stock)
    if wanted.any():
        cells = codes.cells()
        before = pd.Index(cells).get_indexer(cells[wanted] - 1)
        exposure[wanted] = person_years(np.where(before < 0, np.nan, stock[before]), stock[wanted])
    frame["exposure"] = exposure


def check_exposure(frame: pd.DataFrame, codes: Codes) -> None:
    """Refuse deaths and births where nobody is known to have been at risk."""
    exposure = np.asarray(frame.get("exposure", np.full(len(frame), np.nan)))
    for name in EVENTS:
        if name not in frame:
            continue
        events = frame[name].to_numpy() > 0
        remedy = f"Correct the exposure, or leave {name} empty there."
        refuse_rows(frame, events & (exposure == 0), f"{name} > 0 where exposure is 0", remedy)
        # Rows of totals beside their parts enter no rate.
        events &= ~np.isnan(codes.age)
        for total in (codes.sex == SEXES.index(TOTAL), (codes.regions == TOTAL)[codes.region]):
            if (events & ~total).any():
                events &= ~total
        refuse_rows(
            frame,
            events & np.isnan(exposure),
            f"{name} > 0 where exposure and population are both empty",
            f"Add either with combine(X, population), or leave {name} empty there. If the tables "
            "group ages differently, use combine(..., ages='common').",
        )
