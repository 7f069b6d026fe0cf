"""Linear algebra whose rounding does not depend on the number of cores."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

_LOCK, _LIMIT, _USERS = threading.Lock(), ExitStack(), list[None]()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, until the last of the threads that ask for that is done.

    Threads add up in another order, and a chain turns a change in the last digit into other draws.
    """
    with _LOCK:
        if not _USERS:
            _LIMIT.enter_context(threadpool_limits(1, user_api="blas"))
        _USERS.append(None)
    try:
        yield
    finally:
        with _LOCK:
            _USERS.pop()
            if not _USERS:
                _LIMIT.close()
