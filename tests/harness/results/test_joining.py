import gzip
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from harness.conftest import PLUGINS, Messages, exit_code

from irl.contract.errors import StudyError
from irl.harness.results.from_records import read_results
from irl.harness.results.joining import join
from irl.harness.results.published import ARCHIVE, read_only, write_archive
from irl.harness.results.store import open_store
from irl.harness.running.runner import execute
from irl.run import plan_study

SAMPLES = Path(__file__).parent
BLOCKS = [
    {"dataset": "toy.py", "vary": {"noise": [0.5, 1.0, 2.0]}},
    {"dataset": "toy.py", "group": "small", "parameters": {"n": 20}, "replications": 3},
]
STUDY = {"methods": ["descent.py"], "replications": 2, "n_lambdas": 4, "settings": BLOCKS}


def made(out, study=STUDY, **choices):
    with open_store(Path(out), create=True) as store:
        return execute(plan_study(study, **choices), store, Messages())


def joined(*folders, out="joined"):
    plan = join([Path(folder) for folder in folders], Path(out))
    with open_store(Path(out), create=True) as store:
        plan.write(store)
    return read_results(read_only(Path(out)))


def accuracy(rows):
    return rows.drop(columns="fit_seconds")


def files_in(*folders):
    paths = (path for folder in folders for path in Path(folder).rglob("*") if path.is_file())
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in paths}


def edit(folder, old, new, file="records.jsonl"):
    path = Path(folder, "store", file)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.fixture(scope="module")
def _runs(tmp_path_factory):
    folder = shutil.copytree(PLUGINS, tmp_path_factory.mktemp("runs"), dirs_exist_ok=True)
    descent = (folder / "descent.py").read_text()
    (folder / "rough.py").write_text(descent.replace("1e-2", "1e2"))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        made("A")
        with open_store(Path("A"), create=False) as store:
            Path("published").mkdir()
            write_archive(store, Path("published"))
        made("B", "published", methods="rough.py")
        made("both", methods="descent.py,rough.py")
    return folder


@pytest.fixture
def runs(_runs, desk):
    """A has the method descent; B has rough, added to A as published; and one run has both."""
    shutil.copytree(_runs, desk.path, dirs_exist_ok=True)


def test_a_method_added_to_a_published_run_gives_the_tables_of_one_run(runs):
    before = files_in("published", "B")
    results = joined("published", "B")
    whole = read_results(read_only(Path("both")))
    pd.testing.assert_frame_equal(accuracy(results.rows), accuracy(whole.rows), check_exact=True)
    assert set(results.rows["status"]) == {"ok"} and results.traits == whole.traits
    assert results.command.splitlines()[1:] == [
        "irl run published --methods rough.py",
        "irl report published B --out DIR",
    ]
    assert files_in("published", "B") == before
    again = joined("joined", "both", "A", out="again")
    pd.testing.assert_frame_equal(again.rows, results.rows)
    assert len(plan_study("again", methods="static").settings) == 4


def test_parts_of_a_study_keep_its_order_and_fill_one_anothers_gaps(runs):
    for part, labels in {"A": ["toy, noise=1", "small"], "both": ["toy, noise=2"]}.items():
        made(part, settings=labels)  # all of it is reused
    made("B", methods="rough.py", settings=["small"], replications=1)
    rows = joined("both", "A", "B").rows
    assert list(rows["setting"].unique()) == ["toy, noise=1", "toy, noise=2", "small"]
    assert list(rows.groupby("method").size()) == [7, 1] and set(rows["status"]) == {"ok"}

    shutil.copytree("A", "cut")
    log = Path("cut/store/records.jsonl")
    log.write_text("".join(log.read_text().splitlines(keepends=True)[:3]))
    assert "not_run" in set(joined("cut").rows["status"])
    assert set(joined("cut", "A").rows["status"]) == {"ok"}


