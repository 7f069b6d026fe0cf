"""The first step of reading: a file becomes sheets of cells or a cube, with nothing interpreted."""

from skdemog.io._cells._cube import (
    AVERAGE as AVERAGE,
    BETWEEN as BETWEEN,
    REFERENCE as REFERENCE,
    Cube as Cube,
    Dimension as Dimension,
)
from skdemog.io._cells._files import File as File, read_cells as read_cells
from skdemog.io._cells._numbers import (
    as_floats as as_floats,
    is_number as is_number,
    read_numbers as read_numbers,
    readings as readings,
)
from skdemog.io._cells._sheet import (
    Row as Row,
    Sheet as Sheet,
    best_row as best_row,
    each as each,
    fill_down as fill_down,
    holds as holds,
)
from skdemog.io._cells._text import decode as decode
