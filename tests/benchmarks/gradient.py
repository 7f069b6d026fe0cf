"""One gradient's time for each cell, against ``numpy.exp`` on as many cells.

Run with ``python tests/benchmarks/gradient.py``; it takes a few seconds.
"""

import time
import timeit

import numpy as np
from _timing import select

from skdemog import NUTS
from skdemog.datasets import make_population
from skdemog.fertility import DirectFertility
from skdemog.inference._embedded import Embedded
from skdemog.inference._warmup import initial_point
from skdemog.mortality import RenshawHaberman


class Caught(Exception):
    """Carries a problem out of a fit."""


class Catcher(NUTS):
    """Stops a fit where it would sample."""

    def sample(self, problem, seed, **options):
        raise Caught(problem)


def measure(model, frame):
    """The number of cells, and the least seconds for a gradient and for the exponentials."""
    try:
        model.set_params(sampler=Catcher()).fit(frame)
    except Caught as caught:
        (problem,) = caught.args
    program = Embedded(problem)
    point = initial_point(program, problem)
    cells = np.random.default_rng(0).normal(size=frame[model.target_].count())
    calls = (lambda: program.gradient(point), lambda: np.exp(cells))
    times = [
        [timeit.timeit(call, timer=time.thread_time, number=5) / 5 for call in calls]
        for _ in range(30)
    ]
    return cells.size, *np.min(times, axis=0)


if __name__ == "__main__":
    print("model            regions   cells  gradient (us)  ns a cell  ratio (target: at most 5)")
    for n_regions in (13, 96, 400):
        data = make_population(n_regions, random_state=0)
        for model in (RenshawHaberman(data.adjacency), DirectFertility()):
            cells, gradient, exp = measure(model, select(data.frame, "female", 2024))
            print(
                f"{type(model).__name__:16} {n_regions:7} {cells:7} {1e6 * gradient:14.0f} "
                f"{1e9 * gradient / cells:10.1f} {gradient / exp:6.1f}"
            )