def test_times_keep_their_machines(runs, capsys):
    edit("B", ", id ", ", id other")
    key = json.loads(Path("B/store/records.jsonl").read_text().splitlines()[1])["record"]
    edit("B", key["environment"], *read_only(Path("B")).environments)
    assert exit_code("report", "A", "B", "--out", "C", "--publish", "D") == 0
    assert "left out, as the machines differ" in capsys.readouterr().out
    rows = read_results(read_only(Path("D"))).rows
    assert rows["machine"].nunique() == 2 == len(rows.groupby(["machine", "method"]))


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("run.json", '"seed": 0', '"seed": 1', "their seeds are 0 and 1"),
        ("run.json", '"accuracy"', '"speed"', "their protocols are"),
        ("run.json", '"n": 20', '"n": 21', "'small', n is 20 in one and 21"),
        ("run.json", '"decoys": 0', '"decoys": 2', "decoys is 0 in one and 2"),
        ("run.json", '"n_lambdas": 4', '"n_lambdas": 5', "the λ grids differ"),
        ("run.json", '"rough"', '"descent"', "both ran 'descent', and the method's code"),
    ],
)
def test_a_conflict_is_refused_by_name(runs, file, old, new, message):
    edit("B", old, new, file)
    with pytest.raises(StudyError, match=f"A and B cannot be joined: .*{message}"):
        joined("A", "B")
    assert not Path("joined").exists()


def test_draws_are_told_apart_by_their_data_and_not_by_their_code(runs, desk):
    toy = Path("toy.py").read_text()
    for folder, change in {"same": "coefs = 1 * np", "other": "coefs = 1.001 * np"}.items():
        desk.write("toy.py", toy.replace("coefs = np", change))
        made(folder, methods="rough.py", settings=["small"], replications=1)
    assert len(joined("A", "same").rows) == 10
    with pytest.raises(StudyError, match="'small', the draws of replication 0 differ"):
        joined("A", "other")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("report A B", "say with --out"),
        ("report published", "say with --out"),
        ("report A B --out A", "would change A"),
        ("report A B --out B/inside", "would change B"),
        ("report A B --out both", "a run of its own"),
        ("report A nowhere --out C", "no stored results"),
        ("run published", "Say with --methods"),
        ("run A --methods rough.py --out A", "only read"),
    ],
)
def test_nothing_is_overwritten(runs, capsys, arguments, message):
    before = files_in("A", "B", "both", "published")
    assert exit_code(*arguments.split()) == 2
    assert message in capsys.readouterr().err
    assert files_in("A", "B", "both", "published") == before


def test_a_damaged_or_newer_published_file_is_refused(runs):
    file = Path("published", ARCHIVE)
    whole = file.read_bytes()
    newer = gzip.compress(gzip.decompress(whole).replace(b'"version":3', b'"version":9'))
    for content, message in ((whole[:-30], "is damaged"), (newer, "Upgrade irl-lasso")):
        file.write_bytes(content)
        with pytest.raises(StudyError, match=message):
            read_only(file.parent)


@pytest.mark.parametrize("sample", ["results-v1", "speed-v1", "results-v2"])
def test_an_old_run_is_joined_whole(desk, sample):
    alone = read_results(read_only(SAMPLES / sample))
    results = joined(SAMPLES / sample)
    pd.testing.assert_frame_equal(*(r.rows.drop(columns="machine") for r in (results, alone)))
    pd.testing.assert_frame_equal(results.curves, alone.curves)


def test_a_method_can_be_added_to_an_old_run_with_a_word_of_doubt(desk):
    desk.write("toy.py", Path("toy.py").read_text().replace("*, n:", "*, points=3, n:"))
    made("new", SAMPLES / "results-v2", methods=desk.method("mine", "pass"))
    results = joined(SAMPLES / "results-v2", "new")
    losses = results.rows.pivot(index="replication", columns="method", values="test_loss")
    assert list(losses["mine"]) == pytest.approx(list(losses["descent"]))
    assert "their data were not compared" in results.description
    assert results.rows["machine"].nunique() == 2
