"""Warning of rates and results that no human population could have."""

import warnings
from collections.abc import Sequence

import numpy as np

from skdemog._utils import FloatArray
from skdemog.demography import E0_RANGE, MOST_CHILDREN, group_widths, life_expectancy
from skdemog.projection._plan import Plan

__all__ = ["ImplausibleWarning"]

_FASTEST_GROWTH = 0.08  # a year, kept up for long; the Gulf states and boom towns came near it
_SMALLEST = 100  # people who may arrive anywhere
_DRAWS = 20


class ImplausibleWarning(UserWarning):
    """A part or a result is beyond what is humanly possible, most often from a mistaken unit."""


def check_parts(plan: Plan) -> None:
    """Check the rates of the first year, so that a mistake shows at the fit."""
    year, draws = plan.stock.year + 1, range(min(plan.n_draws, _DRAWS))
    mx, asfr = (
        np.median(next(component.rates([year], draws)), axis=0)
        for component in (plan.mortality, plan.fertility)
    )
    check_rates(plan, mx, plan.mortality.ages, asfr, plan.fertility.ages, year)


def check_rates(
    plan: Plan,
    mx: FloatArray,
    mx_ages: Sequence[int],
    asfr: FloatArray,
    ages: Sequence[int],
    year: int,
) -> None:
    """Check ``(region, sex, age)`` rates. No deaths at all are taken to be meant."""
    grid, counts = plan.stock.grid, "or the population is in thousands beside events in persons"
    tfr = asfr[:, 0] @ group_widths(ages)
    if tfr.max() > MOST_CHILDREN:
        _warn(
            f"Total fertility is {tfr.max():,.1f} in region={grid.regions[tfr.argmax()]!r} in "
            f"{year}. Probably asfr is per 1,000 women, or a total was given as the rate of each "
            f"age, {counts}. For a total, give a tfr column or Scenario(tfr=...)."
        )
    e0 = life_expectancy(mx, mx_ages, sex=grid.sexes).min(axis=1)
    if e0.min() < E0_RANGE[0]:
        _warn(
            f"Life expectancy is {e0.min():.2g} in region={grid.regions[e0.argmin()]!r} in {year}. "
            "Probably mx is per 1,000 or 100,000, or a life expectancy was given as the rate, "
            f"{counts}. For a life expectancy, give an e0 column or Scenario(e0=...)."
        )


def check_growth(plan: Plan, totals: FloatArray, year: int) -> None:
    """Check the regions' median populations in the last year."""
    start = plan.stock.jump_off.sum(axis=(1, 2))
    excess = np.log((totals + 1) / (start + _SMALLEST)) - _FASTEST_GROWTH * (
        year - plan.stock.year + 8
    )
    if excess.max() > 0:
        region = excess.argmax()
        _warn(
            f"region={plan.stock.grid.regions[region]!r} grows from {start[region]:,.0f} to "
            f"{totals[region]:,.0f} people by {year}. Check that its migration and its population "
            "are both in persons, and that its borders did not change."
        )


def _warn(message: str) -> None:
    warnings.warn(message, ImplausibleWarning, stacklevel=5)
