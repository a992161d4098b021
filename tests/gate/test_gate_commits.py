"""`irl gate --base` on real commits, through real asv."""

import os

import pytest

UNCHANGED = dict.fromkeys(["fit.time_fit", "fit.peakmem_fit", "fit.track_steps"], "unchanged")


def test_new_benchmarks_and_uncommitted_changes_are_told_but_do_not_fail(toy, capsys):
    toy.append("benchmarks/more.py", "def track_new(): return 1e9")
    toy.commit()
    toy.append("toy.py", "STEPS = 1000")
    toy.append("benchmarks/fit.py", "raise RuntimeError")

    assert toy.gate("--base", "start") == (0, UNCHANGED | {"more.track_new": "new"})
    printed = capsys.readouterr().out
    assert "Uncommitted changes are not being measured (files changed: 2)" in printed
    assert "more.track_new" in printed
    assert "No regression in 3 benchmarks" in (toy.root / ".asv/gate/gate.md").read_text()


def test_slower_hungrier_and_busier_code_exits_1(toy, capsys):
    toy.append("toy.py", "SECONDS = 0.13; STEPS = 120; MEGABYTES = 100")
    toy.commit()

    assert toy.gate("--base", "HEAD~1") == (1, dict.fromkeys(UNCHANGED, "regressed"))
    memory, time, work = toy.report["findings"]
    assert [f["detail"] for f in (memory, time, work)] == ["more memory", "slower", "more work"]
    assert time["ratio"] == pytest.approx(1.3)
    assert len(time["p_values"]) == 2  # it was measured again
    assert toy.report["notes"] == []
    assert "Regression in 3 of 3 benchmarks" in capsys.readouterr().out


def test_crashed_and_vanished_benchmarks_exit_2_even_beside_a_regression(toy, capsys):
    toy.append("toy.py", "del SECONDS; MEGABYTES = 100")
    toy.append("benchmarks/fit.py", "del track_steps")
    toy.commit()

    assert toy.gate("--base", "start") == (
        2,
        {"fit.time_fit": "crashed", "fit.track_steps": "vanished", "fit.peakmem_fit": "regressed"},
    )
    printed = capsys.readouterr().out
    assert "has no attribute 'SECONDS'" in printed
    assert str(toy.root) not in printed


@pytest.mark.parametrize(
    ("file", "headline"),
    [("toy.py", "benchmarks of head could not be imported"), ("install.py", "could not be built")],
)
def test_a_broken_import_or_build_exits_2(toy, file, headline):
    toy.append(file, "import nonesuch")
    toy.commit()

    assert toy.gate("--base", "start") == (2, {})
    assert headline in toy.report["headline"]
    assert "No module named 'nonesuch'" in toy.report["error"]


@pytest.mark.parametrize("revision", ["nonesuch", "--all", ""])
def test_an_unknown_revision_exits_2(toy, revision):
    assert toy.gate(f"--base={revision}") == (2, {})
    assert f"git knows no commit {revision!r}" in toy.report["headline"]


def test_a_second_gate_in_one_checkout_is_refused(toy):
    from filelock import FileLock

    (toy.root / ".asv/gate").mkdir(parents=True, exist_ok=True)
    with FileLock(toy.root / ".asv/gate/lock"):
        assert toy.gate("--base", "start") == (2, {})
    assert "another gate is running" in toy.report["headline"]


@pytest.mark.parametrize("arguments", [(), ("--base", "start", "--renew")])
def test_exactly_one_job_must_be_asked_for(toy, capsys, arguments):
    assert toy.gate(*arguments) == (2, {})
    assert "exactly one of" in capsys.readouterr().err


def test_outside_a_checkout_exits_2(toy, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert toy.gate("--base", "start") == (2, {})
    assert "inside a git checkout" in capsys.readouterr().out


def test_a_cancelled_gate_exits_2_and_leaves_no_process(toy):
    pids = toy.root.parent / "pids"
    toy.append(
        "benchmarks/cancel.py",
        f"""
import os, pathlib, signal, time

def track_cancelled():
    pathlib.Path({str(pids)!r}).write_text(str(os.getppid()))
    os.kill({os.getpid()}, signal.SIGTERM)
    time.sleep(30)
""",
    )
    toy.commit()

    assert toy.gate("--base", "start") == (2, {})
    with pytest.raises(ProcessLookupError):
        os.kill(int(pids.read_text()), 0)
