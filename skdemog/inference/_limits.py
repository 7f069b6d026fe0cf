"""Refusing a fit that would not fit in memory, before it starts."""

from numbers import Real

import numpy as np

from skdemog.inference._problem import Problem

# A number of the data passes through JSON and leaves its mark on the engine's tape.
_BYTES_PER_DATUM = 150


def check_limit(max_memory_gb: object) -> None:
    """Refuse a limit that is not a positive number."""
    if not (isinstance(max_memory_gb, Real) and float(max_memory_gb) > 0):
        raise ValueError(f"max_memory_gb={max_memory_gb!r} must be a positive number.")


def check_memory(problem: Problem, numbers: int, max_gb: float, sampler: str, draws: int) -> None:
    """Refuse a fit whose data, with ``numbers`` more for its draws, need over ``max_gb``."""
    data = _BYTES_PER_DATUM * sum(np.size(values) for values in problem.data.values()) / 1e9
    needed = data + 8 * numbers / 1e9
    if needed > max_gb:
        fewer = int(draws * (max_gb - data) / (needed - data) / 2) if numbers else 0
        first = f"Keep fewer draws with {sampler}(draws={fewer}), fit" if fewer >= 32 else "Fit"
        raise ValueError(
            f"This fit needs {'about' if numbers else 'at least'} {needed:,.3g} GB of memory, "
            f"{data:,.3g} GB of it for the data, over the limit of {max_gb:g} GB. {first} fewer "
            f"regions, years or age groups at a time, or raise {sampler}(max_memory_gb=)."
        )
