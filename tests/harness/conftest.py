import json
import shutil
import textwrap
import time
from pathlib import Path

import pytest

from irl.cli import main

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
PLUGINS = Path(__file__).parent / "plugins"


class Desk:
    """A user's folder, which holds the data set toy.py and the method descent.py."""

    def __init__(self, path):
        self.path = path
        self.out = path / "out"

    def write(self, name, text):
        (self.path / name).write_text(textwrap.dedent(text), encoding="utf-8")
        return name

    def method(self, name, body, top=""):
        """Write a method that runs `body` on all but the warm-up problem, and then descent."""
        descent = (PLUGINS / "descent.py").read_text().replace("def run(", "def solve(")
        run = "def run(problem):\n    if problem.train.X.shape != (60, 5):\n"
        run += textwrap.indent(textwrap.dedent(body), " " * 8) + "\n    return solve(problem)\n"
        return self.write(f"{name}.py", f"import os, time\n{descent}\n{top}\n{run}")

    def r_method(self, name, body, top=""):
        """The same in R. `body` is on line 5."""
        lines = [top, 'source("sweeps.R")', "run <- function(problem) {"]
        lines += ["if (nrow(problem$X) != 60) {", body, "}", "solve_path(problem)", "}"]
        return self.write(f"{name}.R", "\n".join(lines))

    def study(self, *methods, block=None, **options):
        defaults = {"methods": list(methods), "replications": 2, "n_lambdas": 10}
        return defaults | {"settings": [{"dataset": "toy.py"} | (block or {})]} | options

    def records(self, out=None):
        log = (out or self.out) / "store" / "records.jsonl"
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        return [json.loads(line)["record"] for line in lines if '"record":' in line]

    @staticmethod
    def wait_for(condition):
        deadline = time.monotonic() + 300
        while not condition():
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.01)


@pytest.fixture
def desk(tmp_path, monkeypatch):
    for plugin in PLUGINS.glob("*.*"):
        shutil.copy(plugin, tmp_path)
    monkeypatch.chdir(tmp_path)
    return Desk(tmp_path)


def exit_code(*arguments):
    with pytest.raises(SystemExit) as ending:
        main([str(argument) for argument in arguments])
    return ending.value.code


class Messages(list):
    """An observer that keeps what it is told."""

    warn = note = list.append

    def progress(self, done, total, setting):
        assert done <= total


@pytest.fixture
def run(desk):
    """Run a study into the desk's folder without a report. Returns results and messages."""
    from irl.harness.results.store import open_store
    from irl.harness.running.runner import execute
    from irl.harness.study.plan import make_plan

    def run(study, *, jobs=1, **options):
        messages = Messages()
        with open_store(desk.out, create=True) as store:
            results = execute(make_plan(study, **options), store, messages, jobs=jobs)
        return results, "\n".join(messages)

    return run
