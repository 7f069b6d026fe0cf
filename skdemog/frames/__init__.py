"""The tidy frame that every estimator takes: its labels, its validation and its dense form."""

from skdemog.frames._check import check_frame, check_keys
from skdemog.frames._collapse import collapse_ages
from skdemog.frames._combine import combine
from skdemog.frames._grid import Cells, Grid, locate
from skdemog.frames._groups import spread_groups
from skdemog.frames._panel import Panel, observed_rows, to_panel
from skdemog.frames._schema import KEYS, MAX_CELLS, TOTAL, VALUES, describe_row

__all__ = [
    "KEYS",
    "MAX_CELLS",
    "TOTAL",
    "VALUES",
    "Cells",
    "Grid",
    "Panel",
    "check_frame",
    "check_keys",
    "collapse_ages",
    "combine",
    "describe_row",
    "locate",
    "observed_rows",
    "spread_groups",
    "to_panel",
]
