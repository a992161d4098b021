import sys

import pytest

from irl.contract.errors import StudyError


def test_every_failure_is_a_row_and_the_run_goes_on(desk, run):
    cut = "fit = solve(problem)\nreturn Fit(fit.lambdas[:4], fit.intercepts[:4], fit.coefs[:4])"
    methods = [
        desk.method("hangs", "open('attempts', 'a').write('x')\ntime.sleep(1000)"),
        desk.method("dies", "if not os.path.exists('died'): os.mkdir('died'); os._exit(3)"),
        desk.method("raises", "raise SystemExit('no luck')"),
        desk.method("stops", cut),
        desk.method("diverges", "problem.train.y[0] = np.nan"),
        desk.method("refuses", "raise Unavailable('not this')", "from irl.plugins import *"),
        desk.method("absent", "pass", "REQUIRES = {'no_such_module': 'no-such'}\nEXTRA = 'more'"),
        desk.method(
            "meddles", "print('noise'); problem.train.X[:] **= 2; problem.lambdas[:] *= .5"
        ),
        desk.method("clean", "pass"),
    ]
    study = desk.study(*methods, replications=3, time_limit=1)
    rows = run(study)[0].rows
    assert rows.groupby("method")["status"].agg(list).to_dict() == {
        "hangs": ["timeout", "skipped", "skipped"],
        "dies": ["crashed", "ok", "ok"],
        "raises": ["crashed"] * 3,
        "stops": ["short_path"] * 3,
        "diverges": ["crashed"] * 3,
        "refuses": ["unsupported"] * 3,
        "absent": ["not_installed"] * 3,
        "meddles": ["ok"] * 3,
        "clean": ["ok"] * 3,
    }
    details = rows.groupby("method")["detail"].first()
    assert "exit code 3" in details["dies"]
    assert "no luck" in details["raises"]
    assert "4 of 10" in details["stops"]
    assert 'pip install "irl-lasso[more]"' in details["absent"]
    assert rows["fit_seconds"].notna().equals(rows["status"] == "ok")
    # One runs before the method that writes to its input and one after, on the same data.
    bias = rows.set_index(["method", "replication"])["bias"]
    assert bias["dies", 1] == bias["clean", 1]

    again = run(study)[0].rows.set_index("method")["status"]
    assert (desk.path / "attempts").read_text() == "x"
    assert list(again["dies"]) == ["ok"] * 3


def test_a_longer_limit_gives_a_method_another_chance(desk, run):
    slow = desk.method("slow", "time.sleep(0.3)")
    assert list(run(desk.study(slow, time_limit=0.05))[0].rows["status"]) == ["timeout", "skipped"]
    assert list(run(desk.study(slow, time_limit=60))[0].rows["status"]) == ["ok", "ok"]


def test_a_method_that_hangs_even_in_its_warm_up_times_out(desk, run):
    # The worker's own module is reachable from a plug-in, which spares the test the grace period.
    top = "import time, irl.harness.workers.measure as m\nm._UNTIMED_GRACE_SECONDS = 0\n"
    method = desk.write("stuck.py", top + "def run(problem): time.sleep(1000)")
    rows = run(desk.study(method, time_limit=0.1))[0].rows
    assert list(rows["status"]) == ["timeout", "skipped"]
    assert "warm-up" in rows["detail"][0]


def test_drawing_and_compiling_are_outside_the_timer_and_the_limit(desk, run):
    toy = (desk.path / "toy.py").read_text()
    desk.write(
        "toy.py", toy.replace("    coefs =", "    __import__('time').sleep(1.2)\n    coefs =")
    )
    top = (
        "import numba\nfrom numba.extending import overload\n"
        "def one(): ...\n"
        "@overload(one)\ndef slowly():\n    time.sleep(1.2)\n    return lambda: 1\n"
        "@numba.njit\ndef kernel(): return one()\n"
    )
    results, said = run(
        desk.study(desk.method("jit", "kernel()", top), time_limit=1, replications=1)
    )
    assert list(results.rows["status"]) == ["ok"]
    assert "Compiling jit" in said


def test_a_data_set_that_fails_is_a_row(desk, run):
    parameters = {"family": "poisson", "sparsity_rule": "as_written"}
    rows = run(desk.study("descent.py", block={"dataset": "simulation", "parameters": parameters}))
    assert set(rows[0].rows["status"]) == {"no_data"}
    assert "overflows" in rows[0].rows["detail"][0]


