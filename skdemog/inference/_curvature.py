"""The curvature of a log density in its effects, from differences of the gradient.

It has a sparse block for the regional effects, a small dense one for the shared effects, and a
table of the two against each other. The sparse block takes one gradient for each colour of its
pattern, however many regions there are (Curtis, Powell and Reid 1974).
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from skdemog._utils import FloatArray, IntArray
from skdemog.inference._embedded import Embedded
from skdemog.inference._problem import Hierarchy

_STEP = 1e-5


def colour(pattern: sparse.csr_array) -> IntArray:
    """Number the columns so that two with a row in common never have the same number."""
    clashes = sparse.csr_array(pattern @ pattern)
    colours = np.full(pattern.shape[0], -1)
    for column in np.argsort(-np.diff(clashes.indptr), kind="stable"):
        taken = set(colours[clashes.indices[slice(*clashes.indptr[column : column + 2])]].tolist())
        colours[column] = next(free for free in range(len(taken) + 1) if free not in taken)
    return colours


class Layers:
    """The coordinates of a program's hyperparameters, shared effects and regional effects."""

    def __init__(self, model: Embedded, hierarchy: Hierarchy) -> None:
        self.model, everything = model, np.arange(model.size)
        self.hyper, self.regional = (
            np.concatenate([everything[model.coordinates.get(name, slice(0))] for name in names])
            for names in (hierarchy.hyperparameters, (*hierarchy.regional, ""))
        )
        self.shared = np.setdiff1d(everything, np.concatenate([self.hyper, self.regional]))
        n = self.regional.size
        pattern = sparse.eye_array(n, format="csr")
        if hierarchy.pattern is not None:
            pattern = sparse.csr_array(pattern + hierarchy.pattern)
        self.colours = np.zeros(n, dtype=int) if hierarchy.pattern is None else colour(pattern)
        # The pattern is symmetric, so its rows serve as the columns of a compressed matrix.
        pattern.sort_indices()
        self.rows, self.starts = pattern.indices, pattern.indptr
        self.columns = np.repeat(np.arange(n), np.diff(self.starts))
        self.mirror = np.lexsort((self.columns, self.rows))
        self.zero_sum = np.zeros(n) if hierarchy.zero_sum is None else 1.0 * hierarchy.zero_sum
        n_groups, self.group = csgraph.connected_components(pattern, directed=False)
        self.sums = sparse.csr_array((self.zero_sum, (self.group, np.arange(n))), (n_groups, n))

    def probe(self, point: FloatArray, gradient: FloatArray, moved: IntArray) -> FloatArray:
        """The sum of the curvature's columns ``moved``."""
        nudged = point.copy()
        nudged[moved] += _STEP
        return (gradient - self.model.gradient(nudged)[1]) / _STEP


class RegionalCurvature:
    """The sparse block, factorised, with its zero sums imposed by kriging (Rue and Held 2005)."""

    def __init__(self, layers: Layers, point: FloatArray, gradient: FloatArray) -> None:
        self._layers, regional = layers, layers.regional
        self.log_determinant = 0.0
        if not regional.size:
            return
        probes = np.array(
            [
                layers.probe(point, gradient, regional[layers.colours == each])[regional]
                for each in range(layers.colours.max() + 1)
            ]
        )
        entries = probes[layers.colours[layers.columns], layers.rows]
        entries = (entries + entries[layers.mirror]) / 2
        entries[layers.rows == layers.columns] += 1e-9  # so that no pivot is exactly zero
        self._factor = splu(
            sparse.csc_array((entries, layers.rows, layers.starts)),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        self._pivots = np.abs(self._factor.U.diagonal())
        # The groups are independent, so one solution holds the response to each group's sum.
        response = self._factor.solve(layers.zero_sum)
        variance = np.where(layers.sums.sum(axis=1) > 0, layers.sums @ response, 1)
        self._pull = (response / variance[layers.group])[:, None]
        self.log_determinant = float(np.log(self._pivots).sum() + np.log(np.abs(variance)).sum())

    def solve(self, columns: FloatArray) -> FloatArray:
        """The constrained covariance times ``columns``."""
        if not columns.size:
            return columns
        free = self._factor.solve(columns)
        return free - self._pull * (self._layers.sums @ free)[self._layers.group]

    def draw(self, noise: FloatArray) -> FloatArray:
        """Columns with that covariance, from standard normal ones."""
        if not noise.size:
            return noise
        coloured = self._factor.L @ (np.sqrt(self._pivots)[:, None] * noise)
        return self.solve(coloured[self._factor.perm_r])


class Curvature:
    """The normal approximation of all effects about a point, at fixed hyperparameters.

    Away from a mode, negative curvature is turned positive, and ``definite`` is false.
    """

    def __init__(self, layers: Layers, point: FloatArray, gradient: FloatArray) -> None:
        self._layers, shared = layers, layers.shared
        self._regional = RegionalCurvature(layers, point, gradient)
        probes = np.array([layers.probe(point, gradient, one) for one in shared[:, None]])
        cross = probes[:, layers.regional]
        self._follow = self._regional.solve(cross.T)
        schur = probes[:, shared] - cross @ self._follow
        unit = np.maximum(np.abs(np.diag(schur)), 1e-3) ** -0.5
        values, vectors = np.linalg.eigh((schur + schur.T) / 2 * np.outer(unit, unit))
        self.definite = bool(values[0] > 0)
        values = np.maximum(np.abs(values), 1e-12 if self.definite else 1e-3)
        self._root = unit[:, None] * vectors / np.sqrt(values)
        self.shared_log_determinant = float(np.log(values / unit**2).sum())

    def _spread(self, shared: FloatArray, regional: FloatArray) -> FloatArray:
        whole = np.zeros((self._layers.model.size, shared.shape[1]))
        whole[self._layers.shared] = shared
        whole[self._layers.regional] = regional - self._follow @ shared
        return whole

    def solve(self, gradient: FloatArray) -> FloatArray:
        """Newton's step in the effects; it is zero in the hyperparameters."""
        regional = gradient[self._layers.regional, None]
        shared = gradient[self._layers.shared, None] - self._follow.T @ regional
        step = self._spread(self._root @ (self._root.T @ shared), self._regional.solve(regional))
        return step[:, 0]

    def draw(self, n_draws: int, rng: np.random.Generator) -> FloatArray:
        """Deviations of the effects from their mode, of shape ``(n_draws, size)``."""
        shared = self._root @ rng.standard_normal((self._layers.shared.size, n_draws))
        regional = self._regional.draw(rng.standard_normal((self._layers.regional.size, n_draws)))
        return self._spread(shared, regional).T
