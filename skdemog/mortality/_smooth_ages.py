"""Levels and responses that are smooth over age and alike for the sexes: their data for Stan.

The priors are normal, with covariances that fall with the distance between ages. Their sizes are
fixed and generous: they settle what the deaths leave open, and yield where deaths are many.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from skdemog._utils import FloatArray, IntArray
from skdemog.families import shares
from skdemog.mortality._rotation import standard_log_rates

MANY_AGES = 30  # more groups than an abridged table has
# With many ages, log rates are straight between these, which lie closer where the curve bends.
_KNOTS = (2, 4, 7, 10, 13, 16, 19, 22, *range(25, 150, 5))
_REACH = 15  # years of age over which a curve keeps its course
# Standard deviations in logarithms: of all ages together, of a smooth curve, and of each age alone.
_LEVEL, _LEVEL_BY_SEX = (2.0, 1.0, 0.2), (0.5, 0.3, 0.05)  # about the standard schedule
_RESPONSE, _RESPONSE_BY_SEX = (0.0, 0.5, 0.0), (0.15, 0.15, 0.0)
_INFANTS = 0.5  # whose mortality falls at a pace of its own
_NEGLIGIBLE = 1e-3  # of the largest variance


def _covariance(ages: FloatArray, sizes: tuple[float, float, float]) -> FloatArray:
    curve = np.exp(-0.5 * ((ages[:, None] - ages) / _REACH) ** 2)
    return sizes[0] ** 2 + sizes[1] ** 2 * curve + sizes[2] ** 2 * np.eye(len(ages))


@dataclass(frozen=True)
class SmoothAges:
    """The rows of a table, sexes by ages, as smooth curves."""

    ages: FloatArray
    n_sexes: int

    def _both(self, common: FloatArray, own: FloatArray | float) -> FloatArray:
        """The covariance of all rows, from that of what the sexes share and what each adds."""
        sexes = np.eye(self.n_sexes)
        return np.kron(np.ones_like(sexes), common) + np.kron(sexes, own * np.ones_like(common))

    def _knots(self) -> IntArray:
        """The ages that have a level of their own, which the youngest and the open group do."""
        n = len(self.ages)
        if n <= MANY_AGES:
            return np.arange(n)
        return np.union1d([0, 1, n - 2, n - 1], np.searchsorted(self.ages[:-1], _KNOTS))

    def levels(self, information: FloatArray) -> dict[str, Any]:
        """A basis in which the levels' posterior is about standard normal, given each row's."""
        knots = self._knots()
        ages = self.ages[knots]
        hats = np.column_stack([np.interp(self.ages, ages, one) for one in np.eye(len(ages))])
        lines = np.kron(np.eye(self.n_sexes), hats)
        prior = np.linalg.inv(self._both(*(_covariance(ages, x) for x in (_LEVEL, _LEVEL_BY_SEX))))
        root = np.linalg.cholesky(np.linalg.inv(lines.T * information @ lines + prior))
        standard = np.tile(standard_log_rates(self.ages)[knots], self.n_sexes)
        return {
            "smooth": 1,
            "n_levels": len(standard),
            "knot": (1 + knots + len(self.ages) * np.arange(self.n_sexes)[:, None]).ravel(),
            "standard": standard,
            "level_precision": prior,
            "level_basis": lines @ root,
            "level_reading": (lines @ root).T * information,
            "level_pull": root.T @ prior @ standard,
        }

    def response(self, crude: FloatArray, information: FloatArray) -> tuple[FloatArray, FloatArray]:
        """A basis of the log response with standard normal weights, and a start for those.

        ``information`` is that on each row's log response. The basis makes it diagonal, and leaves
        out the response's size, which the index takes.
        """
        common = _covariance(self.ages, _RESPONSE)
        common[0, 0] += _INFANTS**2 * (self.ages[:2].tolist() == [0, 1])
        own = _covariance(self.ages, _RESPONSE_BY_SEX) if self.n_sexes > 1 else 0
        variance, modes = linalg.eigh(self._both(common, own))
        kept = variance > _NEGLIGIBLE * variance[-1]
        basis = modes[:, kept] * np.sqrt(variance[kept])
        basis -= shares(information) @ basis
        informed, turn = linalg.eigh(basis.T * information @ basis)
        basis = basis @ turn
        return basis, (information * np.log(crude)) @ basis / (1 + informed)


def free_levels(n_rows: int) -> dict[str, Any]:
    """What `SmoothAges.levels` gives, for rows that each have a level of their own."""
    return {
        "smooth": 0,
        "n_levels": n_rows,
        "knot": 1 + np.arange(n_rows),
        **dict.fromkeys(("standard", "level_pull"), np.zeros(0)),
        **dict.fromkeys(("level_precision", "level_basis", "level_reading"), np.zeros((0, 0))),
    }
