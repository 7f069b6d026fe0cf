"""The posterior of the hyperparameters with the effects integrated out (Tierney and Kadane 1986).

Its logarithm is the log density at the effects' conditional mode, less half the log determinant
of their curvature there. The regional block's share of that determinant is cheap, and is computed
at every point. The shared effects' share costs a gradient for each of them but changes slowly, so
it is interpolated.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from skdemog._utils import FloatArray
from skdemog.inference._curvature import Curvature, Layers, RegionalCurvature

TOLERANCE = 0.25  # distance from the centre that is accepted, in posterior standard deviations
_GAIN = 2e-3  # the effects have settled when Newton's step promises less log density
_MAX_STEPS, _MAX_RENEWALS = 30, 8  # of the effects before their curvature is renewed, and how often
_MAX_SURVEYS = 12
_SURVEYED = 4.5  # standard deviations about a survey within which its parabolas are used
_MAX_MOVE = 1.5  # of one hyperparameter in one step, on the unconstrained scale


@dataclass(frozen=True)
class Node:
    """A value of the hyperparameters, with the effects at their conditional mode."""

    point: FloatArray
    gradient: FloatArray
    height: float  # the log marginal density, but for the shared effects' determinant
    settled: bool


def climb(layers: Layers, point: FloatArray, curvature: Curvature) -> Node:
    """L-BFGS on the effects, preconditioned by a curvature from nearby."""
    density, gradient = layers.model.gradient(point)
    history: list[tuple[FloatArray, FloatArray]] = []
    for _ in range(_MAX_STEPS if np.isfinite(density) else 0):
        rest, weights = gradient, []
        for moved, bent in reversed(history):
            weights.append(moved @ rest / (moved @ bent))
            rest = rest - weights[-1] * bent
        step = curvature.solve(rest)
        for (moved, bent), weight in zip(history, reversed(weights), strict=True):
            step += moved * (weight - bent @ step / (moved @ bent))
        if (gain := float(step @ gradient) / 2) < _GAIN:
            return Node(point, gradient, density + gain, settled=True)
        step /= max(np.abs(step).max() / 4, 1)
        for _ in range(30):
            higher, slope = layers.model.gradient(point + step)
            if higher >= density:
                break
            step /= 3
        else:
            break
        if step @ (gradient - slope) > 0:
            history.append((step, gradient - slope))
        point, density, gradient = point + step, higher, slope
    return Node(point, gradient, density, settled=False)


class Marginal:
    """Finds the centre and the covariance of the hyperparameters by Newton's method.

    The differences span a standard deviation, so they describe the bulk of a skewed density
    rather than its peak.
    """

    def __init__(self, layers: Layers, point: FloatArray, spread: FloatArray) -> None:
        self.layers, self.spread = layers, spread
        self.covariance, self.distance = np.diag(spread**2), np.inf
        self._links = np.eye(spread.size)  # the curvature, scaled to a unit diagonal
        self._follow = np.zeros((spread.size, point.size))  # how the mode moves with each
        # Minus half the shared effects' log determinant, as a parabola in each hyperparameter.
        self._origin, self._slope, self._bend = np.zeros((3, spread.size))
        self._reach = np.full(spread.size, _MAX_MOVE)
        self.curvature = Curvature(layers, point, layers.model.gradient(point)[1])
        self.centre, self.curvature = self._settle(point)

    def _settle(self, point: FloatArray) -> tuple[Node, Curvature]:
        """The node that the effects climb to from ``point``, and the curvature that got there."""
        curvature = self.curvature
        for _ in range(_MAX_RENEWALS):
            node = climb(self.layers, point, curvature)
            if not np.isfinite(node.height):
                return node, self.curvature
            if node.settled:
                break
            point, curvature = node.point, Curvature(self.layers, node.point, node.gradient)
        regional = RegionalCurvature(self.layers, node.point, node.gradient).log_determinant
        return replace(node, height=node.height - regional / 2), curvature

    def _guess(self, shift: FloatArray) -> FloatArray:
        point = self.centre.point + shift @ self._follow
        point[self.layers.hyper] = self.centre.point[self.layers.hyper] + shift
        return point

    def moved(self, shift: FloatArray) -> Node:
        """The node at ``shift`` from the centre."""
        return self._settle(self._guess(shift))[0]

    def rise(self, node: Node) -> float:
        """The log marginal density, less that at the centre."""
        shifts = np.array([node.point, self.centre.point])[:, self.layers.hyper] - self._origin
        shifts = shifts.clip(-self._reach, self._reach)
        there, here = shifts @ self._slope + shifts**2 @ self._bend
        return max(node.height + there - self.centre.height - here, -1e6)

    def search(self, max_iter: int, advance: Callable[[], object]) -> None:
        """Move the centre until Newton's step is within `TOLERANCE`."""
        surveys = 0
        for iteration in range(max_iter):
            advance()
            axes = np.diag(self.spread)
            above, below = ([self.moved(axis) for axis in side] for side in (axes, -axes))
            for j, (high, low) in enumerate(zip(above, below, strict=True)):
                self._follow[j] = (high.point - low.point) / (2 * self.spread[j])
            step, spread = self._newton(above, below)
            away = np.abs(self.centre.point[self.layers.hyper] - self._origin) / self.spread
            current = surveys == _MAX_SURVEYS or (surveys > 0 and away.max() < 1.5)
            fitting = np.allclose(spread, self.spread, rtol=0.5, atol=0)
            if not current and (surveys or (self.distance < 2 and fitting)):
                self._survey(above, below)
                (step, spread), surveys, current = self._newton(above, below), surveys + 1, True
            self.spread = spread
            # Steps shrink late in the search, which stops it from circling.
            self._walk(step / max(np.abs(step).max() / _MAX_MOVE, 1, iteration / 6))
            if current and fitting and self.distance < TOLERANCE:
                break
        self.curvature = Curvature(self.layers, self.centre.point, self.centre.gradient)

    def _walk(self, step: FloatArray) -> None:
        """Move the centre by as much of ``step`` as does not plainly lead downhill."""
        for halvings in range(6):
            node, curvature = self._settle(self._guess(step / 2**halvings))
            if self.rise(node) > -1:
                self.centre, self.curvature = node, curvature
                return

    def _newton(self, above: list[Node], below: list[Node]) -> tuple[FloatArray, FloatArray]:
        """Set ``covariance`` and ``distance``; return the step and the next differences' spans."""
        up, down = (np.array([self.rise(node) for node in side]) for side in (above, below))
        slope = (up - down) / (2 * self.spread)
        spread = self.spread * np.maximum(-up - down, 1 / 4) ** -0.5
        self.covariance = np.linalg.inv(self._links) * np.outer(spread, spread)
        step = self.covariance @ slope
        self.distance = float(np.sqrt(slope @ step))
        return step, np.minimum(spread, _MAX_MOVE)

    def _survey(self, above: list[Node], below: list[Node]) -> None:
        """Measure the shared effects' determinant, and the hyperparameters' cross terms."""
        self.curvature = Curvature(self.layers, self.centre.point, self.centre.gradient)
        self._origin = self.centre.point[self.layers.hyper]
        self._reach = np.maximum(_SURVEYED * self.spread, _MAX_MOVE)

        def gain(node: Node) -> float:
            there = Curvature(self.layers, node.point, node.gradient)
            return (self.curvature.shared_log_determinant - there.shared_log_determinant) / 2

        for j, spread in enumerate(self.spread):
            high = gain(above[j])
            low = gain(below[j]) if abs(high) > 0.2 else -high  # a slight change is a straight one
            self._slope[j], self._bend[j] = (high - low) / 2 / spread, (high + low) / 2 / spread**2

        axes, up = np.diag(self.spread), [self.rise(node) for node in above]
        bend = np.maximum([-self.rise(node) for node in below] - np.array(up), 1 / 4)
        links = np.eye(len(axes))
        for i, j in combinations(range(len(axes)), 2):
            cross = up[i] + up[j] - self.rise(self.moved(axes[i] + axes[j]))
            links[i, j] = links[j, i] = np.clip(cross / np.sqrt(bend[i] * bend[j]), -0.9, 0.9)
        values, vectors = np.linalg.eigh(links)
        self._links = (vectors * np.maximum(values, 0.1)) @ vectors.T
