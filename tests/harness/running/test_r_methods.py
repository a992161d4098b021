import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from harness.conftest import needs_r

from irl.harness.study.plan import make_plan

pytestmark = needs_r


@pytest.fixture
def as_a_background_job():
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("as_a_background_job")
def test_a_killed_r_an_endless_fit_and_a_wrong_shape_are_rows_and_lose_nothing(desk, run):
    once = "if (!file.exists('died') && file.create('died'))"
    methods = [
        desk.r_method("killed", f"{once} tools::pskill(Sys.getpid(), tools::SIGKILL)"),
        desk.r_method("endless", "cat('going round'); repeat {}"),
        desk.r_method("turned", "return(list(lambdas = 3:1, intercepts = 3:1, coefs = diag(2)))"),
        "descent.py",
    ]
    study = desk.study(*methods, time_limit=1, n_lambdas=3, tolerances={"descent": 1e-12})
    results = run(study)[0]
    rows = results.rows.set_index(["method", "replication"])
    statuses = ["crashed", "ok", "timeout", "skipped", "crashed", "crashed", "ok", "ok"]
    assert list(rows["status"]) == statuses
    assert rows["detail"]["killed", 0].startswith("the R process ended (Killed")
    assert rows["detail"]["endless", 0] == "the fit did not finish in 1 s"
    assert "coefs must have shape (3, 4)" in rows["detail"]["turned", 0]
    assert rows["test_loss"]["killed", 1] == pytest.approx(rows["test_loss"]["descent", 1])
    said = next(entry.text for entry in results.output if entry.plugin == "endless")
    assert said.startswith("going round") and said.endswith("endless.R, line 5")
    assert str(desk.path) not in (desk.out / "store/records.jsonl").read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="peak memory is measured on Linux")
def test_run_alone_is_measured_and_an_edit_to_a_sourced_file_is_noticed(desk, run):
    desk.write("size.R", "SIZE <- 1e7")
    top = "source(paste0('size', '.R')); prepare <- function(p) { Sys.sleep(0.5); p }"
    study = desk.study(desk.r_method("mine", "x <- rep(0.5, SIZE)", top), memory=True)
    study |= {"replications": 1, "n_lambdas": 2}
    results = run(study)[0]
    assert results.rows["fit_seconds"][0] > 0 and 78 < results.rows["peak_megabytes"][0] < 100
    version = ["Rscript", "-e", "cat(format(getRversion()))"]
    assert results.environments[0]["R"] == subprocess.check_output(version, text=True)

    desk.write("sweeps.R", "# A new remark.\n" + Path("sweeps.R").read_text())
    assert "Reusing 1 of 1" in run(study)[1]
    desk.write("size.R", "SIZE <- 1")
    results, said = run(study)
    assert "stale, as size.R changed" in said
    assert results.rows["fit_seconds"][0] < 0.5


def test_the_versions_of_packages_are_in_the_fingerprint(desk, monkeypatch):
    monkeypatch.setenv("R_LIBS", os.pathsep.join([str(desk.path), os.environ.get("R_LIBS", "")]))
    (desk.path / "made.up").mkdir()
    method, parts = desk.r_method("mine", "made.up::f()"), []
    for version in ("1.0", "1.1"):
        desk.write("made.up/DESCRIPTION", f"Package: made.up\nVersion: {version}\nImports: stats\n")
        parts += make_plan(desk.study(method, block={"dataset": "simulation"})).settings[0].methods
        assert parts[-1].description.r_versions["R made.up"] == version
    assert parts[0].digest != parts[1].digest
