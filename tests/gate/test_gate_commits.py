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
    toy.append("toy.py", "SECONDS = 0.11; STEPS = 120; MEGABYTES = 100")
    toy.append("toy.py", "def inner(): return sum(range(200_000))")
    toy.commit()

    assert toy.gate("--base", "HEAD~1") == (1, dict.fromkeys(UNCHANGED, "regressed"))
    memory, work, timed = toy.report["findings"]
    assert [f["detail"] for f in (memory, timed, work)] == ["more memory", "slower", "more work"]
    assert timed["ratio"] == pytest.approx(1.1)
    assert len(timed["p_values"]) == 2  # it was measured again
    assert timed["cause"][0].startswith("inner (toy.py) took")
    assert toy.report["notes"] == []
    assert "Regression in 3 of 3 benchmarks" in capsys.readouterr().out


def repository_files(toy):
    """Every file of the tree and of .git, with its content and its date."""
    files = [f for f in toy.root.rglob("*") if ".asv" not in f.parts and f.is_file()]
    return {f: (f.read_bytes(), f.stat().st_mtime_ns) for f in files}


def test_the_working_tree_is_judged_as_it_stands_and_left_untouched(toy, capsys):
    toy.append("toy.py", "# a comment")
    assert toy.gate("--working-tree") == (0, UNCHANGED)
    assert (toy.report["base"], toy.report["head"]) == (toy.git("rev-parse", "@"), "working tree")
    assert toy.report["notes"] == []

    # The slowdown is in an untracked file. What is staged is not what is in the tree.
    toy.append("toy.py", "STEPS = 1000")
    toy.git("add", "toy.py")
    toy.append("toy.py", "STEPS = 100\nfrom größe import SECONDS")
    toy.append("größe.py", "SECONDS = 0.11")
    toy.append("install.py", 'shutil.copy("größe.py", sysconfig.get_path("purelib"))')
    before = repository_files(toy)
    assert toy.gate("--base", "start", "--working-tree") == (
        1,
        UNCHANGED | {"fit.time_fit": "regressed"},
    )
    assert repository_files(toy) == before
    assert "Head: working tree." in capsys.readouterr().out

    toy.append("größe.py", "SECONDS = 0.1")  # the last build must not serve again
    assert toy.gate("--working-tree") == (0, UNCHANGED)


def test_a_snapshot_holds_the_sources_alone(toy, tmp_path):
    from irl.gate.checkout import snapshot

    (toy.root / "install.py").unlink()
    for name in ("new/a b.py", "env/pyvenv.cfg", "env/library.py", "__pycache__/ignored.py"):
        toy.append(name, "")
    toy.append("data.csv", "0" * 10_000_001)
    (toy.root / "link").symlink_to("nowhere")
    snapshot(toy.root, tmp_path)

    copied = {f.relative_to(tmp_path).as_posix() for f in tmp_path.rglob("*") if not f.is_dir()}
    assert copied == {*toy.git("ls-files").split(), "new/a b.py", "link"} - {"install.py"}


def test_memory_is_what_the_code_allocates_and_must_show_twice(toy, tmp_path):
    """Head maps 60 MB of a file, as of a library, and allocates 60 MB in its first process only."""
    (tmp_path / "library").write_bytes(b"x" * (60 << 20))
    toy.append(
        "toy.py",
        f"""
import mmap, os
def touch():
    global pages
    pages = mmap.mmap(os.open({str(tmp_path / "library")!r}, 0), 0, access=mmap.ACCESS_READ)
    pages.find(b"y")
def once():
    if not os.path.exists(mark := {str(tmp_path / "mark")!r}):
        open(mark, "w").close()
        b"x" * (60 << 20)
""",
    )
    toy.append("benchmarks/fit.py", "def peakmem_fit(): getattr(toy, 'touch', int)()")
    toy.commit()
    assert toy.gate("--base", "start") == (0, UNCHANGED)

    toy.append("benchmarks/fit.py", "def peakmem_fit(): getattr(toy, 'once', int)()")
    toy.commit()
    assert toy.gate("--base", "start") == (0, UNCHANGED | {"fit.peakmem_fit": "unconfirmed"})


def test_a_machine_too_noisy_to_tell_is_said_to_be(toy, capsys):
    toy.configure(most_pairs=24)
    toy.append("toy.py", "import itertools; LUCK = itertools.cycle([0.4, 0.025, 0.2, 0.05])")
    toy.append("toy.py", "def outer(): globals().update(SECONDS=next(LUCK))")
    toy.commit()

    assert toy.gate("--base", "start") == (2, UNCHANGED | {"fit.time_fit": "noisy"})
    printed = capsys.readouterr().out
    assert "too noisy to tell" in printed
    assert "smallest slowdown that this run could have seen" in printed


def test_a_benchmark_that_hangs_or_kills_its_process_costs_no_other(toy):
    toy.append("benchmarks/bad.py", "import os, time\ndef track_dies(): os._exit(3)")
    toy.append("benchmarks/bad.py", "def track_hangs(): time.sleep(60)\ntrack_hangs.timeout = 0.3")
    toy.commit()

    bad = {"bad.track_dies": "crashed", "bad.track_hangs": "crashed"}
    assert toy.gate("--base", "start") == (2, UNCHANGED | bad)
    endings = {finding["detail"].splitlines()[-1] for finding in toy.report["findings"][:2]}
    assert endings == {"exit status 3", "no answer in 0.3 s"}


def test_a_crash_shows_its_own_output_alone_even_without_append_mode(toy):
    """On Windows a child does not inherit that mode. This suite drops it, to the same effect."""
    fcntl = "import fcntl; fcntl.fcntl(2, fcntl.F_SETFL, 0)"
    toy.append("benchmarks/fit.py", f"{fcntl}; print('on import', flush=True)")
    toy.append("benchmarks/fit.py", "def track_steps(): print('its own', flush=True); 1 / 0")
    toy.commit()

    assert toy.gate("--base", "start")[1]["fit.track_steps"] == "crashed"
    assert toy.report["findings"][0]["detail"].startswith("on head:\nits own\n")


def test_a_new_benchmark_need_not_work_on_base(toy):
    toy.append("toy.py", "FRESH = 1")
    toy.append("benchmarks/more.py", "import toy\ndef time_new(): toy.FRESH")
    toy.append("benchmarks/more.py", "class Cached:\n    def setup_cache(self): return toy.FRESH")
    toy.append("benchmarks/more.py", "    def track_it(self, fresh): return fresh")
    toy.commit()
    new = {"more.time_new": "new", "more.Cached.track_it": "new"}
    assert toy.gate("--base", "start") == (0, UNCHANGED | new)


def test_a_shallow_detached_clone_is_judged_against_what_it_fetched(toy, tmp_path, monkeypatch):
    toy.append("toy.py", "STEPS = 120")
    toy.commit()
    clone = toy.clone(tmp_path / "clone", "--depth=1")
    clone.git("checkout", "--quiet", "--detach")
    monkeypatch.chdir(clone.root)
    assert clone.gate("--base", "HEAD^1") == (2, {})
    assert "This clone is shallow" in clone.report["headline"]

    clone.git("fetch", "--quiet", "--depth=1", "origin", "start")
    assert clone.gate("--base", "FETCH_HEAD") == (1, UNCHANGED | {"fit.track_steps": "regressed"})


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


def test_the_working_tree_has_no_history(toy, capsys):
    assert toy.gate("--drift", "--working-tree") == (2, {})
    assert "goes alone" in capsys.readouterr().err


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
