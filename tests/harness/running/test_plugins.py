"""A plug-in is an ordinary module in a process of its own, and what it says is kept."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import irl
from irl.contract.errors import StudyError
from irl.harness.study.plan import make_plan
from irl.plugins import load_method

SCALE = "problem.train.y[:] *= {}"


def test_nothing_that_a_plugin_does_reaches_another_or_the_run(desk, run):
    havoc = (
        "import os, warnings, numpy as np, irl.contract.scoring\n"
        "os.chdir(os.sep)\nos.environ['TOUCHED'] = 'yes'\nnp.seterr(all='raise')\n"
        "warnings.simplefilter('error')\nnp.linalg.norm = lambda *_, **__: -1.0\n"
        "irl.contract.scoring.score = None\n"
    )
    check = "assert 'TOUCHED' not in os.environ\nopen('toy.py').close()\nnp.exp(np.array([-800.0]))"
    desk.write("toy.py", (desk.path / "toy.py").read_text() + havoc)
    rows = run(desk.study(desk.method("wild", "pass", havoc), desk.method("tame", check)))[0].rows
    assert list(rows["status"]) == ["ok"] * 4
    assert list(rows["bias"][:2]) == list(rows["bias"][2:])
    assert (rows["bias"] > 0).all()
    assert os.getcwd() == str(desk.path) and "TOUCHED" not in os.environ
    assert np.geterr()["under"] == "ignore"


def test_a_plugin_that_ends_its_process_while_loading_is_an_error(desk):
    with pytest.raises(StudyError, match=r"quits\.py failed to load: .*exit code 7"):
        make_plan(desk.study(desk.write("quits.py", "import os\nos._exit(7)")))


def test_a_process_serves_all_of_a_method_s_fits(desk, run):
    method = desk.method("mine", "open('pids', 'a').write(f'{os.getpid()} ')")
    run(desk.study(method, replications=3, block={"vary": {"n": [30, 50]}}))
    pids = (desk.path / "pids").read_text().split()
    assert len(pids) == 6 and len(set(pids)) == 1


def test_helpers_in_joblib_and_cached_kernels_work_and_never_go_stale(desk, run):
    (desk.path / "kit").mkdir()
    desk.write("kit/__init__.py", "from .inner import factor")
    inner = "import numba\n@numba.njit(cache=True)\ndef factor(): return {}"
    desk.write("kit/inner.py", inner.format(1.0))
    desk.write("beside.txt", "1")
    top = """
import numba, pathlib, typing
from kit import factor
ONE = float(pathlib.Path(__file__).with_name("beside.txt").read_text())
class Options(typing.NamedTuple):
    size: float
@numba.njit(cache=True)
def kernel(options): return options.size * factor()
def one(): return ONE
"""
    body = """
        from joblib import Parallel, delayed
        size = Parallel(2)([delayed(one)()])[0] if not os.path.exists("seen") else 1.0
        os.makedirs("seen", exist_ok=True)
        problem.train.y[:] *= kernel(Options(size))
    """
    study = desk.study(desk.method("mine", body, top), replications=1)
    first = run(study)[0].rows
    assert list(first["status"]) == ["ok"]
    results, said = run(study, replications=2)
    assert set(results.rows["status"]) == {"ok"} and "Compiling" not in said

    desk.write("kit/inner.py", inner.format(3.0))
    results, said = run(study)
    assert "stale" in said
    assert results.rows["kkt"][0] > 1 + first["kkt"][0]  # it now solves for another y


def test_a_module_that_no_import_names_counts_too(desk, run):
    (desk.path / "lib").mkdir()
    desk.write("lib/tuning.py", "SIZE = 1")
    top = "import sys, importlib\nsys.path.insert(0, os.path.dirname(__file__) + '/lib')"
    body = SCALE.format("importlib.import_module('tun' + 'ing').SIZE")
    study = desk.study(desk.method("mine", body, top), replications=1)
    first = run(study)[0].rows
    assert "Reusing 1 of 1" in run(study)[1]
    desk.write("lib/tuning.py", "SIZE = 3.0")
    results, said = run(study)
    assert "stale, as lib/tuning.py changed" in said
    assert results.rows["kkt"][0] > 1 + first["kkt"][0]  # it now solves for another y


def test_helpers_travel_with_a_plan(desk):
    """As to a Dask worker on another machine, which lacks the folder."""
    from harness.conftest import Messages

    from irl.harness.results.store import open_store
    from irl.harness.running.runner import execute

    (desk.path / "far").mkdir()
    desk.write("far/tuning.py", "SIZE = 1")
    method = desk.method("far/mine", "import tuning\n" + SCALE.format("tuning.SIZE"))
    plan = make_plan(desk.study(method, replications=1))
    shutil.rmtree(desk.path / "far")
    with open_store(desk.out, create=True) as store:
        assert list(execute(plan, store, Messages()).rows["status"]) == ["ok"]
    assert not (desk.path / "far").exists()


def test_each_plugin_gets_its_own_helper_and_a_namesake_gets_the_library(desk, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for folder in "ab":
        (desk.path / folder).mkdir()
        desk.write(f"{folder}/own_helper.py", f"NAME = {folder!r}")
        desk.write(f"{folder}/colorsys.py", "raise ImportError")
        desk.write(
            f"{folder}/joblib.py",
            "import colorsys, joblib, own_helper\nfrom . import own_helper as same\n"
            "def run(problem): return own_helper.NAME, same.NAME, joblib.Parallel.__name__",
        )
    assert load_method("a/joblib.py").run(None) == ("a", "a", "Parallel")
    assert load_method("b/joblib.py").run(None) == ("b", "b", "Parallel")


def test_errors_warnings_and_prints_are_kept_and_pointed_to(desk):
    desk.write("deep.py", "def look():\n    return {}['depth']")
    chat = "print('took\\x1b many'); warnings.warn('unsettled'); os.write(2, b'from C')"
    methods = [
        desk.method("faulty", "deep.look()", "import deep"),
        desk.method("chatty", chat, "import warnings"),
        desk.method("endless", "print('x' * 1_000_000, 'last words')"),
        desk.method("stuck", "time.sleep(1000)"),
        desk.method("broken", "__import__('ctypes').string_at(0)"),
    ]
    rows = irl.run_study(desk.study(*methods, time_limit=0.5), out=desk.out).set_index("method")
    assert set(rows["detail"]["faulty"]) == {"KeyError: 'depth' (deep.py, line 2)"}
    log = (desk.out / "output.log").read_text("utf-8")
    entries = {entry.partition(":")[0]: entry for entry in log.split("=== ")}
    assert 'File "faulty.py", line' in entries["faulty"] and "deep.look()" in entries["faulty"]
    assert "measure.py" not in entries["faulty"]
    for words in ("the same in 1 more", "took  many", "UserWarning: unsettled", "from C"):
        assert words in entries["chatty"]
    assert "last words" in entries["endless"] and len(log) < 50_000
    assert 'File "stuck.py", line' in entries["stuck"]
    assert 'File "broken.py", line' in entries["broken"]
    assert str(desk.path) not in log + (desk.out / "store/records.jsonl").read_text()
    assert "output.log" in (desk.out / "report.md").read_text("utf-8")


def test_a_script_needs_no_main_guard_and_sees_the_traceback(desk):
    study = desk.study("descent.py", desk.method("faulty", "1 / 0"), replications=1)
    lines = ["import irl", "print('once')", f"print(*irl.run_study({study})['status'])"]
    script = desk.write("script.py", "\n".join(lines))
    ran = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert ran.stdout.split() == ["once", "ok", "crashed"]
    assert 'File "faulty.py"' in ran.stderr
