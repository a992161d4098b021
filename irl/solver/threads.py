"""Threads for large problems.

Kernels release the GIL and run on ordinary Python threads that end with the fit. Unlike numba's
own thread pools, that is safe after a fork and from several threads at once.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")

# Handing work to a thread costs about as much as reading this many entries of X.
_ENTRIES_PER_THREAD = 400_000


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


class _SerialBlas:
    """Holds BLAS at one thread while any fit runs. The setting belongs to the whole process."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._fits = 0

    def __enter__(self) -> None:
        with self._lock:
            if self._fits == 0:
                self._limit = _blas().limit(limits=1)
            self._fits += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._fits -= 1
            if self._fits == 0:
                self._limit.restore_original_limits()


_SERIAL_BLAS = _SerialBlas()


@contextmanager
def team_of(size: int) -> Iterator[Team]:
    """Use exactly `size` threads inside this block, BLAS included."""
    team = Team(size)
    try:
        with _SERIAL_BLAS:
            yield team
    finally:
        team.close()
