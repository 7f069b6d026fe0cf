"""Life tables, graduation and the projection step, on plain arrays with age last."""

from skdemog.demography._ages import (
    containing as containing,
    group_widths,
    membership as membership,
    ratio as ratio,
    transform as transform,
)
from skdemog.demography._compiled import (
    carried_back as carried_back,
    dying_within as dying_within,
    exponentiate as exponentiate,
    merge_rates as merge_rates,
    survival as survival,
    years_left as years_left,
)
from skdemog.demography._graduation import (
    graduate,
    graduate_fertility,
    graduate_mortality,
    mortality_shape as mortality_shape,
)
from skdemog.demography._life_table import MALE as MALE, LifeTable, life_expectancy, life_table
from skdemog.demography._limits import (
    E0_RANGE as E0_RANGE,
    MOST_CHILDREN as MOST_CHILDREN,
    level_for as level_for,
    standard_mobility as standard_mobility,
)
from skdemog.demography._projection import (
    TIMINGS as TIMINGS,
    Step,
    flow_shares as flow_shares,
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
