"""The history on a remote's branch, and `irl gate --drift`."""

import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("asv")

from irl.gate import drift
from irl.gate.judge import Case
from irl.gate.settings import parse_settings

CI = Path(__file__).parents[2] / ".ci"
SCRIPT = [sys.executable, CI / "history.py"]
STAIRS = [1.04**count for count in (0, 0, 1, 1, 2, 2, 2, 3, 3, 4, 4, 4)]


def judged(gate_section, histories, start=0, name="time_path"):
    case = Case(name, {"name": name, "unit": "", "type": name.partition("_")[0]})
    series = [drift.Series(case, [f"c{i}" for i in range(len(h))], h, start) for h in histories]
    return drift.judge_series(series, parse_settings(gate_section))


@pytest.mark.parametrize(("levels", "fewest", "most"), [(STAIRS, 30, 30), ([1] * 12, 0, 0)])
def test_small_slowdowns_add_up_and_noise_does_not(gate_section, levels, fewest, most):
    histories = levels * np.random.default_rng(0).lognormal(0, 0.015, (30, 4, 12))
    suites = [judged(gate_section, suite.tolist()) for suite in histories]
    assert fewest <= sum(any(f.status == "regressed" for f in suite) for suite in suites) <= most


def test_a_step_is_placed_and_counts_only_after_the_chosen_commit_and_while_it_lasts(gate_section):
    step = [1.0] * 6 + [1.3] * 6
    assert judged(gate_section, [step])[0].cause[0] == "A step of 30% in c5..c6."
    assert judged(gate_section, [step], start=6)[0].status == "unchanged"
    assert judged(gate_section, [step + [1.0] * 4, [1.0] * 11 + [1.3]])[1].status == "unchanged"
    assert judged(gate_section, [step + [1.0] * 4])[0].status == "unchanged"
    assert judged(gate_section, [[100] * 11 + [130]], name="track_steps")[0].status == "regressed"


def stand_in_for_npm(toy):
    """Empty files under the names that asv's page loads, so that no registry is needed."""
    import asv

    site = runpy.run_path(str(CI / "offline_site.py"))
    folder = toy.root / site["LIBRARIES"] / "node_modules" / "all"
    folder.mkdir(parents=True, exist_ok=True)
    for name in site["REMOTE_FILE"].findall((Path(asv.__path__[0]) / "www/index.html").read_text()):
        (folder / re.sub(r"-\d[\d.]*\d", "", name)).touch()
    (folder.parents[1] / "installed").write_text(" ".join(site["PACKAGES"]))


def test_pushes_that_race_lose_nothing_and_machines_cancel(toy, tmp_path, monkeypatch):
    remote = tmp_path / "remote.git"
    toy.git("init", "--quiet", "--bare", remote)
    toy.append("toy.py", "import os; SECONDS *= float(os.environ.get('MACHINE', 1))")
    toy.commit()
    stand_in_for_npm(toy)
    assert subprocess.run([*SCRIPT, remote]).returncode == 0
    for _ in range(2):
        toy.append("toy.py", "SECONDS *= 1.2")
        toy.commit()
    toy.git("push", "--quiet", remote, "main")

    # The newest commit's job runs, start to end, while the one before it is about to push.
    late = toy.clone(tmp_path / "late", "--depth=2")
    late.git("checkout", "--quiet", "HEAD~1")
    stand_in_for_npm(late)
    rival = f"cd '{toy.root}' && MACHINE=0.5 '{sys.executable}' '{SCRIPT[1]}' '{remote}'"
    late.append(".git/hooks/pre-push", f'#!/bin/sh\nrm "$0"\nunset GIT_DIR\n{rival}\nexit 0')
    (late.root / ".git/hooks/pre-push").chmod(0o755)
    monkeypatch.setenv("MACHINE", "3")
    assert subprocess.run([*SCRIPT, remote], cwd=late.root).returncode == 1

    def stored(path):
        return toy.git("--git-dir", remote, "show", f"benchmarks:{path}")

    (graph,) = re.findall(
        r".*anchored/fit.time_fit.json",
        toy.git("--git-dir", remote, "ls-tree", "-r", "--name-only", "benchmarks"),
    )
    assert [time for _, time in json.loads(stored(graph))] == pytest.approx([0.1, 0.12, 0.144])
    # A workflow's own push starts no build of Pages, so a job must deploy what was pushed.
    workflow = (CI.parent / ".github/workflows/ci.yml").read_text()
    deployed = re.search(
        r"ref: (\w+).*upload-pages-artifact.*?path: (\w+).*deploy-pages", workflow, re.S
    )
    page = toy.git("--git-dir", remote, "show", "{}:{}/index.html".format(*deployed.groups()))
    assert "<script" in page and not re.search(r'<(script|link)[^>]*"https?:', page)
    assert toy.git("status", "--porcelain") == ""

    toy.git("fetch", "--quiet", remote, "benchmarks")
    code, statuses = toy.gate("--drift", "--history", "FETCH_HEAD")
    assert (code, statuses["fit.time_fit"], statuses["fit.track_steps"]) == (
        1,
        "regressed",
        "unchanged",
    )
    assert toy.gate("--drift", "--history", "FETCH_HEAD", "--since", "HEAD") == (2, {})


def test_no_history_exits_2(toy):
    assert toy.gate("--drift") == (2, {})
    assert "holds no history" in toy.report["headline"]
