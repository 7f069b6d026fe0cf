"""Parallel loops that outlive the loss of a Dask worker.

joblib's Dask backend keeps each large argument on a single worker, so a search fails if that
worker dies. Data that travel inside their task stay with the scheduler, which can run it again.
"""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from typing import Any, TypeVar
from uuid import uuid4
from weakref import WeakSet

from joblib import ParallelBackendBase, parallel_config
from joblib.parallel import SequentialBackend
from sklearn.utils.parallel import Parallel, delayed

from skdemog._utils import import_extra

T = TypeVar("T")


def run_all(calls: Iterable[Callable[[], T]], n_jobs: int | None, **options: Any) -> list[T]:
    """The results of calls that carry their own arguments, in order, on joblib's active backend."""
    return Parallel(n_jobs=n_jobs, **options)(delayed(call)() for call in calls)


def on_dask(client: Any = None) -> AbstractContextManager[Any]:
    """Run the searches inside a ``with`` block on a Dask cluster.

    It is ``joblib.parallel_config("dask")`` with two differences: scikit-learn's searches survive
    the loss of a worker, and loops inside a task run one after another on that task's worker.

    Parameters
    ----------
    client : distributed.Client, default=None
        None means the current client.

    Returns
    -------
    context manager

    Examples
    --------
    >>> with Client(n_workers=4, threads_per_worker=1), on_dask():  # doctest: +SKIP
    ...     search.fit(frame)
    """
    if client is None:
        client = import_extra("distributed", "dask").get_client()
    return parallel_config(backend=_DaskBackend(client), n_jobs=-1)


class _DaskBackend(ParallelBackendBase):
    supports_retrieve_callback = True

    def __init__(self, client: Any) -> None:
        super().__init__(nesting_level=0)
        self._client = client
        self._futures: WeakSet[Any] = WeakSet()

    def effective_n_jobs(self, n_jobs: int | None) -> int:
        if n_jobs is not None and n_jobs > 0:
            return n_jobs
        # With 1, joblib would run the tasks here; a cluster may still be waiting for its workers.
        return max(sum(self._client.nthreads().values()), 2)

    def submit(self, func: Callable[[], Any], callback: Any = None) -> Any:
        future = self._client.submit(func, key=f"skdemog-{uuid4().hex}")
        future.add_done_callback(callback)
        self._futures.add(future)
        return future

    def retrieve_result_callback(self, out: Any) -> Any:
        return out.result()

    def abort_everything(self, ensure_ready: bool = True) -> None:
        self._client.cancel(list(self._futures))

    def get_nested_backend(self) -> tuple[ParallelBackendBase, None]:
        return SequentialBackend(nesting_level=1), None
