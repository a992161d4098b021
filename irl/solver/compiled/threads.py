"""Threads for large problems.

Kernels release the GIL and run on ordinary Python threads that end with the fit. Unlike numba's
own thread pools, that is safe after a fork and from several threads at once.
"""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, TypeVar

import threadpoolctl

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

    def parts(self, count: int, entries: float) -> int:
        return 1 if self.size == 1 else min(self.size, count, int(entries // _ENTRIES_PER_THREAD))

    def split(self, task: Callable[[int, int], Result], count: int, entries: float) -> list[Result]:
        """Run task(start, stop) over range(count), on as many threads as `entries` pays for."""
        parts = self.parts(count, entries)
        if parts < 2:
            return [task(0, count)]
        self._pool = self._pool or ThreadPoolExecutor(self.size - 1)
        first, *others = pairwise(count * part // parts for part in range(parts + 1))
        pending = [self._pool.submit(task, *share) for share in others]
        return [task(*first), *(future.result() for future in pending)]


class _Hold:
    """Some libraries' thread counts: the first fit lowers them, and the last restores them."""

    def __init__(self) -> None:
        self.holders = 0
        self._lowered: dict[str, tuple[Any, int]] = {}

    def take(self, libraries: list[Any]) -> None:
        self.holders += 1
        for library in libraries:
            if library.filepath not in self._lowered and (count := library.get_num_threads()) > 1:
                self._lowered[library.filepath] = library, count
                _set_threads(library, 1)

    def give_back(self) -> None:
        self.holders -= 1
        while self._lowered and not self.holders:
            library, count = self._lowered.popitem()[1]
            if library.get_num_threads() == 1:  # or someone has set it meanwhile
                _set_threads(library, count)


class _Blas:
    """A library's count belongs to the process, or for MKL and under OpenMP to each thread."""

    def __init__(self) -> None:
        self._lock, self._shared, self._local = threading.Lock(), _Hold(), threading.local()
        self._for_process: list[Any] = []
        self._for_thread: list[Any] = []
        self._modules = 0

    def hold(self) -> None:
        with self._lock:
            if self._modules != len(sys.modules):  # an import may have loaded another, as SciPy's
                self._find_libraries()
            self._shared.take(self._for_process)
            self._own().take(self._for_thread)

    def release(self) -> None:
        with self._lock:
            self._own().give_back()
            self._shared.give_back()

    def forget_other_threads(self) -> None:
        self._lock, self._shared.holders = threading.Lock(), self._own().holders + 1
        self._shared.give_back()

    def _own(self) -> _Hold:
        own: _Hold = vars(self._local).setdefault("hold", _Hold())
        return own

    def _find_libraries(self) -> None:
        found = threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers
        self._for_thread = list(filter(_counts_by_thread, found))
        self._for_process = [library for library in found if not _counts_by_thread(library)]
        self._modules = len(sys.modules)


def _counts_by_thread(library: Any) -> bool:
    if not hasattr(threadpoolctl.OpenBLASController, "clear_controlling_thread"):
        return False  # before 3.8, threadpoolctl sets every count for the process
    kind: str = library.internal_api
    return kind == "mkl" or (kind == "openblas" and library.threading_layer == "openmp")


def _set_threads(library: Any, count: int) -> None:
    # Since 3.8, threadpoolctl's setter gives OpenBLAS to the first thread that calls it, and then
    # ignores all others. A hold passes from thread to thread, and must claim nothing.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


_BLAS = _Blas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_BLAS.forget_other_threads)
