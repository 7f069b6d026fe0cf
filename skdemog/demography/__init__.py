"""Life tables, graduation and the projection step, on plain arrays with age last."""

from skdemog.demography._ages import (
    containing as containing,
    group_widths,
    membership as membership,
    ratio as ratio,
    transform as transform,
)
from skdemog.demography._graduation import graduate, graduate_fertility, graduate_mortality
from skdemog.demography._life_table import LifeTable, life_expectancy, life_table
from skdemog.demography._projection import (
    TIMINGS as TIMINGS,
    Step,
    migrate,
    project_step,
    sex_shares as sex_shares,
    triangle_survival as triangle_survival,
)

__all__ = [
    "LifeTable",
    "Step",
    "graduate",
    "graduate_fertility",
    "graduate_mortality",
    "group_widths",
    "life_expectancy",
    "life_table",
    "migrate",
    "project_step",
]
