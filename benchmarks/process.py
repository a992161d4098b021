"""What a measuring process needs: one thread, a place for compiled code and a steady clock."""

import os
import sys
import time
from pathlib import Path

SCHEDULER_STATISTICS = Path("/proc/thread-self/schedstat")


def configure() -> None:
    """Call before NumPy and numba are imported: they read these variables only once."""
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    os.environ["NUMBA_ENABLE_SYS_MONITORING"] = "1"  # or from Python 3.12 no profile shows a kernel
    if environment := os.environ.get("ASV_ENV_DIR"):
        # pip compiles no bytecode here. That is quicker only if Python keeps what it compiles.
        sys.dont_write_bytecode = False
        # Compiled code outlives each install here. The solver files it by the content of its
        # source, so commits that leave the solver alone share it.
        os.environ["NUMBA_CACHE_DIR"] = str(Path(environment, "numba"))


class Clock:
    """CPU time, which neither a busy neighbour nor a virtual machine's host adds to.

    CPU time misses sleep and waiting for a lock or a disk. So a stretch in which the thread blocked
    counts as its wall time, less the time spent in the queue for a core.
    """

    def __init__(self) -> None:
        self._total, self._last = 0.0, _reading()

    def __call__(self) -> float:
        (blocks, cpu, wall), self._last = self._last, _reading()
        self._total += self._last[1] - cpu if self._last[0] == blocks else self._last[2] - wall
        return self._total


def _reading() -> tuple[int, float, float]:
    """How often this thread has blocked, the CPU time, and the wall time outside the queue."""
    import resource

    while True:
        queued = _seconds_queued()
        blocks = resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw
        reading = blocks, time.process_time(), time.perf_counter() - queued
        # Losing the core between the readings would put the clock out by that wait.
        if _seconds_queued() == queued:
            return reading


def _seconds_queued() -> float:
    return int(SCHEDULER_STATISTICS.read_text().split()[1]) * 1e-9


clock = Clock() if SCHEDULER_STATISTICS.exists() else time.perf_counter
