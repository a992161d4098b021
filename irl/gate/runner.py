"""Every call into asv. These are asv's internals, which is why its minor version is pinned."""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from copy import copy
from itertools import product
from pathlib import Path
from typing import Any

from asv import environment, runner, util
from asv.config import Config
from asv.plugin_manager import plugin_manager
from asv.repo import get_repo

from irl.gate.findings import CannotJudge
from irl.gate.judge import Case
from irl.gate.settings import Settings, parse_settings

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
# A time is the better of two runs, in a process of its own.
ONE_SAMPLE = {"repeat": 2}


class Crash(Exception):
    """A benchmark failed or ran out of time."""

    def __init__(self, side: str, output: str) -> None:
        super().__init__(f"on {side}:\n{_relative_paths(output)}")


class Project:
    """The asv configuration of the checkout in the current folder."""

    def __init__(self) -> None:
        try:
            self._conf = Config.load("asv.conf.json")
        except util.UserError as error:
            raise CannotJudge(str(error)) from None
        self.settings = parse_settings(getattr(self._conf, "gate", None))
        self.suite = Path(self._conf.benchmark_dir)

    def current(self) -> "Side":
        """This interpreter, with whatever is installed in it."""
        existing = environment.ExistingEnvironment(self._conf, sys.executable, {}, {})
        return Side("head", existing, self.suite.resolve())

    def build(self, name: str, commit: str, folder: Path) -> "Side":
        """Install a commit in an environment under `folder`, which later runs use again."""
        conf = copy(self._conf)
        conf.env_dir = str(folder)
        conf.matrix = {}  # it holds only peers, which the gate does not run
        for plugin in conf.plugins:
            plugin_manager.import_plugin(plugin)
        with _failing_as(f"{name} could not be built."):
            repo = get_repo(conf)
            built = next(environment.get_environments(conf, None), None)
            if built is None:
                raise CannotJudge(f"asv cannot make a {conf.environment_type} environment here.")
            built.create()
            built.install_project(conf, repo, commit)
            repo.checkout(str(folder / "source"), commit)
        return Side(name, built, folder / "source" / self.suite)


class Side:
    """An environment with one version of the package, and that version's benchmarks."""

    def __init__(self, name: str, asv_environment: Any, suite: Path) -> None:
        self.name = name
        self.environment = asv_environment
        self.suite = suite

    def discover(self, settings: Settings) -> dict[str, Case]:
        """The cases that the gate covers, by label."""
        if not (self.suite / "__init__.py").is_file():
            return {}
        # asv's own discovery falls back on other commits, which would hide a broken one.
        with tempfile.TemporaryDirectory() as folder:
            listing = Path(folder, "benchmarks.json")
            with _failing_as(f"the benchmarks of {self.name} could not be imported."):
                self._python(runner.BENCHMARK_RUN_SCRIPT, "discover", self.suite, listing)
            benchmarks = json.loads(listing.read_text(encoding="utf-8"))
        cases = (case for benchmark in benchmarks for case in _cases(benchmark))
        return {case.label: case for case in cases if settings.covers(case.label)}

    def libraries(self) -> set[str]:
        code = "import importlib.metadata as m\nfor d in m.distributions(): print(d.name,d.version)"
        return set(self._python("-c", code).splitlines())

    def _python(self, *arguments: str | Path) -> str:
        # Away from the checkout, whose folders must not shadow what is installed.
        with tempfile.TemporaryDirectory() as folder:
            command = [str(argument) for argument in arguments]
            return str(self.environment.run(command, cwd=folder, dots=False))


class Session:
    """Runs one suite on one side. Use it as a context manager."""

    def __init__(self, side: Side, suite: Path) -> None:
        self._side = side
        self._suite = str(suite)
        self._folders: dict[str, str] = {}  # by setup_cache: where it left its files
        self._failures: dict[str, str] = {}  # by setup_cache: its output
        self._cleanup = ExitStack()
        self._spawner: Any = None

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *error: object) -> None:
        self._cleanup.close()

    def prepare(self, cases: Iterable[Case]) -> None:
        """Run each `setup_cache` once. This is where the solver is compiled."""
        spawner = runner.Spawner(self._side.environment, self._suite)
        users = {case.benchmark.get("setup_cache_key"): case.benchmark for case in cases}
        for key, benchmark in users.items():
            if key is None:
                continue
            timeout = benchmark.get("setup_cache_timeout", benchmark["timeout"])
            with _variables(ONE_THREAD):
                folder, output = spawner.create_setup_cache(benchmark["name"], timeout, "{}")
            if folder is None:
                self._failures[key] = output
            else:
                self._folders[key] = folder
                self._cleanup.callback(shutil.rmtree, folder, ignore_errors=True)

    @contextmanager
    def serving(self) -> Iterator[None]:
        """Start the process from which `measure` forks one for each figure."""
        can_fork = hasattr(os, "fork")
        with _variables(ONE_THREAD | ({"IRL_GATE_PRELOAD": "1"} if can_fork else {})):
            method = "forkserver" if can_fork else "spawn"
            self._spawner = runner.get_spawner(self._side.environment, self._suite, method)
        with closing(self._spawner):
            try:
                imported, output = self._spawner.preimport()
                if not imported:
                    raise CannotJudge(f"the benchmarks crashed on {self._side.name}.\n{output}")
                yield
            finally:
                self._spawner.interrupt()  # or closing reports our own signal as an error

    def measure(self, case: Case) -> float:
        """One figure, or NaN if the benchmark asks to be skipped."""
        key = case.benchmark.get("setup_cache_key", "")
        if key in self._failures:
            raise Crash(self._side.name, self._failures[key])
        with _variables(ONE_THREAD), _failing_as(f"{case.label} did not finish."):
            outcome = runner.run_benchmark(
                case.benchmark,
                self._spawner,
                profile=False,
                selected_idx={case.index},
                extra_params=ONE_SAMPLE if case.is_timed else {},
                cwd=self._folders.get(key),
            )
        samples, figure = outcome.samples[case.index], outcome.result[case.index]
        if outcome.errcode != 0:
            raise Crash(self._side.name, f"{outcome.stderr}\nexit status {outcome.errcode}")
        if not isinstance(figure, int | float):
            raise Crash(self._side.name, f"it returned {figure!r}, not a number")
        return float(min(samples) if samples else figure)


def _cases(benchmark: dict[str, Any]) -> Iterator[Case]:
    benchmark = {"timeout": Config().default_benchmark_timeout} | benchmark
    for index, values in enumerate(product(*benchmark["params"])):
        arguments = f"({', '.join(values)})" if values else ""
        yield Case(benchmark["name"] + arguments, benchmark, index)


def _relative_paths(output: str) -> str:
    return output.replace(f"{Path.cwd()}{os.sep}", "")


@contextmanager
def _failing_as(summary: str) -> Iterator[None]:
    try:
        yield
    except util.ProcessError as error:
        output = _relative_paths(f"{error}\n{error.stdout}\n{error.stderr}")
        raise CannotJudge(f"{summary}\n{output}") from None
    except util.UserError as error:
        raise CannotJudge(f"{summary}\n{error}") from None


@contextmanager
def _variables(values: dict[str, str]) -> Iterator[None]:
    """Set environment variables for the processes that asv starts meanwhile."""
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            del os.environ[name]
        os.environ.update(before)
