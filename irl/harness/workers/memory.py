"""Peak memory as the kernel counts it, so that numba's and C's allocations are included."""

import ctypes
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from irl.problem.matrix import is_sparse


def megabytes(X: Any) -> float:
    if not is_sparse(X):
        return float(np.asarray(X).nbytes / 1e6)
    compressed = X if X.format in ("csc", "csr") else X.tocsc()
    return float(
        (compressed.data.nbytes + compressed.indices.nbytes + compressed.indptr.nbytes) / 1e6
    )


def _status_megabytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def _resident_megabytes() -> float:
    # Freed blocks that the allocator keeps would be reused unseen: hand them back first.
    with suppress(AttributeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)
    return _status_megabytes("VmRSS")


class PeakMemory:
    """Measures from its creation to `stop`. Only Linux can reset a process's high-water mark."""

    def __init__(self) -> None:
        try:
            _status_megabytes("VmRSS")
            self._before = _resident_megabytes()
            Path("/proc/self/clear_refs").write_text("5")
        except OSError:
            self._before = np.nan
        self._peak = self._kept = np.nan

    def stop(self) -> None:
        if not np.isnan(self._before):
            self._peak = _status_megabytes("VmHWM")
            self._kept = _resident_megabytes() - self._before

    def cells(self, coefs: Any) -> dict[str, float]:
        # Pages of zeros that were never written take no memory, so they are not subtracted.
        returned = np.clip(self._kept, 0, megabytes(coefs))
        beyond = np.maximum(self._peak - self._before - returned, 0)
        return {"peak_megabytes": float(beyond), "process_megabytes": self._peak}
