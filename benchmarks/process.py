"""What a measuring process needs: one thread, a place for compiled code and a steady clock."""

import os
import time
from pathlib import Path

SCHEDULER_STATISTICS = Path("/proc/thread-self/schedstat")


def configure() -> None:
    """Call before NumPy and numba are imported: they read these variables only once."""
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    if environment := os.environ.get("ASV_ENV_DIR"):
        # Compiled code outlives each install here. The solver files it by the content of its
        # source, so commits that leave the solver alone share it.
        os.environ["NUMBA_CACHE_DIR"] = str(Path(environment, "numba"))


def clock() -> float:
    """Wall time less, on Linux, the time spent waiting for a core that another process held.

    Unlike CPU time, this still counts sleeping and waiting for a lock or a disk.
    """
    while True:
        waited = _seconds_waited()
        now = time.perf_counter()
        # Losing the core between the two readings would put the clock out by that wait.
        if _seconds_waited() == waited:
            return now - waited


def _seconds_waited() -> float:
    try:
        return int(SCHEDULER_STATISTICS.read_text().split()[1]) * 1e-9
    except OSError:
        return 0.0
