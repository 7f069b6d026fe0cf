"""Life tables, graduation and the projection step, on plain arrays with age last."""

from skdemog.demography._ages import group_widths
from skdemog.demography._graduation import graduate, graduate_fertility, graduate_mortality
from skdemog.demography._life_table import LifeTable, life_expectancy, life_table
from skdemog.demography._projection import Step, migrate, project_step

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
