"""Refusing draws that cannot fit in memory, before they are simulated."""

import mmap
import os
import sys
from contextlib import suppress

WORKING_ARRAYS = 8  # a simulation holds about this many arrays of one period's cells


def check_draws(n_draws: int, n_values: int, n_cells: int = 0, block: int | None = None) -> None:
    """Refuse `n_values` in each draw, if they need more memory than the process can have.

    They come from a simulation of `n_cells` in each period, for all draws at once or a `block` of
    them at a time. This is the limit wherever ``max_memory_gb`` does not apply.
    """

    def needed(draws: int) -> int:
        working = min(draws, block or draws) * WORKING_ARRAYS * int(n_cells)
        return 8 * (draws * int(n_values) + working)

    if not can_hold(needed(fewer := int(n_draws))):
        while fewer > 1 and not can_hold(8 * needed(fewer)):  # with room to spare
            fewer //= 2
        values = f" of {n_values:,} values" if n_values else ""
        raise ValueError(
            f"These {n_draws:,} draws{values} need about {needed(int(n_draws)) / 1e9:,.1f} GB of "
            f"memory, which is more than this process can have. Fit with n_draws={fewer}, or ask "
            "for fewer years or regions."
        )


def can_hold(n_bytes: int) -> bool:
    """Whether so many bytes fit in the machine's memory, and under any cap on the process."""
    with suppress(AttributeError, ValueError):  # Windows has no sysconf
        if n_bytes > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") > 0:
            return False
    private = {} if sys.platform == "win32" else {"flags": mmap.MAP_PRIVATE}
    try:  # The memory is only reserved: that meets any cap, but costs nothing and is not traced.
        mmap.mmap(-1, max(n_bytes, 1), **private).close()
    except (OSError, OverflowError):
        return False
    return True
