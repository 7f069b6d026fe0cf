"""The embedded engine: Stan's compiler, maths and NUTS in the stanli wheel.

stanli is imported where it is used, as some platforms have no wheel of it.
"""

import math
import threading
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from skdemog._utils import FloatArray
from skdemog.inference._engine import MAX_TREE_DEPTH, STATISTICS, Run, available_cores
from skdemog.inference._problem import Problem
from skdemog.inference._programs import parameter_names, source

_COMPILER = threading.Lock()


@cache
def _compiled(program: str) -> str:
    import stanli

    with _COMPILER:
        return str(stanli.stan_to_mir(source(program)))


def _layout(columns: list[str]) -> dict[str, tuple[slice, tuple[int, ...]]]:
    """Each variable's columns and shape, from names such as ``x[2,3]`` in Stan's order."""
    layout: dict[str, tuple[slice, tuple[int, ...]]] = {}
    for position, column in enumerate(columns):
        name, _, index = column.partition("[")
        first = layout[name][0].start if name in layout else position
        shape = tuple(map(int, index[:-1].split(","))) if index else ()
        layout[name] = slice(first, position + 1), shape
    return layout


class Embedded:
    """A program bound to its data: its log density, its transforms and its sampler.

    Programs declare only elementwise bounds, so every parameter has one unconstrained coordinate
    and both engines agree on them.
    """

    def __init__(self, problem: Problem) -> None:
        import stanli

        self._model = stanli.Model(mir=_compiled(problem.program), data=dict(problem.data))
        self._declared = parameter_names(problem.program)
        self._columns, _ = self._model._column_names()
        # stanli would fetch and parse the names again for every run.
        self._model._column_names = lambda names=self._columns: (names, True)
        self._outputs = _layout(self._columns)
        self.size: int = self._model.n_unconstrained
        self.n_outputs = len(self._columns)
        self.coordinates = {
            name: span for name, (span, _) in _layout(self._model.constrained_names).items()
        }

    def gradient(self, point: FloatArray) -> tuple[float, FloatArray]:
        """The log density and its gradient; minus infinity where they are not finite."""
        try:
            density, gradient = self._model.log_prob_grad(point)
        except RuntimeError:
            return -np.inf, np.zeros(self.size)
        if not (math.isfinite(density) and np.isfinite(gradient).all()):
            return -np.inf, np.zeros(self.size)
        return density, gradient

    def unconstrain(self, values: Mapping[str, Any]) -> FloatArray:
        """The sampler's coordinates of one set of parameter values."""
        flat: dict[str, Any] = {
            name: np.ravel(values[name], order="F") if name in self.coordinates else []
            for name in self._declared
        }
        return np.asarray(self._model.unconstrain(flat))

    def constrain(self, points: FloatArray) -> dict[str, FloatArray]:
        """Parameters and transformed parameters at points of shape ``(..., size)``."""
        import stanli

        flat = np.ascontiguousarray(points, dtype=float).reshape(-1, self.size)
        rows = np.full((len(flat), len(self._columns)), np.nan)
        # stanli has no public call for this; pyproject.toml bounds its version.
        for point, row in zip(flat, rows, strict=True):
            stanli._lib.stanli_wa_row(self._model._m, stanli._dptr(point), stanli._dptr(row))
        return self._variables(rows.reshape(*points.shape[:-1], -1))

    def _variables(self, rows: FloatArray) -> dict[str, FloatArray]:
        leading = rows.shape[:-1]
        return {
            name: rows[..., span]
            .reshape(leading + shape[::-1])
            .transpose((*range(len(leading)), *range(-1, -len(shape) - 1, -1)))
            .copy()
            for name, (span, shape) in self._outputs.items()
        }

    def run(
        self,
        starts: list[dict[str, FloatArray]],
        metric: FloatArray,
        step_size: float,
        iterations: int,
        seed: int,
        max_depth: int = MAX_TREE_DEPTH,
    ) -> Run:
        """Advance every chain, without adaptation."""
        fit = self._model.sample(
            chains=len(starts),
            parallel_chains=min(len(starts), available_cores()),
            seed=seed,
            inits=np.array([self.unconstrain(start) for start in starts]),
            warmup=0,
            samples=iterations,
            adapt_engaged=False,
            metric="dense_e" if metric.ndim == 2 else "diag_e",
            inv_metric=np.array([metric] * len(starts)),
            step_size=step_size,
            max_depth=max_depth,
            refresh=0,
        )
        stats = {new: fit[old].reshape(len(starts), -1) for old, new in STATISTICS.items()}
        return Run(self._variables(fit.draws()), stats)
