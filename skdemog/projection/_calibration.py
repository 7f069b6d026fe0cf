"""Learning the cohort correction and the register error, and applying them in a projection."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skdemog._utils import FloatArray
from skdemog.demography import containing
from skdemog.projection._plan import Plan
from skdemog.projection._register import RegisterError
from skdemog.projection._replay._breaks import separate_breaks
from skdemog.projection._replay._correction import CohortCorrection
from skdemog.projection._replay._hindcast import Hindcast, PastRates
from skdemog.projection._run import Run


def calibrate(
    plan: Plan,
    breaks: Mapping[int, FloatArray],
    rates: PastRates | None,
    correct: bool,
    register: bool | float,
) -> tuple[CohortCorrection | None, RegisterError | None]:
    """Estimate what is asked for; either is ``None`` where the data hold no evidence of it.

    Without past `rates` the projection is not replayed.
    """
    stock, past = plan.stock, None if rates is None else Hindcast.of(plan, rates, breaks)
    cell_variance = None
    if past is not None:
        past, cell_variance = separate_breaks(past, breaks, stock.grid.widths)
    correction = CohortCorrection.estimate(past) if correct and past is not None else None
    if register is True and breaks:
        return correction, RegisterError.estimate(breaks, cell_variance, stock.jump_off)
    if register and register is not True:
        by_age = np.full(len(stock.ages), register)
        return correction, RegisterError(tuple(breaks), register, register, by_age)
    return correction, None


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The change that both make to the household population at the end of each computed step."""

    correction: CohortCorrection | None
    register: RegisterError | None

    def __call__(self, run: Run) -> list[tuple[str, Any, FloatArray]]:
        """Change the run, and return the account, the draws and the persons of each change."""
        plan, people, stock = run.plan, run.household_population, run.plan.stock
        changes: list[tuple[str, Any, FloatArray]] = []
        if self.correction is not None:
            change = np.maximum(self.correction.change(run), -people)
            change *= plan.scenario.factor("migration", run).clip(max=1) if plan.scenario else 1
            people += change
            changes.append(("net_migration", slice(None), change))
        if self.register is not None:
            if run.censuses is None:
                run.censuses = [
                    (rows, rng, self.register.first_censuses(stock.year, len(run.draws[rows]), rng))
                    for rows, rng in plan.streams("adjustment", run.draws)
                ]
            years = range(run.year - plan.width + 1, run.year + 1)
            for rows, rng, first in run.censuses:
                held, relative = self.register.draw(first, years, stock.jump_off.shape, rng)
                if held.size:
                    held += rows.start
                    change = people[held] * relative[..., containing(stock.ages, plan.ages)]
                    people[held] += change
                    changes.append(("adjustment", held, change))
        return changes
