"""Flows and rates that cover several years: the column ``span``."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, IntArray
from skdemog.frames._arrays import on_grid
from skdemog.frames._bounds import count_bounds, set_bounds
from skdemog.frames._grid import regular_periods
from skdemog.frames._panel import to_panel
from skdemog.frames._parse import Table, parse_keys
from skdemog.frames._schema import (
    EVENTS,
    KEYS,
    SPAN,
    STOCKS,
    TOTAL,
    flow_columns,
    is_count,
    stated,
    warn,
    with_bounds,
)

# Five years' births are about as many as the children under five, and five years' deaths at least
# as many as the people over 60 who are gone five years later. One year's are far fewer. These are
# the ratios below which counts are of one year, and above which they are of five.
_BOUNDS = {"births": (0.35, 0.6), "deaths": (0.4, 0.8)}
_PLACE = ["region", "period"]


def years_covered(period: IntArray, span: FloatArray) -> IntArray:
    """The years in each row of one flow: its ``span``, or five if the periods are five-yearly."""
    years = regular_periods(period) if len(period) else ()
    usual = 5 if len(years) > 1 and years[1] - years[0] == 5 else 1
    return np.where(np.isnan(span), usual, span).astype(np.int64)


def settle_spans(tables: list[Table]) -> tuple[list[Table], pd.Series | None]:
    """Take the spans out of the tables, as one for each region and period that has flows."""
    if not any(SPAN in frame for frame, _ in tables):
        return tables, None
    spans = _spans(tables)
    if (clash := spans.duplicated(_PLACE, keep=False)).any():
        names = spans.loc[clash & (spans[SPAN] > 1), "name"].unique()
        warn(
            f"The flows of {spans['period'][clash].min()} cover different numbers of years, and a "
            f"row has one span. Those over several years ({', '.join(names)}) are kept as yearly "
            "averages, in the last year of each period. To keep their sums, add up the other "
            "flows over the same periods."
        )
        tables = _as_yearly(tables)
        spans = _spans(tables, only_stated=True)
    elif not (spans[SPAN] > 1).all():
        spans = spans[(spans[SPAN] > 1) | spans["stated"]]
    return [(_without_span(frame, spans), codes) for frame, codes in tables], _by_place(spans)


def _by_place(spans: pd.DataFrame) -> pd.Series | None:
    return spans.groupby(_PLACE)[SPAN].max().astype(float) if len(spans) else None


def _spans(tables: list[Table], only_stated: bool = False) -> pd.DataFrame:
    """The distinct spans of each region and period, with a column that has each."""
    found = []
    for frame, _ in tables:
        for name in flow_columns(frame, exposure="population" not in frame and SPAN in frame):
            rows = frame.loc[stated(frame, name)].reindex(columns=[*_PLACE, SPAN]).drop_duplicates()
            years = years_covered(rows["period"].to_numpy(), rows[SPAN].to_numpy())
            found.append(rows.assign(name=name, stated=rows[SPAN].notna(), span=years))
    spans = pd.concat(found) if found else pd.DataFrame(columns=[*_PLACE, SPAN, "name", "stated"])
    spans = spans.sort_values("stated", ascending=False, kind="stable")
    spans = spans[spans["stated"]] if only_stated else spans
    return spans.drop_duplicates([*_PLACE, SPAN], ignore_index=True)


def _without_span(frame: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    """Where a period's flows are gone, so are its person-years: they hold later stocks."""
    if {SPAN, "population", "exposure"} <= set(frame):
        kept = pd.MultiIndex.from_frame(spans.loc[spans[SPAN] > 1, _PLACE])
        idle = (frame[SPAN] > 1) & ~pd.MultiIndex.from_frame(frame[_PLACE]).isin(kept)
        frame = frame.assign(exposure=frame["exposure"].mask(idle & frame["population"].notna()))
    return frame.drop(columns=SPAN, errors="ignore")


