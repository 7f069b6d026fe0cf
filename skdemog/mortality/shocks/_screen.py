"""The periods in which `JumpLeeCarter` looks for a jump.

A Lee-Carter trend leaves ordinary swings unexplained, mostly at young ages. If small jumps may
occur in any year they serve as a second trend, and each way of doing so is a mode of the posterior.
"""

from numbers import Real

import numpy as np

from skdemog._utils import BoolArray, FloatArray

_MAD_TO_SCALE = 1.4826
_ORDINARY = 3  # robust standard deviations within which a change counts towards the scale
_MIN_SCALE = 1e-4
_BANDS = 3  # young, middle and old


def _standardise(changes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Changes in standard deviations of the ordinary ones along axis 1, and that deviation."""
    away = changes - np.nanmedian(changes, axis=1, keepdims=True)
    rough = _MAD_TO_SCALE * np.nanmedian(np.abs(away), axis=1, keepdims=True)
    ordinary = np.where(np.abs(away) <= _ORDINARY * rough, changes, np.nan)
    scale = np.maximum(np.nanstd(ordinary, axis=1, ddof=1, keepdims=True), _MIN_SCALE)
    return (changes - np.nanmean(ordinary, axis=1, keepdims=True)) / scale, scale


def _rises(improvement: FloatArray) -> FloatArray:
    """The standardised rise in each third of the ages and in all; zero where unobserved."""
    by_age, _ = _standardise(improvement)
    n_ages = by_age.shape[2]
    bands = [by_age, *np.array_split(by_age, min(_BANDS, n_ages), axis=2)]
    sums = np.stack([np.nansum(band, axis=2) for band in bands], axis=2)
    counts = np.stack([np.isfinite(band).sum(axis=2) for band in bands], axis=2)
    return np.nan_to_num(_standardise(sums / np.where(counts, counts, np.nan))[0])


def unusual_periods(improvement: FloatArray, threshold: float | None) -> BoolArray:
    """The periods in which some population's rates leapt, began to, or had yet to come down.

    ``improvement`` is ``(population, period, age)``. With no threshold, all periods count.
    """
    if threshold is None:
        return np.ones(improvement.shape[1], dtype=bool)
    if isinstance(threshold, bool) or not isinstance(threshold, Real) or not 0 < threshold < np.inf:
        raise ValueError(
            f"jump_threshold={threshold!r} must be a positive number of standard deviations, such "
            "as jump_threshold=4, or None to allow a jump in any year."
        )
    rises = _rises(improvement).swapaxes(0, 1)
    excess, raised = np.zeros_like(rises[0]), np.zeros(rises.shape, dtype=bool)
    for period, rise in enumerate(rises):
        raised[period] = excess + rise > threshold
        excess = (excess + rise) * raised[period]
    raised[:-1] |= raised[1:] & (rises[:-1] > threshold / 2)
    return raised.any(axis=(1, 2))
