"""Running the blocks of a projection on threads, or on the backend that joblib is set to."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from skdemog.inference import available_cores, one_blas_thread, progress_bar
from skdemog.projection._plan import Plan
from skdemog.results import WORKING_ARRAYS, check_draws

T = TypeVar("T")
# Takes a block's draws, and a `map` for the pieces of each of its steps.
Work = Callable[[range, Callable[..., Any]], T]

_WORKING_BYTES = 2e9  # of a block, where each makes the parts simulate all draws again
_FEWEST_DRAWS = 4  # in a block, so that a store's files do not get too many
_MOST_DRAWS = 128  # so that a small forecast still has blocks for all threads
_BLOCK_CELLS = 2**19  # enough to hide Python's overhead in a step
_TASKS_PER_WORKER = 4  # each task carries the fitted model to its worker


def in_this_process() -> bool:
    """Whether blocks will share this process's memory."""
    return bool(getattr(get_active_backend(prefer="threads")[0], "supports_sharedmem", False))


def block_size(plan: Plan, kept: int = 0) -> int:
    """The draws that go through all years together. No draw's values depend on it.

    A block holds `kept` values for each of its draws until it is done.
    """
    size = _FEWEST_DRAWS
    if not plan.draws_apart:
        size = int(_WORKING_BYTES / (WORKING_ARRAYS * plan.start.nbytes + 8 * kept))
        if not in_this_process():
            size = min(size, plan.n_draws // effective_n_jobs(-1))
    elif not plan.in_chunks:
        size = min(max(_BLOCK_CELLS // plan.start.size, size), _MOST_DRAWS)
    return min(max(size // plan.chunk, 1) * plan.chunk, plan.n_draws)


def map_blocks(
    work: Work[T], plan: Plan, n_jobs: int | None, kept: int = 0
) -> Iterator[tuple[range, T]]:
    """Yield each block's draws with the result of the work on them, in order."""
    size, draws = block_size(plan, kept), range(plan.n_draws)
    if in_this_process():
        check_draws(plan.n_draws, 0, plan.start.size + kept // WORKING_ARRAYS, size)
    blocks = [draws[i : i + size] for i in draws[::size]]
    with one_blas_thread(), progress_bar(None, "Projecting", len(draws)) as bar:
        results = _here(work, blocks, plan, n_jobs) if in_this_process() else _away(work, blocks)
        for block, result in zip(blocks, results, strict=True):
            bar.update(len(block))
            yield block, result


def _here(work: Work[T], blocks: list[range], plan: Plan, n_jobs: int | None) -> Iterator[T]:
    threads = available_cores() if n_jobs is None else effective_n_jobs(n_jobs)
    if threads == 1:
        yield from (work(block, map) for block in blocks)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        if plan.draws_apart:
            yield from pool.map(lambda block: work(block, map), blocks)
        else:
            yield from (work(block, pool.map) for block in blocks)
    finally:
        pool.shutdown(cancel_futures=True)


def _away(work: Work[T], blocks: list[range]) -> Iterator[T]:
    n_tasks = min(len(blocks), _TASKS_PER_WORKER * effective_n_jobs(-1))
    tasks = ([blocks[i] for i in own] for own in np.array_split(range(len(blocks)), n_tasks))
    calls = [delayed(_task)(work, own) for own in tasks]
    # The "multiprocessing" backend returns all results together. One task for each worker at a
    # time keeps most of them out of memory.
    streams = get_active_backend()[0].supports_return_generator
    size = n_tasks if streams else effective_n_jobs(-1)
    with Parallel(n_jobs=-1, batch_size=1, return_as="generator" if streams else "list") as run:
        for first in range(0, n_tasks, size):
            for results in run(calls[first : first + size]):
                yield from results


def _task(work: Work[T], blocks: list[range]) -> list[T]:
    with one_blas_thread():
        return [work(block, map) for block in blocks]
