"""The third step of reading: labels become keys, cells become numbers, and parts are added."""

from skdemog.io._labels._dates import FLOWS as FLOWS, one_date_a_year as one_date_a_year
from skdemog.io._labels._dimensions import (
    add_parts as add_parts,
    choose_dimensions as choose_dimensions,
)
from skdemog.io._labels._keys import (
    apply_words as apply_words,
    check_readable as check_readable,
)
from skdemog.io._labels._naming import key_of as key_of
from skdemog.io._labels._scale import to_numbers as to_numbers
from skdemog.io._labels._sums import (
    age_groups as age_groups,
    breakdown as breakdown,
    cells_beside as cells_beside,
    name_totals as name_totals,
)
from skdemog.io._labels._values import (
    name_values as name_values,
)
from skdemog.io._labels._years import to_years as to_years
