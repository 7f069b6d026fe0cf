"""The forecaster's own settings: checking them, and the steps that they imply."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from skdemog._utils import check_integer, check_option
from skdemog.demography import TIMINGS


def check_options(model: Any) -> None:
    """Refuse a setting that is not one of its options."""
    check_option("cohort_correction", model.cohort_correction, ("auto", True, False))
    size = model.register_error
    if size not in ("auto", True, False) and not (isinstance(size, Real) and 0 < float(size) < 0.2):
        raise ValueError(
            f"register_error={size!r} must be 'auto', True, False or a share below 0.2, "
            "such as register_error=0.012."
        )
    check_option("timing", model.timing, TIMINGS)
    check_option("migration_age", model.migration_age, (None, "move", "end"))
    check_option("death_age", model.death_age, ("death", "end"))
    check_option("graduate", model.graduate, (None, True, False))
    check_option("demographic_noise", model.demographic_noise, ("auto", True, False))
    check_option("detail", model.detail, ("auto", "full", "compact"))
    limit, ratio = model.max_memory_gb, model.sex_ratio_at_birth
    if not (isinstance(limit, Real) and float(limit) > 0):
        raise ValueError(f"max_memory_gb={limit!r} must be a positive number, such as 8.")
    if isinstance(ratio, Real) and not 0 < float(ratio) < 10:
        raise ValueError(f"sex_ratio_at_birth={ratio!r} must be boys per girl, such as 1.05.")


def steps(ages: Sequence[int], step: int | None, graduate: bool | None) -> tuple[int, int]:
    """Return the years between reported periods, and the years in a computed step."""
    widths = np.diff(ages)
    width = int(np.bincount(widths).argmax())
    step = width if step is None else check_integer("step", step)
    grouped = bool((widths == width).all()) and step % width == 0
    if graduate is False and not grouped:
        raise ValueError(
            f"graduate=False needs age groups of one width that divides step={step}, but the "
            f"widths are {np.unique(widths).tolist()}. Leave graduate=None."
        )
    return step, width if grouped and not graduate else 1
