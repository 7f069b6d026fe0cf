"""Leave out, or point out, the regions that would count people twice."""

import numpy as np
import pandas as pd

from skdemog.frames import (
    TOTAL,
    Breakdown,
    doubt_of_regions,
    nest_regions,
    parse_region,
    parse_sex,
    try_parse,
)
from skdemog.io._cells import each, holds
from skdemog.io._checks._totals import rounding
from skdemog.io._labels import breakdown, cells_beside
from skdemog.io._layout import Table
from skdemog.io._messages import some, warn
from skdemog.io._request import Office, Request


def drop_wholes(table: Table, request: Request, office: Office) -> tuple[Table, set[str]]:
    """The table, and the regions still in it that overlap the others."""
    if "region" not in table.rows or not table.values:
        return table, set()
    names = each(table.rows["region"], lambda label: try_parse(parse_region, label) or TOTAL)
    regions = _matrix(table, names)
    if len(regions.names) < 2:
        return table, set()
    nest_regions(regions, office.codes_nest, office.nations)
    wholes, inside = regions.wholes, regions.inside
    overlaps = {*wholes, *inside}
    is_open = request.aggregates is False and office.keeps_columns and not overlaps
    if is_open and (doubt := doubt_of_regions(regions)):
        warn(doubt)
    if request.aggregates or not overlaps:
        return table, overlaps
    kinds = {"contain others": sorted(wholes), "lie within others": sorted(inside)}
    for kind, found in ((kind, found) for kind, found in kinds.items() if found):
        listed = some(found, show=str)
        if request.aggregates is None:
            warn(
                f"Regions that {kind} were kept, so a sum over regions counts people twice: "
                f"{listed}. Pass aggregates=False to leave them out, or True to keep them."
            )
        else:
            warn(
                f"Regions that {kind} were left out, so that nobody counts twice: {listed}. Pass "
                "aggregates=True to keep them."
            )
    if request.aggregates is None:
        return table, overlaps
    if regions.are_counts:
        _report_differences(regions)
    reason = f"the regions {some(sorted(overlaps), show=str)}, which overlap others"
    return table.without(names.isin(overlaps), reason), set()


def _matrix(table: Table, names: pd.Series) -> Breakdown:
    used = names != TOTAL
    if "sex" in table.rows:  # a total over the sexes repeats them, and would pass for more evidence
        by_sex = used & ~holds(table.rows["sex"], lambda sex: try_parse(parse_sex, sex) == TOTAL)
        used = by_sex if names[by_sex].nunique() == names[used].nunique() else used
    return breakdown(table, names, cells_beside(table, "region"), used)


def _report_differences(regions: Breakdown) -> None:
    """Say where the regions that stay hold other numbers than the whole that was left out."""
    found = []
    for whole, parts in regions.wholes.items():
        total, split = regions.of([whole])[0], regions.of(parts)
        difference = np.nan_to_num(np.nansum(split, axis=0) - total)
        worst = int(np.abs(difference).argmax())
        if abs(difference[worst]) > rounding(regions.values) * (len(parts) + 1) / 2:
            read = total[worst] + difference[worst]
            found.append(f"{whole!r} has {total[worst]:,.10g} where its parts have {read:,.10g}")
    if found:
        warn(
            f"The regions read differ from the file's totals: {'; '.join(found[::-1][:3])}. Some "
            "parts are absent, empty or overlap. Pass aggregates=True to see all regions."
        )
