"""The constants of `CohortMigration`."""

from dataclasses import dataclass

import numpy as np

from skdemog._utils import FloatArray

TYPICAL_SIZE = 100_000


@dataclass(frozen=True)
class Swings:
    """A yearly rate as the sum of a slow, a fast and a passing part."""

    level: float
    slow: float
    slow_keep: float
    fast: float
    fast_keep: float
    passing: float
    size_power: float = 0.0

    @property
    def steps(self) -> FloatArray:
        """The standard deviations of a year's change in the three parts."""
        return np.array([self.slow, self.fast * (1 - self.fast_keep**2) ** 0.5, self.passing])

    def by_size(self, size: FloatArray | float) -> FloatArray:
        """The factor on them for a population of that size."""
        return np.asarray(np.clip(size, 1e3, 1e7) / TYPICAL_SIZE) ** -self.size_power


NATIONAL_TOTAL = Swings(0.005, 0.0007, 0.995, 0.0025, 0.74, 0.0004)
REGIONAL_TOTAL = Swings(0.008, 0.0006, 0.965, 0.0029, 0.62, 0.0007, 0.07)
NATIONAL_AGES = Swings(0.004, 0.0005, 0.98, 0.0012, 0.6, 0.0003)
REGIONAL_AGES = Swings(0.0066, 0.0012, 0.995, 0.002, 0.67, 0.0016, 0.03)

DEGREES = 8.0
FADING = 0.92
SCALE_SPREAD = 0.35
PANEL_SPREAD = 0.2

TURNOVER = 0.05
TURNOVER_POWER = 0.15
RETURN = 0.7
CHANCE = 2.0
TOTAL_CHANCE = 1.0
YOUNG = 2.5
STUDENTS = 3.0
RANGE = 8.0
COHORTS = (0.035, 0.025)
SEX_GAP = 0.4
BREAK_ERROR = 0.02
FLOW_ERROR = 0.1
OWN_YEARS = (4.0, 10.0, 6.0)
PROFILE = 0.005
SIMULATED_DEGREES = 5.0
