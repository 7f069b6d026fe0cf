"""Death rates in the age groups that a result reports."""

import numpy as np

from skdemog._utils import FloatArray, plain
from skdemog.demography import graduate_mortality, group_widths, merge_rates
from skdemog.projection._plan import Plan


def merge_mortality(plan: Plan, mx: FloatArray, ages: tuple[int, ...], out: FloatArray) -> None:
    """Fill `out` with the rates in those groups, merged through the life table."""
    own, sexes = plan.mortality.ages, plan.stock.grid.sexes
    smooth = plan.mortality.within_groups is not None
    if own == ages:
        out[:] = mx
    elif set(ages) <= set(own) and (smooth or (own[-1] == len(own) - 1 and 1 in ages)):
        rows = plain(mx if len(mx) == len(out) else mx.repeat(len(out), axis=0))
        bounds = np.array([*map(own.index, ages), len(own)], np.intp)
        arguments = (
            group_widths(own),
            bounds,
            out.reshape(-1, len(ages)),
            np.empty((3, len(own))),
        )
        merge_rates(rows.reshape(-1, len(own)), *arguments)
    else:
        out[:] = graduate_mortality(mx, own, ages, sex=sexes)
