"""Threads for large problems.

Kernels release the GIL and run on ordinary Python threads that end with the fit. Unlike numba's
own thread pools, that is safe after a fork and from several threads at once.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")

# Handing work to a thread costs about as much as reading this many entries of X.
_ENTRIES_PER_THREAD = 400_000


class Team:
    """Inside `with`, splits work among `size` threads, and holds BLAS to its calling thread."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> "Team":
        _BLAS.hold()
        return self

    def __exit__(self, *_: object) -> None:
        _BLAS.release()
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None

    def split(self, task: Callable[[int, int], Result], count: int, entries: float) -> list[Result]:
        """Run task(start, stop) over range(count), on as many threads as `entries` pays for."""
        parts = 1 if self.size == 1 else min(self.size, count, int(entries // _ENTRIES_PER_THREAD))
        if parts < 2:
            return [task(0, count)]
        self._pool = self._pool or ThreadPoolExecutor(self.size - 1)
        first, *others = pairwise(count * part // parts for part in range(parts + 1))
        pending = [self._pool.submit(task, *share) for share in others]
        return [task(*first), *(future.result() for future in pending)]


class _Blas:
    """BLAS's thread count belongs to the process: the first fit lowers it, the last restores it."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._lowered: list[tuple[Any, int]] = []

    def hold(self) -> None:
        with self._lock:
            self._holders += 1
            for library in _libraries() if self._holders == 1 else ():
                if (count := library.get_num_threads()) > 1:
                    self._lowered.append((library, count))
                    library.set_num_threads(1)

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            while self._lowered and not self._holders:
                library, count = self._lowered.pop()
                library.set_num_threads(count)

    def forget_other_threads(self) -> None:
        self._lock, self._holders = threading.Lock(), 1
        self.release()


@cache
def _libraries() -> Any:
    return ThreadpoolController().select(user_api="blas").lib_controllers


_BLAS = _Blas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_BLAS.forget_other_threads)
