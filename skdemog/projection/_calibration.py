"""Learning the cohort correction and the register error, and applying them in a projection."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skdemog._utils import FloatArray
from skdemog.demography import containing, graduate
from skdemog.projection._correction import CohortCorrection
from skdemog.projection._hindcast import Hindcast, PastRates
from skdemog.projection._plan import Plan
from skdemog.projection._register import RegisterError, separate_breaks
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
    """The change that both make to the households at the end of each computed step."""

    correction: CohortCorrection | None
    register: RegisterError | None

    def __call__(self, run: Run) -> list[tuple[str, Any, FloatArray]]:
        """Change the run, and return the account, the draws and the persons of each change."""
        plan, households, stock = run.plan, run.households, run.plan.stock
        changes: list[tuple[str, Any, FloatArray]] = []
        if self.correction is not None:
            change = np.maximum(self._corrected(self.correction, run), -households)
            change *= plan.steering.factor("migration", run).clip(max=1) if plan.steering else 1
            households += change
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
                    change = households[held] * relative[..., containing(stock.ages, plan.ages)]
                    households[held] += change
                    changes.append(("adjustment", held, change))
        return changes

    def _corrected(self, correction: CohortCorrection, run: Run) -> FloatArray:
        plan, households, year = run.plan, run.households, run.year
        ages, n_steps = plan.stock.ages, correction.span // plan.width
        noise = np.empty((len(households), *correction.mean.shape))
        streams = (plan.streams("adjustment", run.draws, "cohorts", key) for key in (year, 0))
        for (rows, rng), (_, lasting) in zip(*streams, strict=True):
            n = len(noise[rows])
            noise[rows] = correction.noise(n, rng) * correction.inflation(n, lasting) / n_steps**0.5

        # The correction is by age at the end of a window; each cohort gets its part step by step.
        mean = graduate(correction.mean, ages, plan.ages, signed=True)
        to_go = -((year - plan.stock.year) // plan.width) % n_steps
        closed = np.arange(len(plan.ages) - 1)
        per_step = np.zeros(mean.shape)
        cohorts = mean[..., :-1] / np.minimum(closed + 1, n_steps)
        per_step[..., : max(len(closed) - to_go, 0)] = cohorts[..., to_go:]
        per_step[..., -1] = mean[..., -1] / n_steps

        # Losses and errors shrink with the cohort, so that a dwindling one is not emptied.
        left = np.minimum((households + 1) / (graduate(correction.size, ages, plan.ages) + 1), 1)
        change = graduate(noise, ages, plan.ages, signed=True) * np.sqrt(left)
        change += np.where(per_step < 0, per_step * left, per_step)
        return change
