"""What is humanly possible and what is usual, and the death rates that give a life expectancy."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from skdemog._utils import FloatArray
from skdemog.demography._life_table import life_expectancy

# The Hutterites had about ten children a woman; famine years have had lives of under 20 years.
MOST_CHILDREN = 12.0
E0_RANGE = 15.0, 110.0


def level_for(
    e0: FloatArray,
    mx: FloatArray,
    ages: ArrayLike,
    sexes: Sequence[str],
    response: FloatArray | float = 1.0,
) -> FloatArray:
    """The `k` for which ``mx * exp(k * response)`` has the life expectancy `e0`.

    `mx` is ``(..., sex, age)`` and `e0` is ``(..., sex)``. If it has one value for two sexes, that
    is their mean and they share `k`.
    """

    def miss(level: FloatArray) -> FloatArray:
        lives = life_expectancy(mx * np.exp(level[..., None] * response), ages, sex=sexes)
        return (lives if e0.shape[-1] > 1 else lives.mean(axis=-1, keepdims=True)) - e0

    level = np.zeros(e0.shape)
    for _ in range(30):
        if np.abs(error := miss(level)).max() < 1e-4:
            break
        slope = np.minimum((miss(level + 1e-3) - error) / 1e-3, -1e-3)
        level = level - np.clip(error / slope, -0.7, 0.7)
    return level


def standard_mobility(age: FloatArray) -> FloatArray:
    """The standard Rogers-Castro rates of Ševčíková, Raymer and Raftery (2024)."""
    labour = 0.05 * np.exp(-0.077 * (age - 16.5) - np.exp(-0.374 * (age - 16.5)))
    return 0.01 * np.exp(-0.09 * age) + labour + 0.0003
