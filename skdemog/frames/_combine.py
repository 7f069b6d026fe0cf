"""Join tables into the one tidy frame."""

from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import check_option
from skdemog.frames._ages import column_ages
from skdemog.frames._check import arrange, complete, keyed, read_tables
from skdemog.frames._collapse import Ages, collapse
from skdemog.frames._join import join
from skdemog.frames._merge import Regions, merge_regions, read_mapping
from skdemog.frames._mothers import misplaced_fertility
from skdemog.frames._parse import Codes, Table, as_pandas, known_columns
from skdemog.frames._schema import TOTAL, VALUES, listed, stated, value_columns, warn
from skdemog.frames._spelling import check_spellings
from skdemog.frames._suppressed import check_range
from skdemog.frames._totals import doubt_of_regions
from skdemog.frames._wholes import nested_regions

_WIDEST = 15  # years; a projection cannot follow cohorts through a wider group of the stocks


def combine(
    *frames: Any,
    ages: Ages | None = None,
    regions: Regions | None = None,
    unknown_ages: str | None = None,
    absent: str | None = None,
    aggregates: bool = False,
    suppressed: tuple[float, float] | None = None,
) -> pd.DataFrame:
    """Join tables on their keys into one frame, and derive exposures from stocks.

    Parameters
    ----------
    *frames : DataFrame
        Tidy tables of pandas, polars or pyarrow. They may hold different columns, years and ages.
        A table with no ``age`` holds totals over ages. Births with no sex go to women. Two tables
        may give the same cell only if they agree on it.
    ages : "common" or sequence of int, optional
        Merge age groups first: to the finest grouping that all tables share, or to these lower
        bounds. See `collapse_ages`. By default every table keeps its own groups, which loses least.
    regions : mapping, optional
        ``{old: new}`` or ``{new: [olds]}``: regions to merge or rename. Counts are added and rates
        weighted by exposure. A region counts as nobody before it begins and after it ends.
    unknown_ages : {"spread", "drop"}, optional
        Share counts of unknown age out in proportion to the known ages of their region, sex and
        period, or leave them out. By default they are refused.
    absent : {"zero", "missing", "suppressed"}, optional
        What a cell with no row in a table of counts is. By default it is zero, with a warning, if
        the table has no zero and its holes lie among counts of one and two; otherwise unobserved.
    aggregates : bool, default=False
        Keep regions that are sums of others as they are. By default the sum of all becomes the
        region ``"total"``, and other sums are left out, with a warning.
    suppressed : pair of numbers, optional
        The smallest and largest count that the office hides, such as ``(1, 9)``. Empty births and
        deaths get these bounds, in the regions, sexes, ages and years that their table covers.

    Returns
    -------
    DataFrame
        One row for each region, sex, age and period, sorted by them. An empty ``exposure`` is
        the logarithmic mean of the stocks at the end of that year and of the year before, or
        the year's own stock where there is no earlier one. Where flows cover several years,
        ``span`` is their number, and ``exposure`` the person-years of them all.

    Examples
    --------
    >>> import pandas as pd
    >>> stocks = pd.DataFrame({"period": [2020, 2021], "population": [1000, 1100]})
    >>> deaths = pd.DataFrame({"period": [2021], "deaths": [12]})
    >>> combine(stocks, deaths).round(1)
      region    sex  age  period  population  exposure  deaths
    0  total  total  NaN    2020      1000.0    1000.0     NaN
    1  total  total  NaN    2021      1100.0    1049.2    12.0
    """
    if not frames:
        raise ValueError("combine needs at least one table: combine(population, deaths, births).")
    check_option("unknown_ages", unknown_ages, (None, "spread", "drop"))
    check_option("absent", absent, (None, "zero", "missing", "suppressed"))
    bounds = check_range(suppressed)
    if absent == "suppressed" and bounds is None:
        raise ValueError("absent='suppressed' needs their range too, as in suppressed=(1, 9).")
    check_option("aggregates", aggregates, (True, False))
    raws = [known_columns(X) for X in frames]
    for number, (raw, X) in enumerate(zip(raws, frames, strict=True), start=1):
        if not value_columns(raw):
            raise ValueError(
                f"Table {number} has no value column; its columns are {list(as_pandas(X))[:12]}. "
                f"Rename its values to one of: {', '.join(VALUES)}."
            )
    tables, spans, lags = read_tables(
        raws,
        regrouping=ages is not None,
        unknown_ages=unknown_ages,
        absent=absent,
        suppressed=bounds,
    )
    mapping = read_mapping(regions, {region for _, codes in tables for region in codes.regions})
    check_spellings(tables, mapping)
    frame, codes = keyed(join([t for t, _ in tables] if ages is None else collapse(tables, ages)))
    frame.attrs = {k: v for table, _ in tables for k, v in table.attrs.items()} | frame.attrs
    if isinstance(ages, str):
        _warn_of_lost_ages(tables, frame)
    moves = bool(misplaced_fertility(frame, codes))
    frame, codes = arrange(frame, codes, spans)
    if moves:
        frame, codes = _without_emptied(frame, codes)
    if mapping:
        frame, codes = keyed(merge_regions(frame, codes, mapping))
    if not aggregates:
        frame, codes = _without_wholes(frame, codes)
    return complete(frame, codes, lags)


def _without_emptied(frame: pd.DataFrame, codes: Codes) -> Table:
    """Drop the rows that fertility has left for the women's, and sort the relabelled ones."""
    rows = np.flatnonzero((frame["sex"] != TOTAL) | stated(frame))
    rows = rows[np.argsort(codes.cells()[rows], kind="stable")]
    return keyed(frame.take(rows).reset_index(drop=True))


def _without_wholes(frame: pd.DataFrame, codes: Codes) -> Table:
    regions = nested_regions(frame, codes)
    found, inside = list(regions.wholes), list(regions.inside)
    if not found and not inside:
        if doubt := doubt_of_regions(regions):
            warn(doubt)
        return frame, codes
    parts = set(codes.regions) - {*found, *inside, TOTAL}
    whole = next((name for name in found if set(regions.leaves([name])) == parts), None)
    renamed = [] if whole is None or TOTAL in codes.regions else [whole]
    dropped = [name for name in found if name not in renamed]
    done = [f"{name!r} is the sum of all others, and is now the region 'total'" for name in renamed]
    done += [f"{listed([*map(repr, dropped)])} add up others, and are left out"] * bool(dropped)
    done += [f"{listed([*map(repr, inside)])} lie within others, and are left out"] * bool(inside)
    warn(f"Nobody may count twice: {'; '.join(done)}. To keep them, pass aggregates=True.")
    frame = frame[~frame["region"].isin([*dropped, *inside])]
    frame = frame.assign(region=frame["region"].mask(frame["region"].isin(renamed), TOTAL))
    return keyed(frame.sort_values("region", kind="stable", ignore_index=True))


def _warn_of_lost_ages(tables: list[Table], frame: pd.DataFrame) -> None:
    def widest(table: pd.DataFrame) -> int:
        ages = column_ages(table, "population") if "population" in table else []
        return int(np.diff([*ages, max(ages[-1], 70)]).max()) if ages else 0

    if widest(frame) > max(_WIDEST, *(1.5 * widest(table) for table, _ in tables)):
        warn(
            f"The tables share only the age groups {column_ages(frame, 'population')}, which are "
            "too wide to follow cohorts. Leave ages= out: each table may keep its own groups."
        )
