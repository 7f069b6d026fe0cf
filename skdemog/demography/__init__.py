"""Life tables, graduation and the projection step, on plain arrays with age last."""

from skdemog.demography._ages import group_widths
from skdemog.demography._life_table import LifeTable, life_expectancy, life_table

__all__ = ["LifeTable", "group_widths", "life_expectancy", "life_table"]