@pytest.mark.skipif(sys.platform != "linux", reason="peak memory is measured on Linux")
def test_memory_that_c_allocates_is_counted_and_threads_are_fixed(desk, run):
    top = (
        "import ctypes, threadpoolctl\nlibc = ctypes.CDLL(None)\n"
        "libc.malloc.restype = ctypes.c_void_p\n"
    )
    body = """
        block = ctypes.c_void_p(libc.malloc(50_000_000))
        ctypes.memset(block, 1, 50_000_000)
        libc.free(block)
        assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} == {2}
    """
    study = desk.study(desk.method("hungry", body, top), "descent.py", memory=True, n_threads=2)
    rows = run(study)[0].rows.set_index("method")
    assert set(rows["status"]) == {"ok"}
    assert rows["peak_megabytes"]["hungry"].between(48, 56).all()
    assert (rows["peak_megabytes"]["descent"] < 5).all()
    assert (rows["read_seconds"] > 0).all()


def test_a_worker_with_other_code_stops_the_run(desk, run, monkeypatch):
    monkeypatch.setattr("irl.harness.running.trial.plugin_digest", lambda *_: "another")
    with pytest.raises(StudyError, match="other code or library versions"):
        run(desk.study("descent.py"))
    assert desk.records() == []


def test_a_file_that_changes_during_the_run_stops_it(desk, run):
    toy = (desk.path / "toy.py").read_text().replace("*, n:", "*, path='data.txt', n:")
    desk.write("toy.py", toy + "FILES = ('path',)")
    desk.write("data.txt", "1")
    with pytest.raises(StudyError, match=r"data\.txt is not as it was"):
        run(desk.study(desk.method("edits", "open('data.txt', 'w').write('22')")))
    assert len(desk.records()) == 1


def test_the_fastest_variant_counts(desk, run):
    body = "time.sleep({None: 0, 'slow': 0.2, 'quick': 0, 'slower': 0.4}[problem.variant])"
    method = desk.method("mine", body, "VARIANTS = ('slow', 'quick', 'slower')")
    rows = run(desk.study(method, protocol="speed", n_lambdas=4))[0].rows.set_index("mode")
    assert list(rows["variant"]["ladder"]) == ["slow", "slow", "quick", "quick", "slower"]
    assert list(rows["variant"]["equal"]) == ["quick", "quick"]


def test_the_speed_protocol(desk, run):
    log = "open('calls', 'a').write(f'{NAME}:{problem.tol} ')"
    methods = [
        desk.method("a", log, "NAME = 'a'"),
        desk.method("b", log, "NAME = 'b'\nTOLERANCES = (1e3, 1e2)"),
        desk.method("c", log + "\nif problem.tol: time.sleep(1000)", "NAME = 'c'"),
        desk.method("d", log + "\ntime.sleep(1000)", "NAME = 'd'"),
        desk.method("e", "return Fit(discoveries=[0])"),
    ]
    study = desk.study(*methods, protocol="speed", replications=3, time_limit=1, n_lambdas=4)
    results, said = run(study, jobs=2)
    assert "one fit at a time" in said
    searches = "a:None a:1000.0 a:1e-10 b:None b:1000.0 b:100.0 c:None c:1000.0 d:None "
    assert (desk.path / "calls").read_text() == searches + 2 * "a:None a:1e-10 b:None c:None "
    rows = results.rows
    equal = rows[rows["mode"] == "equal"]
    outcomes = {"a": ["ok"] * 3, "b": ["inaccurate"], "c": ["timeout"], "d": ["skipped"]}
    assert equal.groupby("method")["status"].agg(list).to_dict() == outcomes
    timed = equal.dropna(subset="fit_seconds")
    assert list(timed["replication"]) == [0, 1, 2]
    assert (timed["kkt"] <= 1e-3).all()
    assert not rows["contended"].any()


def test_only_an_overrun_of_the_fit_itself_bounds_its_time(desk, run):
    hurry = "from irl.harness.workers import measure\nmeasure._UNTIMED_GRACE_SECONDS = 0\n"
    stalls = desk.method("stalls", "pass", hurry + "def prepare(problem): time.sleep(1000)")
    rows = run(desk.study(stalls, desk.method("slow", "time.sleep(1000)"), time_limit=0.2))[0].rows
    assert list(rows["status"]) == ["timeout", "skipped"] * 2
    assert list(rows["time_limit"].fillna(0)) == [0, 0, 0.2, 0.2]
