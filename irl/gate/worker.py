"""The process that runs one side's benchmarks: `python -P worker.py SUITE`.

It lives in that side's environment, so it imports nothing of the gate. It reads requests and
writes replies, one line of JSON each. From "open" or "fork" to "close" it serves one case. On Linux
a fork isolates the case. That costs milliseconds, where imports would cost seconds.
"""

import cProfile
import io
import json
import math
import os
import pickle
import pstats
import re
import sys
import time
import traceback
import tracemalloc
from collections.abc import Callable
from importlib.metadata import distributions
from pathlib import Path
from typing import Any, TextIO

from asv_runner.benchmarks.mark import SkipNotImplemented
from asv_runner.discovery import get_benchmark_from_name, list_benchmarks

LINUX = sys.platform == "linux"
ONE_SAMPLE = {"repeat": 1, "min_run_count": 1, "warmup_time": 0}
CACHE = "cache.pickle"


class Suite:
    def __init__(self, root: str) -> None:
        self.root = root

    def discover(self) -> Any:
        list_benchmarks(self.root, listing := io.StringIO())
        return json.loads(listing.getvalue())

    def libraries(self) -> list[str]:
        return [f"{library.name} {library.version}" for library in distributions()]

    def prepare(self, name: str, folder: str) -> None:
        os.chdir(folder)
        cache = get_benchmark_from_name(self.root, name).do_setup_cache()
        Path(CACHE).write_bytes(pickle.dumps(cache))

    def open(self, name: str, index: int, folder: str, core: int | None) -> None:
        os.chdir(folder)
        if core is not None:
            os.sched_setaffinity(0, {core})
        self.benchmark = get_benchmark_from_name(self.root, f"{name}-{index}", ONE_SAMPLE)
        if self.benchmark.setup_cache_key is not None:
            self.benchmark.set_cache(pickle.loads(Path(CACHE).read_bytes()))
        self.skipped = self.benchmark.do_setup()

    fork = open  # `serve` does the forking

    def close(self) -> None:
        self.benchmark.do_teardown()

    def measure(self) -> float:
        """One figure, or NaN if the benchmark asks to be skipped."""
        if self.skipped:
            return math.nan
        try:
            if self.benchmark.type == "peakmemory":
                return peak_memory(self.benchmark.do_run)
            figure = self.benchmark.do_run()
        except SkipNotImplemented:
            return math.nan
        if self.benchmark.type == "time":
            return float(min(figure["samples"]))
        if not hasattr(figure, "__float__"):
            raise TypeError(f"it returned {figure!r}, not a number")
        return float(figure)

    def work(self) -> dict[str, float]:
        """What one run does, such as steps and passes, if the benchmark's class can tell."""
        count = getattr(getattr(self.benchmark.func, "__self__", None), "work", dict)
        return {name: float(value) for name, value in count().items()}

    def profile(self) -> dict[str, tuple[int, float]]:
        """Calls and own seconds in one run, by "file:function". A kernel counts as a function."""
        profiler = cProfile.Profile(time.process_time, builtins=False)
        self.benchmark.redo_setup()
        profiler.runcall(self.benchmark.func, *self.benchmark._build_params())
        totals: dict[str, tuple[int, float]] = {}
        for function, row in pstats.Stats(profiler).stats.items():  # type: ignore[attr-defined]
            # Python 3.15 lists built-ins all the same. Their time is their callers'.
            built_in = function[0] == "~"
            for (file, _, name), part in (row[4] if built_in else {function: row}).items():
                calls, seconds = totals.get(key := f"{Path(file).name}:{name}", (0, 0.0))
                totals[key] = calls + (0 if built_in else part[1]), seconds + part[2]
        return totals


def peak_memory(run: Callable[[], object]) -> float:
    """Bytes at the peak, without the pages of library files: the system decides on those."""
    if LINUX:
        run()
        sizes = dict(re.findall(r"(\w+):\s+(\d+) kB", Path("/proc/self/status").read_text()))
        return 1024.0 * (int(sizes["VmHWM"]) - int(sizes["RssFile"]))
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def serve(suite: Suite, replies: TextIO) -> None:
    forked = False
    while line := sys.stdin.readline():
        action, *arguments = json.loads(line)
        if action == "fork" and LINUX:
            if child := os.fork():
                if status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]):
                    os._exit(status if status > 0 else 128 - status)
                continue
            forked = True
        try:
            reply = {"value": getattr(suite, action)(*arguments)}
        except Exception:
            reply = {"error": traceback.format_exc()}
        print(json.dumps(reply), file=replies, flush=True)
        if forked and (action == "close" or "error" in reply):
            break
    os._exit(0)


if __name__ == "__main__":
    channel = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what a benchmark prints is no reply
    serve(Suite(sys.argv[1]), channel)
