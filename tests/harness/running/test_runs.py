import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from harness.conftest import exit_code

import irl
from irl.plugins import Traits

ACCURACY = ["setting", "method", "replication", "status", "kkt", "bias", "tp", "fp", "test_loss"]
# Holds the run at a fit, for as long as the file "hold" exists, once three fits are through.
HOLD = """
    with open(FOLDER + "/fits", "a") as fits:
        fits.write("x")
    if os.path.exists(FOLDER + "/hold") and os.path.getsize(FOLDER + "/fits") > 3:
        os.mkdir(f"{FOLDER}/held-{os.getpid()}")
        while os.path.exists(FOLDER + "/hold"):
            time.sleep(0.01)
"""
STUDY = """
    methods = ["irl", "static", "holds.py"]
    replications = 4
    n_lambdas = 10
    lambda_min_ratio = 0.01

    [[settings]]
    dataset = "simulation"
    parameters = { n = 100, p = 10, tau = 0.02, rho = 0.1 }
    vary = { xi = [0.1, inf] }
"""


@pytest.fixture
def study(desk):
    desk.write("places.py", f"FOLDER = {str(desk.path)!r}")
    desk.method("holds", HOLD, "from places import FOLDER")
    return desk.write("mine.toml", STUDY)


@pytest.fixture
def start():
    started = []
    # A shell's background job ignores Ctrl-C, and children would inherit that.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)

    def start(*arguments):
        command = [sys.executable, "-m", *map(str, arguments)]
        started.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        return started[-1]

    yield start
    signal.signal(signal.SIGINT, inherited)
    for process in started:
        with process:
            process.kill()


def hold(desk, start_run):
    """Start a run, and return it with the process id of the worker in which it is held."""
    for old in desk.path.glob("held-*"):
        old.rmdir()
    desk.write("hold", "")
    started = start_run()
    desk.wait_for(lambda: any(desk.path.glob("held-*")))
    return started, int(next(desk.path.glob("held-*")).name.removeprefix("held-"))


def has_ended(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] in ("", "Z")


def test_killed_resumed_parallel_and_dask_runs_agree(desk, study, start, capsys):
    expected = irl.run_study(study)[ACCURACY]
    assert set(expected["status"]) == {"ok"}
    assert expected["bias"].nunique() > 8

    (desk.path / "fits").unlink()
    command = ("irl", "run", study, "--out", desk.out)
    process, worker = hold(desk, lambda: start(*command))
    assert exit_code(*command[1:]) == 2
    assert "another run is using" in capsys.readouterr().err
    process.kill()
    desk.wait_for(lambda: has_ended(worker))
    assert len(desk.records()) == 11

    process, worker = hold(desk, lambda: start(*command))
    process.send_signal(signal.SIGINT)
    said = process.communicate()[1]
    assert process.returncode == 130
    assert "same command again to resume" in said
    assert "Traceback" not in said
    assert has_ended(worker)

    (desk.path / "hold").unlink()
    resumed = irl.run_study(study, out=desk.out, jobs=2)
    assert len(desk.records()) == len(expected)
    assert resumed["contended"].sum() == len(expected) - 11
    pd.testing.assert_frame_equal(resumed[ACCURACY], expected, check_exact=True)
    pd.testing.assert_frame_equal(on_a_cluster(desk, study)[ACCURACY], expected, check_exact=True)


def on_a_cluster(desk, study):
    """Run on two Dask workers, of which one is killed in the middle of a fit."""
    import psutil
    from distributed import LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    options["memory_limit"] = "600MB"
    with LocalCluster(host="127.0.0.1", **options) as cluster, ThreadPoolExecutor(1) as thread:
        address = cluster.scheduler_address
        run, worker = hold(desk, lambda: thread.submit(irl.run_study, study, scheduler=address))
        try:
            doomed = psutil.Process(worker).ppid()
            assert doomed in [nanny.pid for nanny in cluster.workers.values()]
            os.kill(doomed, signal.SIGKILL)
            desk.wait_for(lambda: has_ended(worker))
        finally:
            (desk.path / "hold").unlink()
        rows = run.result()

        hangs = desk.study(desk.method("hangs", "time.sleep(1000)"), time_limit=0.2, replications=1)
        assert list(irl.run_study(hangs, scheduler=address)["status"]) == ["timeout"]
        hungry = desk.method("hungry", "held = np.ones(100_000_000); time.sleep(1000)")
        outcome = irl.run_study(desk.study(hungry, "descent.py", replications=1), scheduler=address)
        assert list(outcome["status"]) == ["crashed", "ok"]
        assert "600 MB" in outcome["detail"][0] and "--memory-limit" in outcome["detail"][0]
        if shutil.which("Rscript"):
            hungry = desk.r_method("greedy", "held <- rep(1.5, 1e8); Sys.sleep(1000)")
            in_r = irl.run_study(desk.study(hungry, "sweeps.R", replications=1), scheduler=address)
            assert list(in_r["status"]) == ["crashed", "ok"] and "600 MB" in in_r["detail"][0]
        for nanny in cluster.workers.values():
            assert psutil.Process(nanny.pid).children() == []
    return rows


def test_a_lost_scheduler_is_one_message(desk):
    from distributed import LocalCluster

    options = {"n_workers": 0, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with ThreadPoolExecutor(1) as thread:
        with LocalCluster(host="127.0.0.1", dashboard_address=None, **options) as cluster:
            address = cluster.scheduler_address
            run = thread.submit(irl.run_study, desk.study("descent.py"), scheduler=address)
            desk.wait_for(lambda: cluster.scheduler.tasks)
        with pytest.raises(ValueError, match="scheduler was lost"):
            run.result()


def test_a_selector_gets_the_rate_a_seed_and_decoys_and_declares_its_traits(desk, run):
    code = """
        "Picks two."
        from irl.plugins import Fit
        TRAITS = {"task": "selection", "label": "a pair"}
        def run(problem):
            last = problem.train.X.shape[1] - 1
            print(problem.fdr, problem.seed)
            return Fit(discoveries=[[0, 2], [last]])
    """
    blocks = [{"dataset": "toy.py", "group": f"seed {s}", "method_seed": s} for s in (0, 1)]
    study = desk.study(desk.write("two.py", code), decoys=2, fdr=0.2, settings=blocks, curves=True)
    results = run(study)[0]
    cells = {"status": "ok", "p": 4, "decoys": 2, "target_fdr": 0.2, "false_share": 0.5}
    cells |= {"discoveries": "[[0, 2], [11]]", "decoy_discoveries": 1}
    assert results.rows[list(cells)].to_dict("records") == [cells] * 4
    said = {entry.text.rpartition("\n")[2] for entry in results.output}
    assert len(said) == 4 and all(line.startswith("0.2 ") for line in said)
    assert len({record["checksum"] for record in desk.records()}) == 2

    desk.write("two.py", code.replace("a pair", "two"))
    results, said = run(study)
    assert "Reusing 4 of 4" in said
    assert results.traits == {"two": Traits(task="selection", label="two")}
    desk.write("two.py", code.replace('"selection"', '"select"'))
    with pytest.raises(ValueError, match=r"TRAITS in two\.py: task must be 'path' or 'cv'"):
        run(study)
