"""Learning the cohort correction and the register error, and applying them in a projection."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.demography import containing, graduate
from skdemog.projection._correction import CohortCorrection
from skdemog.projection._hindcast import Hindcast
from skdemog.projection._register import RegisterError, find_breaks, separate_breaks
from skdemog.projection._run import Plan


def calibrate(
    frame: pd.DataFrame, plan: Plan, correct: bool, register: bool | float
) -> tuple[CohortCorrection | None, RegisterError | None]:
    """Estimate what is asked for; either is ``None`` where the data hold no evidence of it."""
    if not (correct or register):
        return None, None
    stock, breaks = plan.stock, find_breaks(frame, plan)
    past = Hindcast.of(plan, breaks) if correct or (breaks and register is True) else None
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
    rng: Callable[..., np.random.Generator]

    def __call__(self, plan: Plan, households: FloatArray, year: int) -> FloatArray:
        stock = plan.stock
        change = np.zeros(households.shape)
        if self.correction is not None:
            change += self._corrected(self.correction, plan, households, year)
        if self.register is not None:
            relative = self.register.draw(
                stock.year,
                range(year - plan.width + 1, year + 1),
                (len(households), *stock.jump_off.shape),
                lambda key: self.rng("register", key),
            )
            change += households * relative[..., containing(stock.ages, plan.ages)]
        return np.maximum(change, -households, out=change)

    def _corrected(
        self, correction: CohortCorrection, plan: Plan, households: FloatArray, year: int
    ) -> FloatArray:
        ages, n_steps = plan.stock.ages, correction.span // plan.width
        noise = correction.noise(len(households), self.rng("correction", year))
        noise *= correction.inflation(len(households), self.rng("correction size")) / n_steps**0.5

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
