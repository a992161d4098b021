"""Running one suite on one side, through a worker process that is started when it is needed."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from irl.gate.findings import CannotJudge, Finding
from irl.gate.judge import Case, cases_of, judge_figures
from irl.gate.project import Side, relative_paths
from irl.gate.settings import Settings
from irl.harness.workers.output import Capture

WORKER = Path(__file__).with_name("worker.py")
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
IMPORT_TIMEOUT = 600.0


class Crash(Exception):
    """A benchmark failed or ran out of time."""

    def __init__(self, side: str, output: str) -> None:
        self.side, self.output = side, relative_paths(output)
        super().__init__(f"on {side}:\n{self.output}")


class Session:
    """Use it as a context manager."""

    def __init__(self, side: Side, suite: Path) -> None:
        self.side = side
        self._suite = suite
        # Away from the checkout, whose folders must not shadow what is installed.
        self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._log = Capture(Path(self._scratch.name))
        self._folders: dict[str, str] = {}  # by setup_cache: where it left its files
        self._failures: dict[str, str] = {}  # by setup_cache: its output
        self._worker: subprocess.Popen[str] | None = None
        self._generation = 0
        self._preload = False
        self._timeout = side.timeout
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._closed = True
        self._stop()
        self._log.close()
        self._scratch.cleanup()

    def discover(self, settings: Settings) -> dict[str, Case]:
        """The cases that the gate covers, by label."""
        if not (self._suite / "__init__.py").is_file():
            return {}
        try:
            benchmarks = self._ask(IMPORT_TIMEOUT, "discover")
        except Crash as crash:
            summary = f"the benchmarks of {self.side.name} could not be imported."
            raise CannotJudge(f"{summary}\n{crash.output}") from None
        cases = (case for benchmark in benchmarks for case in cases_of(benchmark))
        return {case.label: case for case in cases if settings.covers(case.label)}

    def libraries(self) -> set[str]:
        return set(self._ask(IMPORT_TIMEOUT, "libraries"))

    def prepare(self, cases: Iterable[Case]) -> None:
        """Run each `setup_cache` once. This is where the solver is compiled."""
        users = {case.benchmark.get("setup_cache_key"): case.benchmark for case in cases}
        for key, benchmark in users.items():
            if key is None:
                continue
            timeout = benchmark.get("setup_cache_timeout") or benchmark.get("timeout")
            self._failures.pop(key, None)
            self._folders[key] = folder = tempfile.mkdtemp(dir=self._scratch.name)
            try:
                self._ask(timeout or self.side.timeout, "prepare", benchmark["name"], folder)
            except Crash as crash:
                self._failures[key] = crash.output

    def renew(self, *, preload: bool) -> None:
        """Go on in a new process, which holds nothing that compiling or earlier fits left behind.

        With `preload` the suite may load its libraries at once, for all the forks to share.
        """
        self._stop()
        self._generation += 1
        self._preload = preload and sys.platform == "linux"

    @contextmanager
    def opened(self, case: Case, core: int | None = None) -> Iterator[None]:
        """Set the case up, for `ask`."""
        key = case.benchmark.get("setup_cache_key", "")
        if key in self._failures:
            raise Crash(self.side.name, self._failures[key])
        if self._worker is None:
            with suppress(Crash):  # if this case's own module is at fault, opening it will tell
                self._ask(IMPORT_TIMEOUT, "discover")
        self._timeout = case.benchmark.get("timeout") or self.side.timeout
        folder = self._folders.get(key, self._scratch.name)
        action = "open" if case.is_stored else "fork"
        self._ask(self._timeout, action, case.benchmark["name"], case.index, folder, core)
        try:
            yield
        except Crash as crash:
            if crash.side != self.side.name:  # the worker closes a case that fails
                self.ask("close")
            raise
        self.ask("close")

    def ask(self, action: str) -> Any:
        """The open case's "measure", "work" or "profile"."""
        return self._ask(self._timeout, action)

    def figure(self, case: Case) -> float:
        with self.opened(case):
            return float(self.ask("measure"))

    def judged(self, case: Case, base: Callable[[Case], float], settings: Settings) -> Finding:
        """This side's figure against the one that `base` gives. A crash is a finding too."""
        try:
            head = self.figure(case)
            return judge_figures(case, base(case), head, settings)
        except Crash as crash:
            return case.finding("crashed", detail=str(crash))

    def _ask(self, timeout: float, *request: object) -> Any:
        worker = self._worker or self._start()
        assert worker.stdin is not None and worker.stdout is not None
        self._log.take()  # what earlier requests printed
        alarm = threading.Timer(timeout, _kill, [worker])
        started = time.monotonic()
        alarm.start()
        try:
            with suppress(OSError):
                print(json.dumps(request), file=worker.stdin, flush=True)
            line = worker.stdout.readline()
        finally:
            alarm.cancel()
        reply = json.loads(line) if line else {}
        if "value" in reply:
            return reply["value"]
        if not line:
            self._stop()
        late = time.monotonic() - started >= timeout
        ending = f"no answer in {timeout:g} s" if late else f"exit status {worker.returncode}"
        printed = self._log.take()
        raise Crash(self.side.name, f"{printed}\n{reply.get('error', ending)}".strip())

    def _start(self) -> "subprocess.Popen[str]":
        if self._closed:
            raise CannotJudge("the gate was interrupted.")
        # Both sides hash alike, and otherwise than in their last process.
        variables = {"PYTHONHASHSEED": str(self._generation), "PYTHONUTF8": "1"}
        variables["IRL_GATE_PRELOAD"] = "1" if self._preload else ""
        self._worker = subprocess.Popen(
            [self.side.python, "-P", WORKER, self._suite],
            cwd=self._scratch.name,
            env=os.environ | self.side.variables | ONE_THREAD | variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log.stream,
            encoding="utf-8",
            process_group=0,  # so that its forks end with it
        )
        return self._worker

    def _stop(self) -> None:
        worker, self._worker = self._worker, None
        if worker is not None:
            with suppress(OSError), worker:
                _kill(worker)


def _kill(worker: "subprocess.Popen[str]") -> None:
    if sys.platform == "win32":
        worker.kill()
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(worker.pid, signal.SIGKILL)
