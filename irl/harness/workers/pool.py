"""The workers of a run. They start on demand and last, so a fit pays for no interpreter."""

import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from irl.contract.source import Source
from irl.harness.workers.process import Reply, Worker


class Cancelled(Exception):
    """The run is ending, so the fit that was cut off is no result."""


class Workers:
    """One thread's worker processes, of which one works at a time."""

    def __init__(self, directory: Path, most_bytes: float | None) -> None:
        self._directory, self._most_bytes = directory, most_bytes
        self._running: dict[tuple[Source | None, int], Worker] = {}
        self._scratch = tempfile.TemporaryDirectory(prefix="irl-", ignore_cleanup_errors=True)
        self.folder = Path(self._scratch.name)  # for what the workers hand to one another
        self.verified: set[Source] = set()  # plug-ins whose code was checked since the last loss
        self.imported: dict[Source | None, dict[str, str]] = {}  # see Worker.imported
        self._lock = threading.Lock()
        self._closed = False

    def ask(
        self,
        source: Source | None,
        call: Callable[[], Any],
        n_threads: int = 1,
        on_compile: Callable[[], None] = lambda: None,
    ) -> Reply:
        """Make a call in this plug-in's worker, or with None in the judge."""
        key = (source, n_threads)
        with self._lock:
            if self._closed:
                raise Cancelled
            if key not in self._running or not self._running[key].is_alive:
                self._running[key] = Worker(source, n_threads, self._directory)
            worker = self._running[key]
        reply = worker.ask(call, on_compile, lambda: self._excess_memory(worker))
        if self._closed:
            raise Cancelled
        if not worker.is_alive:
            self.verified.clear()
        self.imported[source] = worker.imported
        return reply

    def _excess_memory(self, busy: Worker) -> str | None:
        """Idle plug-ins give way first. The judge cannot: it holds the draw."""
        if self._most_bytes is None:
            return None
        alive = {key: worker for key, worker in self._running.items() if worker.is_alive}
        held = {key: _private_bytes(worker.pid) for key, worker in alive.items()}
        for key, worker in alive.items():
            if sum(held.values()) > self._most_bytes and key[0] and worker is not busy:
                worker.close()
                del held[key]
        if sum(held.values()) <= self._most_bytes:
            return None
        return (
            f"it passed {self._most_bytes / 1e6:,.0f} MB, this thread's share of the Dask worker's "
            "memory limit. Raise --memory-limit, or lower --nthreads"
        )

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._running.values():
                worker.close()
            self._scratch.cleanup()


def _private_bytes(pid: int) -> int:
    """Of a process and all below it, less the libraries' pages, which processes share."""
    import psutil  # comes with Dask

    total = 0
    with suppress(psutil.Error):
        for process in (top := psutil.Process(pid), *top.children(recursive=True)):
            with suppress(psutil.Error):
                memory = process.memory_info()
                total += memory.rss - getattr(memory, "shared", 0)
    return total


class WorkersByThread:
    """Gives each thread that runs tasks its own workers, and ends them all together."""

    def __init__(self) -> None:
        self._all: dict[int, Workers] = {}
        self._lock = threading.Lock()
        self._closed = False

    def mine(self, directory: Path, most_bytes: float | None = None) -> Workers:
        with self._lock:
            if self._closed:
                raise Cancelled
            if (thread := threading.get_ident()) not in self._all:
                self._all[thread] = Workers(directory, most_bytes)
            return self._all[thread]

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for workers in self._all.values():
                workers.close()
