"""NUTS's inverse metric, from draws and their gradients together.

The geometric mean of the draws' covariance and the inverse covariance of their gradients is exact
for a normal posterior after few draws, far fewer than the draws' covariance alone would need.
"""

import numpy as np

from skdemog._utils import FloatArray
from skdemog.inference._embedded import Embedded
from skdemog.inference._engine import Run


def curvature_variance(model: Embedded, point: FloatArray, rng: np.random.Generator) -> FloatArray:
    """The inverse curvature along each coordinate, at most one; many are probed at once."""
    n_probes = min(model.size, 256)
    group, sign = np.arange(model.size) % n_probes, rng.choice([-1e-4, 1e-4], model.size)
    centre, curvature = model.gradient(point)[1], np.ones(model.size)
    for probe in range(n_probes):
        moved = group == probe
        curvature[moved] = ((centre - model.gradient(point + sign * moved)[1]) / sign)[moved]
    return 1 / np.maximum(np.abs(curvature), 1)


def _power(matrix: FloatArray, exponent: float) -> FloatArray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.T


def estimate_metric(
    model: Embedded, runs: list[Run], old: FloatArray, *, dense: bool, n_points: int = 200
) -> FloatArray:
    """From at most ``n_points`` of the runs' draws; ``old`` fills in where no chain has moved."""
    visits = [(run, index) for run in runs for index in np.ndindex(run.stats["lp"].shape)]
    points = np.array(
        [
            model.unconstrain({name: run.draws[name][index] for name in model.coordinates})
            for run, index in visits[:: -(-len(visits) // n_points)]
        ]
    )
    gradients = np.array([model.gradient(point)[1] for point in points])
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = points.std(axis=0) / gradients.std(axis=0)
    variance = np.where(np.isfinite(variance) & (variance > 0), variance, old)
    if not dense or len(points) < 40:
        return variance
    # The two spreads of a coordinate multiply to one if it is independent of the others. Only as
    # many of the rest are linked as the points can speak for.
    linked = np.argsort(-points.std(axis=0) * gradients.std(axis=0))[: max(len(points) // 8, 60)]
    scale = np.sqrt(variance[linked])
    ridge = 0.02 * linked.size / len(points) * np.eye(linked.size)
    spread = np.cov(points[:, linked] / scale, rowvar=False) + ridge
    root = _power(np.cov(gradients[:, linked] * scale, rowvar=False) + ridge, 0.5)
    inverse = np.linalg.inv(root)
    mean = inverse @ _power(root @ spread @ root, 0.5) @ inverse
    metric = np.diag(variance)
    metric[np.ix_(linked, linked)] = (mean + mean.T) / 2 * np.outer(scale, scale)
    return metric
