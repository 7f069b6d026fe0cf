"""The tidy frame that every estimator takes: its labels, its validation and its dense form."""

from skdemog.frames._ages import check_labels as check_labels, column_ages as column_ages
from skdemog.frames._align import read_dates as read_dates, with_flow_years as with_flow_years
from skdemog.frames._arrays import on_grid as on_grid
from skdemog.frames._bands import locate_bands as locate_bands, with_age_ends as with_age_ends
from skdemog.frames._boundaries import BoundaryChanges, boundary_changes
from skdemog.frames._bounds import (
    count_bounds as count_bounds,
    marked_bounds as marked_bounds,
    read_mark as read_mark,
    set_bounds as set_bounds,
    sum_groups as sum_groups,
)
from skdemog.frames._breakdown import Breakdown as Breakdown
from skdemog.frames._check import check_frame
from skdemog.frames._collapse import collapse as collapse, collapse_ages
from skdemog.frames._combine import combine
from skdemog.frames._derived import (
    as_rows as as_rows,
    first_by_age as first_by_age,
    with_net_migration as with_net_migration,
)
from skdemog.frames._exposure import person_years as person_years
from skdemog.frames._grid import (
    Cells,
    Grid,
    describe_cells as describe_cells,
    locate,
    positions as positions,
    regular_periods as regular_periods,
)
from skdemog.frames._groups import group_columns as group_columns, spread_groups
from skdemog.frames._join import join as join
from skdemog.frames._labels import (
    is_unknown as is_unknown,
    parse_age as parse_age,
    parse_period as parse_period,
    parse_region as parse_region,
    parse_sex as parse_sex,
    plain as plain,
    try_parse as try_parse,
)
from skdemog.frames._nesting import nest_regions as nest_regions
from skdemog.frames._panel import Panel, observed_rows, to_panel
from skdemog.frames._parse import (
    SUPPRESSED as SUPPRESSED,
    as_pandas as as_pandas,
    dash_value as dash_value,
    known_columns as known_columns,
    parse_values as parse_values,
)
from skdemog.frames._rows import check_keys, check_span as check_span, parse_rows as parse_rows
from skdemog.frames._schema import (
    BOUND_COLUMNS as BOUND_COLUMNS,
    BOUNDS as BOUNDS,
    COUNTS as COUNTS,
    KEYS,
    MAX_CELLS,
    RATES as RATES,
    SIGNED as SIGNED,
    SPAN as SPAN,
    STOCKS as STOCKS,
    TOTAL,
    VALUES,
    describe_row,
    flow_columns as flow_columns,
    refuse_rows as refuse_rows,
    stated as stated,
    with_bounds as with_bounds,
)
from skdemog.frames._spans import years_covered as years_covered
from skdemog.frames._subtotals import (
    finest_groups as finest_groups,
    finest_rows as finest_rows,
    groupings_differ as groupings_differ,
)
from skdemog.frames._sums import find_sums as find_sums
from skdemog.frames._totals import (
    doubt_of_regions as doubt_of_regions,
    equals_parts as equals_parts,
    judge_total as judge_total,
    may_hold as may_hold,
)
from skdemog.frames._wholes import wholes

__all__ = [
    "KEYS",
    "MAX_CELLS",
    "TOTAL",
    "VALUES",
    "BoundaryChanges",
    "Cells",
    "Grid",
    "Panel",
    "boundary_changes",
    "check_frame",
    "check_keys",
    "collapse_ages",
    "combine",
    "describe_row",
    "locate",
    "observed_rows",
    "spread_groups",
    "to_panel",
    "wholes",
]
