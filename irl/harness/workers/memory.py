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
    parts = compressed.data, compressed.indices, compressed.indptr
    return float(sum(part.nbytes for part in parts) / 1e6)


class PeakMemory:
    """Measures from its creation to `stop`. Only Linux can reset a process's high-water mark."""

    def __init__(self, pid: int | None = None) -> None:
        self._folder = Path("/proc", str(pid or "self"))
        try:
            self._status("VmRSS")
            self._before = self._resident()
            (self._folder / "clear_refs").write_text("5")
        except OSError:
            self._before = np.nan
        self._peak = self._kept = np.nan

    def stop(self) -> None:
        if not np.isnan(self._before):
            self._peak = self._status("VmHWM")
            self._kept = self._resident() - self._before

    def _status(self, field: str) -> float:
        lines = (self._folder / "status").read_text().splitlines()
        kilobytes = (int(line.split()[1]) for line in lines if line.startswith(field))
        return next(kilobytes, np.nan) * 1024 / 1e6

    def _resident(self) -> float:
        # Freed blocks that the allocator keeps would be reused unseen: hand them back first.
        with suppress(AttributeError):  # only glibc has it
            ctypes.CDLL(None).malloc_trim(0)
        return self._status("VmRSS")

    def cells(self, coefs: Any) -> dict[str, float]:
        # Pages of zeros that were never written take no memory, so they are not subtracted.
        returned = np.clip(self._kept, 0, megabytes(coefs))
        beyond = np.maximum(self._peak - self._before - returned, 0)
        return {"peak_megabytes": float(beyond), "process_megabytes": self._peak}
