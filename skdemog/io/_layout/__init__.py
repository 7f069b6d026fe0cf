"""The second step of reading: cells become a table with a row for each number and its labels."""

from skdemog.io._layout._blocks import from_sheet as from_sheet
from skdemog.io._layout._columns import REGION_PART as REGION_PART, TWIN as TWIN
from skdemog.io._layout._cubed import from_cube as from_cube
from skdemog.io._layout._header import SURE as SURE, header_score as header_score
from skdemog.io._layout._printed import from_print as from_print, unbracket as unbracket
from skdemog.io._layout._table import (
    CAPTION as CAPTION,
    Table as Table,
    cell_numbers as cell_numbers,
    is_unnamed as is_unnamed,
    splitting as splitting,
    stack as stack,
)
