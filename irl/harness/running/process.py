"""Worker processes, seen from the parent: started on demand, and killed when they overrun.

They are plain subprocesses, not multiprocessing's, which would run the user's script again.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from irl.contract.errors import StudyError

PATIENCE_SECONDS = 1800.0  # for untimed work: imports, compilation, drawing data and scoring
_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")


class WorkerLost(Exception):
    def __init__(self, status: str, detail: str) -> None:
        super().__init__(detail)
        self.cells = {"status": status, "detail": detail}


class Cancelled(Exception):
    """The run is ending, so the fit that was cut off is no result."""


class Worker:
    def __init__(self, n_threads: int) -> None:
        variables = {f"{library}_NUM_THREADS": str(n_threads) for library in _THREAD_VARIABLES}
        variables["VECLIB_MAXIMUM_THREADS"] = str(n_threads)
        variables["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        self._output = tempfile.TemporaryFile()  # noqa: SIM115 (closed with the worker)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "irl.harness.running.worker", str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._output,
            env=os.environ | variables,
            start_new_session=True,  # Ctrl-C is for the parent to handle
        )
        self._messages: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self._ready = False
        self._killing = threading.Lock()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe, suppress(Exception):
            while True:
                self._messages.put(pickle.load(pipe))
        self._messages.put(("ended", None))

    def ask(self, request: Any, on_compile: Callable[[], None]) -> Any:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):  # if the worker is gone, the listener says so
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
        seconds, excuse = PATIENCE_SECONDS, "untimed work did not finish"
        while True:
            try:
                kind, content = self._messages.get(timeout=max(seconds, 0))
            except Empty:
                raise WorkerLost("timeout", excuse) from None
            if isinstance(content, StudyError):
                raise content
            if kind == "answer":
                return content
            if kind == "ended":
                raise self._cause_of_death()
            if kind == "deadline":
                seconds, excuse = content
            elif kind == "compiling":
                on_compile()
            self._ready = True

    def _cause_of_death(self) -> Exception:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=5)
        code = self._process.returncode or 0
        how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        if self._ready:
            return WorkerLost("crashed", f"the worker process ended ({how})")
        last_words = ""
        with suppress(ValueError):  # closed, if the run was cancelled
            self._output.seek(0)
            last_words = self._output.read().decode(errors="replace").strip().rpartition("\n")[2]
        return StudyError(f"a worker process could not start ({how}). {last_words}")

    def kill(self) -> None:
        with self._killing:
            if self._output.closed:
                return
            with suppress(OSError):
                if sys.platform != "win32":
                    os.killpg(self._process.pid, signal.SIGKILL)  # and what the method started
            self._process.kill()
            self._process.wait()
            with suppress(OSError):
                assert self._process.stdin is not None
                self._process.stdin.close()
            self._output.close()


class Workers:
    """One thread's worker processes, of which one works at a time."""

    def __init__(self) -> None:
        self._running: dict[tuple[str, int], Worker] = {}
        self._lock = threading.Lock()
        self._closed = False

    def ask(self, name: str, n_threads: int, request: Any, on_compile: Callable[[], None]) -> Any:
        key = (name, n_threads)
        with self._lock:
            if self._closed:
                raise Cancelled
            if key not in self._running:
                self._running[key] = Worker(n_threads)
            worker = self._running[key]
        try:
            return worker.ask(request, on_compile)
        except (WorkerLost, StudyError):
            with self._lock:
                self._running.pop(key).kill()
                if self._closed:
                    raise Cancelled from None
            raise

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._running.values():
                worker.kill()


class WorkersByThread:
    """Gives each thread that runs tasks its own workers, and ends them all together."""

    def __init__(self) -> None:
        self._all: dict[int, Workers] = {}
        self._lock = threading.Lock()
        self._closed = False

    def mine(self) -> Workers:
        with self._lock:
            if self._closed:
                raise Cancelled
            return self._all.setdefault(threading.get_ident(), Workers())

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for workers in self._all.values():
                workers.close()
