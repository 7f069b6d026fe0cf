"""Warm-up: one metric and one step size, learnt by all chains together.

The metric comes from the draws and their gradients together. That is exact for a normal posterior
after a handful of draws, so it needs far fewer iterations than the draws' variance alone.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skdemog._utils import FloatArray
from skdemog.inference._embedded import Embedded
from skdemog.inference._engine import MAX_TREE_DEPTH, Run, next_seed
from skdemog.inference._problem import Problem, Tuning

_BATCH = 5  # iterations between changes of the step size
_POINTS = 200  # at most this many gradients for one estimate of the metric
# Each stage's share of the iterations and its tree depth. All but the last renew the metric.
_COLD = ((0.07, 4), (0.1, 5), (0.18, 6), (0.45, MAX_TREE_DEPTH), (0.2, MAX_TREE_DEPTH))
_WARM = ((0.2, MAX_TREE_DEPTH), (0.1, MAX_TREE_DEPTH))


@dataclass
class State:
    """Where the chains stand, and how they move."""

    starts: list[dict[str, FloatArray]]
    metric: FloatArray
    step_size: float

    @property
    def variance(self) -> FloatArray:
        """The diagonal of the inverse metric."""
        return np.diag(self.metric) if self.metric.ndim == 2 else self.metric

    def tuning(self, model: Embedded, target_accept: float) -> Tuning:
        """This state in a form that a fit to more data can start from."""
        position = np.mean([model.unconstrain(start) for start in self.starts], axis=0)
        return Tuning(
            {name: position[span] for name, span in model.coordinates.items()},
            {name: self.variance[span].copy() for name, span in model.coordinates.items()},
            self.step_size,
            target_accept,
        )


def initial_point(model: Embedded, inits: Mapping[str, Any]) -> FloatArray:
    """Zero on the unconstrained scale, but for the parameters in ``inits``."""
    zero = np.zeros(model.size)
    if not inits:
        return zero
    return model.unconstrain({**model.constrain(zero), **inits})


def _curvature_variance(model: Embedded, point: FloatArray, rng: np.random.Generator) -> FloatArray:
    """The inverse curvature along each coordinate, at most one; many are probed at once."""
    n_probes = min(model.size, 256)
    group, sign = np.arange(model.size) % n_probes, rng.choice([-1e-4, 1e-4], model.size)
    centre, curvature = model.gradient(point)[1], np.ones(model.size)
    for probe in range(n_probes):
        moved = group == probe
        curvature[moved] = ((centre - model.gradient(point + sign * moved)[1]) / sign)[moved]
    return 1 / np.maximum(np.abs(curvature), 1)


def _first_state(
    model: Embedded, problem: Problem, chains: int, start: Tuning | None, rng: np.random.Generator
) -> State:
    point = initial_point(model, problem.inits)
    if not np.isfinite(model.gradient(point)[0]):
        raise RuntimeError(
            f"The log density of {problem.program!r} is not finite at its starting values. Check "
            "the data for extreme values, and that the priors allow plausible ones."
        )
    variance = _curvature_variance(model, point, rng)
    if start is not None:
        moved = point.copy()
        for name, span in model.coordinates.items():
            if name in start.position and start.position[name].size == point[span].size:
                moved[span], variance[span] = start.position[name], start.variance[name]
        point = moved if np.isfinite(model.gradient(moved)[0]) else point
    starts = []
    for _ in range(chains):
        jitter = np.sqrt(variance) * rng.uniform(-1.5, 1.5, model.size)
        while not np.isfinite(model.gradient(point + jitter)[0]):
            jitter /= 2
        starts.append(model.constrain(point + jitter))
    return State(starts, variance, 0.5 * model.size**-0.25 if start is None else start.step_size)


def _power(matrix: FloatArray, exponent: float) -> FloatArray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.T


def _estimate_metric(model: Embedded, runs: list[Run], old: FloatArray, dense: bool) -> FloatArray:
    """The geometric mean of the draws' covariance and the inverse covariance of their gradients."""
    visits = [
        (run, index)
        for run in runs[len(runs) // 4 :]
        for index in np.ndindex(run.stats["lp"].shape)
    ]
    points = np.array(
        [
            model.unconstrain({name: run.draws[name][index] for name in model.coordinates})
            for run, index in visits[:: -(-len(visits) // _POINTS)]
        ]
    )
    gradients = np.array([model.gradient(point)[1] for point in points])
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = points.std(axis=0) / gradients.std(axis=0)
    variance = np.where(np.isfinite(variance) & (variance > 0), variance, old)
    if not dense or len(points) < 40:
        return variance
    scale = np.sqrt(variance)
    ridge = 0.02 * model.size / len(points) * np.eye(model.size)
    spread = np.cov(points / scale, rowvar=False) + ridge
    root = _power(np.cov(gradients * scale, rowvar=False) + ridge, 0.5)
    inverse = np.linalg.inv(root)
    mean = inverse @ _power(root @ spread @ root, 0.5) @ inverse
    return (mean + mean.T) / 2 * np.outer(scale, scale)


def warm_up(
    model: Embedded,
    problem: Problem,
    *,
    chains: int,
    iterations: int,
    target_accept: float,
    start: Tuning | None,
    rng: np.random.Generator,
    advance: Callable[[int], object],
) -> State:
    """Bring the chains to the typical set and tune them; a warm start takes 30% as long."""
    state = _first_state(model, problem, chains, start, rng)
    stages = _COLD if start is None else _WARM
    for stage, (share, depth) in enumerate(stages):
        runs: list[Run] = []
        for batch in range(max(round(share * iterations / _BATCH), 1)):
            run = model.run(
                state.starts, state.metric, state.step_size, _BATCH, next_seed(rng), depth
            )
            runs.append(run)
            state.starts = run.last
            # The rejection rate grows about as the square of the step size.
            rejected = 1 - run.stats["acceptance_rate"].mean()
            change = np.clip((1 - target_accept) / max(rejected, 1e-3), 0.1, 4) ** 0.5
            state.step_size *= float(change ** (1 if rejected > 0.6 else (1 + batch) ** -0.6))
            advance(_BATCH)
        if stage < len(stages) - 1:
            state.metric = _estimate_metric(model, runs, state.variance, problem.dense)
    return state
