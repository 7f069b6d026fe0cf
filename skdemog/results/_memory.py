"""Refusing draws that cannot fit in memory, before they are simulated."""

import math
import os
from contextlib import suppress

import numpy as np

from skdemog.frames import Grid

_WORKING_PERIODS = 8  # a simulation holds about as much as this many periods of its result


def check_draws(n_draws: int, n_values: int, grid: Grid | None = None) -> None:
    """Refuse `n_values` in each draw, if they need more memory than the process can have.

    Give the `grid` if all draws are simulated on it at once. This is the limit of a model that has
    no ``max_memory_gb``, so it follows the machine.
    """
    working = _WORKING_PERIODS * math.prod(grid.shape[:3]) if grid else 0
    needed = 8 * int(n_draws) * (int(n_values) + working)
    if not _can_hold(needed):
        fewer = n_draws // 2
        while fewer > 1 and not _can_hold(8 * needed * fewer // n_draws):  # with room to spare
            fewer //= 2
        raise ValueError(
            f"These {n_draws:,} draws of {n_values:,} values need about {needed / 1e9:,.1f} GB of "
            f"memory, which is more than this process can have. Fit with n_draws={max(fewer, 1)}, "
            "or ask for fewer years or regions."
        )


def _can_hold(n_bytes: int) -> bool:
    with suppress(AttributeError, ValueError):  # Windows has no sysconf
        if n_bytes > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") > 0:
            return False
    try:
        np.empty(n_bytes, np.uint8)  # only reserved, so it costs nothing and meets any cap
    except (MemoryError, ValueError):
        return False
    return True