def _as_yearly(tables: list[Table]) -> list[Table]:
    """Put each flow of several years into its last year, where no earlier origin can see it."""
    kept, averages = [], []
    for frame, codes in tables:
        frame = frame.copy()
        for name in flow_columns(frame, exposure=SPAN in frame and not set(STOCKS) & set(frame)):
            columns = with_bounds(frame, [name])
            rows = frame.loc[stated(frame, name)].reindex(columns=[*KEYS, *columns, SPAN])
            rows[SPAN] = years_covered(rows["period"].to_numpy(), rows[SPAN].to_numpy())
            if len(rows := rows[rows[SPAN] > 1]):
                frame.loc[rows.index, columns] = np.nan
                if name in EVENTS:  # an empty upper bound refers to the sums, not their averages
                    set_bounds(rows, name, *count_bounds(rows, name))
                for column in with_bounds(rows, [name]):
                    rows[column] /= rows[SPAN] if is_count(name) else 1
                rows = rows.assign(period=rows["period"] + rows[SPAN], span=1.0)
                averages.append((name, rows, codes.upper[rows.index]))
        kept.append((frame, codes))
    for name, rows, upper in averages:  # a year's own figure beats an average
        years = {
            p for f, _ in kept[: len(tables)] if name in f for p in f["period"][stated(f, name)]
        }
        if (new := ~rows["period"].isin(years).to_numpy()).any():
            rows = rows[new].reset_index(drop=True)
            kept.append((rows, replace(parse_keys(rows), upper=upper[new])))
    return kept


def mark_spans(frame: pd.DataFrame, spans: pd.Series | None) -> None:
    """Give every row of a region and period its span, in place."""
    if spans is not None:
        frame[SPAN] = spans.reindex(pd.MultiIndex.from_frame(frame[_PLACE])).to_numpy()


def confirm_spans(frame: pd.DataFrame) -> None:
    """Find out whether unlabelled events of every fifth year are sums over five, in place."""
    if SPAN in frame or "population" not in frame:
        return
    years = {name: pd.unique(frame["period"][stated(frame, name)]) for name in flow_columns(frame)}
    fifth = {n for n, p in years.items() if (years_covered(p, np.full(len(p), np.nan)) == 5).any()}
    if not (events := sorted(fifth.intersection(EVENTS))):
        return
    verdicts = {_are_sums(frame, name) for name in events} - {None}
    if verdicts == {True} and all(name in fifth or not len(p) for name, p in years.items()):
        frame[SPAN] = np.where(
            frame["period"].isin(np.concatenate(list(years.values()))), 5, np.nan
        )
    elif verdicts != {False} and "exposure" not in frame:
        warn(
            f"The {' and '.join(events)} of every fifth year are read as those of one year, with "
            "one year's exposure. If they are sums over five years, label their periods like "
            "'2015-2020' or add a column span=5; if not, add span=1."
        )


def _are_sums(frame: pd.DataFrame, name: str) -> bool | None:
    try:
        panel = to_panel(frame, name, by_age=False, as_given=True)
    except ValueError:  # no complete total, so nothing to compare
        return None
    grid, events = replace(panel.grid, sexes=(TOTAL,)), panel[name][:, :, 0]
    if name == "births":
        yardstick = on_grid(frame, "population", replace(grid, ages=(0, 5)))[:, 0, 0]
    else:
        later = replace(grid, ages=(0, 65), periods=tuple(p + 5 for p in grid.periods))
        old = on_grid(frame, "population", replace(grid, ages=(0, 60)))
        yardstick = (old - on_grid(frame, "population", later))[:, 0, 1]
    both = np.isfinite(yardstick) & np.isfinite(events).any(axis=1)
    count, size = np.nansum(events, axis=1)[both].sum(), yardstick[both].sum()
    low, high = _BOUNDS[name]
    return None if size <= 0 or low * size <= count <= high * size else bool(count > high * size)
