"""What the two engines have in common, and their share of the cores."""

import os
import sys
from dataclasses import dataclass
from typing import Protocol

import joblib
import numpy as np
from tqdm import tqdm

from skdemog._utils import FloatArray

MAX_TREE_DEPTH = 10
PATIENCE = 2.0  # seconds before a progress bar that nobody asked for appears
# Stan's sampler columns under the names that ArviZ gives them.
STATISTICS = {
    "lp__": "lp",
    "accept_stat__": "acceptance_rate",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
    "divergent__": "diverging",
    "energy__": "energy",
}


@dataclass(frozen=True)
class Run:
    """Consecutive iterations of all chains; every array is ``(chain, iteration, ...)``."""

    draws: dict[str, FloatArray]
    stats: dict[str, FloatArray]

    @property
    def last(self) -> list[dict[str, FloatArray]]:
        """Where each chain stands."""
        return [
            {name: values[chain, -1] for name, values in self.draws.items()}
            for chain in range(len(self.stats["lp"]))
        ]


class Engine(Protocol):
    """Runs NUTS with a given metric and step size."""

    def run(
        self,
        starts: list[dict[str, FloatArray]],
        metric: FloatArray,
        step_size: float,
        iterations: int,
        seed: int,
    ) -> Run: ...


def next_seed(rng: np.random.Generator) -> int:
    """A seed in the range that both engines accept."""
    return int(rng.integers(1, 2**31 - 1))


def in_worker() -> bool:
    """Whether this code runs inside a parallel joblib task, on any backend."""
    # joblib's Dask backend resets the nesting level in its tasks.
    dask = sys.modules.get("distributed.worker")
    if dask is not None and hasattr(dask.thread_state, "execution_state"):
        return True
    return bool(getattr(joblib.parallel.get_active_backend()[0], "nesting_level", 0))


def _is_watched() -> bool:
    """Whether messages go to a terminal or a notebook, and not to a log."""
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return sys.stderr is not None and sys.stderr.isatty()


def progress_bar(progress: bool | None, label: str, total: int | None = None) -> tqdm:
    """A bar that by default shows once a job proves long, to someone who is watching.

    It is plain text, which every notebook can draw without widgets.
    """
    shown = _is_watched() and not in_worker() if progress is None else progress
    delay = 0 if progress else PATIENCE
    return tqdm(total=total, desc=label, disable=not shown, leave=False, delay=delay)


def available_cores() -> int:
    """All cores, or inside a joblib task the share that joblib gave its worker."""
    if not in_worker():
        return int(joblib.cpu_count())
    share = os.environ.get("OMP_NUM_THREADS", "")
    return max(int(share), 1) if share.isdigit() else 1
