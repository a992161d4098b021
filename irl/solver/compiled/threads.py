"""Threads for large problems.

Kernels release the GIL and run on ordinary Python threads that end with the fit. Unlike numba's
own thread pools, that is safe after a fork and from several threads at once.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")

# Handing work to a thread costs about as much as reading this many entries of X.
_ENTRIES_PER_THREAD = 400_000
_BLAS_LOCK = threading.Lock()


class Team:
    def __init__(self, size: int) -> None:
        self.size = size
        self._pool = ThreadPoolExecutor(size - 1) if size > 1 else None

    def split(self, task: Callable[[int, int], Result], count: int, entries: float) -> list[Result]:
        """Run task(start, stop) over range(count), on as many threads as `entries` pays for."""
        parts = min(self.size, count, int(entries // _ENTRIES_PER_THREAD))
        if self._pool is None or parts < 2:
            return [task(0, count)]
        first, *others = pairwise(count * part // parts for part in range(parts + 1))
        pending = [self._pool.submit(task, *share) for share in others]
        return [task(*first), *(future.result() for future in pending)]

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def team_of(size: int) -> Iterator[Team]:
    """Use `size` threads inside this block, with BLAS held to the thread that calls it."""
    # BLAS's setting belongs to the process. Only a fit that lowered it restores it, so that
    # concurrent fits cannot leave it at 1.
    with ExitStack() as stack:
        with _BLAS_LOCK:
            if any(library.num_threads > 1 for library in _blas().lib_controllers):
                stack.enter_context(_blas().limit(limits=1))
        yield stack.enter_context(closing(Team(size)))
