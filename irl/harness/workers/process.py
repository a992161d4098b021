"""One worker process, seen from its parent: asked to call functions, and killed if it overruns.

It is a plain subprocess, not multiprocessing's, which would run the user's script again.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from irl.contract.errors import StudyError
from irl.contract.processes import cause_of_death
from irl.contract.source import Source
from irl.harness.workers.clock import PATIENCE
from irl.harness.workers.output import Capture, tidied, without_paths

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")
_SECONDS_BETWEEN_LOOKS = 0.1


class Reply(NamedTuple):
    value: Any
    failure: dict[str, Any]  # the cells `status` and `detail`, if there is no value
    output: str


class _Lost(Exception):
    """With a status, its detail, and perhaps further cells."""


class Worker:
    def __init__(self, source: Source | None, n_threads: int, directory: Path) -> None:
        self._source = source
        # Modules of the plug-in's folder that it has imported, with hashes of their files.
        self.imported: dict[str, str] = {}
        # A killed process cannot tidy up, so its temporary files go where its parent can.
        self._scratch = tempfile.TemporaryDirectory(prefix="irl-", ignore_cleanup_errors=True)
        self._output = Capture(Path(self._scratch.name))
        variables = {f"{library}_NUM_THREADS": str(n_threads) for library in _THREAD_VARIABLES}
        variables["VECLIB_MAXIMUM_THREADS"] = str(n_threads)
        variables["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        variables |= {"PYTHONIOENCODING": "utf-8:replace", "TMPDIR": self._scratch.name}
        arguments = [str(os.getpid()), *([str(source.folder)] if source and source.path else [])]
        with self._output.stream as output:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", "irl.harness.workers.main", *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=output,
                cwd=directory if directory.is_dir() else None,
                env=os.environ | variables,
                start_new_session=True,  # Ctrl-C is for the parent to handle
            )
        self.pid, self.is_alive = self._process.pid, True
        self._messages: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self._ready = False
        self._ending = threading.Lock()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe, suppress(Exception):
            while True:
                self._messages.put(pickle.load(pipe))
        self._messages.put(("ended", None))

    def ask(
        self,
        call: Callable[[], Any],
        on_compile: Callable[[], None] = lambda: None,
        objection: Callable[[], str | None] = lambda: None,
    ) -> Reply:
        """Have the worker make this call. `objection` is polled for a reason to end it."""
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):  # if the worker is gone, the listener says so
            pickle.dump(call, self._process.stdin)
            self._process.stdin.flush()
        try:
            (value, failure), is_lost = self._answer(on_compile, objection), False
        except _Lost as loss:
            value, failure, is_lost = None, loss.args, True
        with self._ending:
            output = tidied(self._output.take(), self._source) if self.is_alive else ""
        if is_lost or (self._output.is_full and self._source):  # the judge holds the draw
            self.close()
            if not self._ready:
                last_words = output.rpartition("\n")[2]
                raise StudyError(f"a worker could not start: {failure[1]}. {last_words}")
        if not failure:
            return Reply(value, {}, output)
        detail = without_paths(failure[1], self._source)
        return Reply(None, dict(*failure[2:], status=failure[0], detail=detail), output)

    def _answer(self, on_compile: Callable[[], None], objection: Callable[[], str | None]) -> Any:
        seconds, excuse, is_timed = PATIENCE
        deadline, was_dead = time.monotonic() + seconds, False
        while True:
            left = deadline - time.monotonic()
            try:
                kind, content = self._messages.get(
                    timeout=max(0, min(left, _SECONDS_BETWEEN_LOOKS))
                )
            except Empty:
                if left <= _SECONDS_BETWEEN_LOOKS:
                    self._ask_where_it_is()
                    # Only the timed fit's own overrun says that it takes longer than the limit.
                    cells = {} if is_timed else {"time_limit": None}
                    raise _Lost("timeout", excuse, cells) from None
                if reason := objection():
                    raise _Lost("crashed", reason) from None
                # A child of its own may keep the pipe open. Its last messages get one more look.
                kind = "ended" if was_dead else "nothing"
                was_dead = self._process.poll() is not None
            if kind == "answer":
                return content
            if kind == "ended":
                raise _Lost("crashed", f"the worker process ended ({self._cause_of_death()})")
            if kind == "deadline":
                seconds, excuse, is_timed = content
                deadline = time.monotonic() + seconds
            elif kind == "imported":
                self.imported = content
            elif kind == "compiling":
                on_compile()
            self._ready |= kind == "ready"

    def _ask_where_it_is(self) -> None:
        """On this signal the worker prints its stack, and ends."""
        if sys.platform != "win32" and self._source and self._source.code is not None:
            with suppress(OSError, subprocess.TimeoutExpired):
                self._process.send_signal(signal.SIGUSR1)
                self._process.wait(timeout=1)

    def _cause_of_death(self) -> str | None:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=5)
        return cause_of_death(self._process.returncode)

    def close(self) -> None:
        with self._ending:
            if not self.is_alive:
                return
            self.is_alive = False
            with suppress(OSError):
                if sys.platform != "win32":
                    os.killpg(self.pid, signal.SIGKILL)  # and what the plug-in started
                elif self._process.poll() is None:
                    tree = ["taskkill", "/F", "/T", "/PID", str(self.pid)]
                    subprocess.run(tree, capture_output=True, check=False)
            self._process.kill()
            self._process.wait()
            with suppress(OSError):
                assert self._process.stdin is not None
                self._process.stdin.close()
            self._scratch.cleanup()
