"""Leave out, or point out, the regions that would count people twice."""

import numpy as np
import pandas as pd

from skdemog.frames import COUNTS, SIGNED, TOTAL, parse_region, parse_sex, try_parse
from skdemog.io._cells import each, holds
from skdemog.io._checks._nesting import Regions, by_codes, by_order, by_remainder, by_search
from skdemog.io._checks._totals import rounding
from skdemog.io._layout import Table, splitting
from skdemog.io._messages import some, warn
from skdemog.io._request import Office, Request
from skdemog.io._words import VALUE

_MOST_CELLS = 2000  # that are compared; more would only cost time


def drop_wholes(table: Table, request: Request, office: Office) -> tuple[Table, set[str]]:
    """The table, and the regions still in it that overlap the others."""
    if "region" not in table.rows or not table.values:
        return table, set()
    names = each(table.rows["region"], lambda label: try_parse(parse_region, label) or TOTAL)
    regions = _matrix(table, names)
    if len(regions.names) < 2:
        return table, set()
    roots = by_codes(regions, office.codes_nest)
    nation = [name for name in office.nations if name in roots]
    if nation and len(roots) > 1:
        regions.nesting.wholes[nation[0]] = [name for name in roots if name != nation[0]]
    elif regions.are_counts and not (office.codes_nest and all(map(_is_coded, roots))):
        by_remainder(regions, by_order(regions, roots))
        by_search(regions)
    wholes, inside = regions.nesting.wholes, regions.nesting.inside
    overlaps = {*wholes, *inside}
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
    return table.with_rows(table.rows[~names.isin(overlaps)]), set()


def _is_coded(name: str) -> bool:
    return name.isdigit() or (name.isalnum() and name.isupper())


def _matrix(table: Table, names: pd.Series) -> Regions:
    """The column that says most about the size of regions, by region and cell."""
    order = [*(name for name in COUNTS if name not in SIGNED), VALUE, *table.values]
    seen = (name for name in order if name in table.rows and table.rows[name].notna().any())
    name = next(seen, table.values[0])
    kept = names != TOTAL
    rows = table.rows[kept]
    keys = [key for key in table.keys if key != "region"]
    keys += splitting(rows, table.keys, table.others)
    cell = rows.groupby(keys, sort=False).ngroup().to_numpy() if keys else np.zeros(len(rows), int)
    region, labels = pd.factorize(names[kept])
    # A total over the sexes repeats what they say, and would pass for more evidence.
    used = np.ones(len(rows), dtype=bool)
    if "sex" in rows:
        by_sex = ~holds(rows["sex"], lambda sex: try_parse(parse_sex, sex) == TOTAL).to_numpy()
        used = by_sex if len(set(region[by_sex])) == len(labels) else used
    cell = pd.factorize(cell[used])[0]
    stride = cell.max(initial=0) // _MOST_CELLS + 1
    values = np.full((len(labels), cell.max(initial=0) // stride + 1), np.nan)
    taken = cell % stride == 0
    values[region[used][taken], cell[taken] // stride] = rows[name].to_numpy()[used][taken]
    are_counts = name in (*COUNTS, VALUE) and name not in SIGNED and not (values < 0).any()
    return Regions(list(labels), values, are_counts)


def _report_differences(regions: Regions) -> None:
    """Say where the regions that stay hold other numbers than the whole that was left out."""
    found = []
    for whole, parts in regions.nesting.wholes.items():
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
