"""Principal components of a table of periods by cells, with gaps and cells of unequal precision."""

from dataclasses import dataclass

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.families.principal._walks import last_observed

# A cell with this much sampling variance, that of the logarithm of 100 events, has half weight.
_HALF_WEIGHT = 0.01
_REFILLS = 20


@dataclass(frozen=True, eq=False)
class Components:
    """A table as ``centre + scores @ loadings``, by falling variance of the scores.

    ``scores`` is ``(period, component)``, interpolated in periods that are not ``observed``.
    ``loadings`` is ``(component, cell)``, and each component's loadings have a positive sum.
    """

    centre: FloatArray
    loadings: FloatArray
    scores: FloatArray
    observed: BoolArray


def decompose(table: FloatArray, noise: FloatArray, n_leading: int) -> Components:
    """Every component with any variance, of a table in which each cell is observed at least once.

    Cells are not standardised, but those with sampling ``noise`` are weighted down, or the leading
    components would describe the accidents of thin cells. A gap follows the leading components,
    plus the cell's own departure from them on either side.
    """
    observed = np.isfinite(table).sum(axis=1) > 0
    values = table[observed]
    spread = np.sqrt(1 + noise[observed].mean(axis=0) / _HALF_WEIGHT)
    filled = interpolate(values)
    for refills_left in range(_REFILLS if np.isnan(values).any() else 0, -1, -1):
        centre = filled.mean(axis=0)
        left, singular, right = np.linalg.svd((filled - centre) / spread, full_matrices=False)
        scores, loadings = left * singular, right * spread
        if refills_left:
            leading = scores[:, :n_leading] @ loadings[:n_leading]
            filled = leading + interpolate(values - leading)

    kept = singular > 1e-12 * np.linalg.norm(filled)
    sign = np.where(loadings[kept].sum(axis=1) < 0, -1, 1)
    every_period = np.full((len(table), kept.sum()), np.nan)
    every_period[observed] = scores[:, kept] * sign
    return Components(centre, loadings[kept] * sign[:, None], interpolate(every_period), observed)


def interpolate(table: FloatArray) -> FloatArray:
    """Fill each column's gaps with straight lines, and its ends with the nearest value."""
    observed, time = np.isfinite(table), np.arange(len(table))[:, None]
    before, after = last_observed(observed), len(table) - 1 - last_observed(observed[::-1])[::-1]
    earlier, later = (np.take_along_axis(table, index, 0) for index in (before, after))
    between = earlier + (later - earlier) * (time - before) / np.maximum(after - before, 1)
    return np.where(np.isnan(between), np.fmax(earlier, later), between)
