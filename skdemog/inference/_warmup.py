"""Warm-up: one metric and one step size, learnt by all chains together."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skdemog._utils import FloatArray
from skdemog.inference._embedded import Embedded
from skdemog.inference._engine import MAX_TREE_DEPTH, Run, next_seed
from skdemog.inference._metric import curvature_variance, estimate_metric
from skdemog.inference._problem import Problem, Tuning

_BATCH = 5  # iterations between changes of the step size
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
        return Tuning.of(model.coordinates, position, self.variance, self.step_size, target_accept)


def initial_point(model: Embedded, problem: Problem) -> FloatArray:
    """Zero on the unconstrained scale, but for the parameters in the problem's ``inits``."""
    point: FloatArray = np.zeros(model.size)
    if problem.inits:
        point = model.unconstrain({**model.constrain(point), **problem.inits})
    if not np.isfinite(model.gradient(point)[0]):
        raise RuntimeError(
            f"The log density of {problem.program!r} is not finite at its starting values. Check "
            "the data for extreme values, and that the priors allow plausible ones."
        )
    return point


def _first_state(
    model: Embedded, problem: Problem, chains: int, start: Tuning | None, rng: np.random.Generator
) -> State:
    point = initial_point(model, problem)
    variance = curvature_variance(model, point, rng)
    step_size = 0.5 * model.size**-0.25
    if start is not None:
        moved, variance = start.applied(model.coordinates, point, variance)
        step_size = start.step_size or step_size
        point = moved if np.isfinite(model.gradient(moved)[0]) else point
    starts = []
    for _ in range(chains):
        jitter = np.sqrt(variance) * rng.uniform(-1.5, 1.5, model.size)
        while not np.isfinite(model.gradient(point + jitter)[0]):
            jitter /= 2
        starts.append(model.constrain(point + jitter))
    return State(starts, variance, step_size)


def tune_step(
    model: Embedded,
    state: State,
    iterations: float,
    target_accept: float,
    rng: np.random.Generator,
    advance: Callable[[int], object],
    depth: int = MAX_TREE_DEPTH,
) -> list[Run]:
    """Advance the chains in short batches, with a better step size after each."""
    runs = []
    for batch in range(max(round(iterations / _BATCH), 1)):
        run = model.run(state.starts, state.metric, state.step_size, _BATCH, next_seed(rng), depth)
        runs.append(run)
        state.starts = run.last
        # The rejection rate grows about as the square of the step size.
        rejected = 1 - run.stats["acceptance_rate"].mean()
        change = np.clip((1 - target_accept) / max(rejected, 1e-3), 0.1, 4) ** 0.5
        state.step_size *= float(change ** (1 if rejected > 0.6 else (1 + batch) ** -0.6))
        advance(_BATCH)
    return runs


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
        runs = tune_step(model, state, share * iterations, target_accept, rng, advance, depth)
        if stage < len(stages) - 1:
            settled = runs[len(runs) // 4 :]
            state.metric = estimate_metric(model, settled, state.variance, dense=problem.dense)
    return state
