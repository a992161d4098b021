"""What a measuring process needs: one thread, the right compiled code and a steady clock."""

import hashlib
import os
import shutil
import time
from importlib.util import find_spec
from pathlib import Path

KEPT_CACHES = 16
SCHEDULER_STATISTICS = Path("/proc/thread-self/schedstat")


def configure() -> None:
    """Call before NumPy and numba are imported: they read these variables only once."""
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    if environment := os.environ.get("ASV_ENV_DIR"):
        os.environ["NUMBA_CACHE_DIR"] = str(_compiled_code(Path(environment, "numba")))


def _compiled_code(caches: Path) -> Path:
    """One cache for each version of the solver's source.

    asv installs every commit at the same path, and numba does not notice a change in another file
    that a kernel calls into. Commits that leave the solver alone share their compiled code.
    """
    digest = hashlib.sha256()
    for source in sorted(Path(find_spec("irl").origin).with_name("solver").rglob("*.py")):
        digest.update(source.read_bytes())
    cache = caches / digest.hexdigest()[:16]
    cache.mkdir(parents=True, exist_ok=True)
    cache.touch()
    for unused in sorted(caches.iterdir(), key=os.path.getmtime)[:-KEPT_CACHES]:
        shutil.rmtree(unused, ignore_errors=True)
    return cache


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
