"""All that a result depends on changes its fingerprint, and nothing else does."""

import shutil
from pathlib import Path

import pytest

from irl.contract.errors import StudyError
from irl.contract.source import Source, locate
from irl.harness.results.runs import cells_of
from irl.harness.study import fingerprint
from irl.harness.study.plan import make_plan

OURS = {"irl", "static", "adaptive", "descent"}


@pytest.fixture
def package(desk, monkeypatch):
    """A copy of the package, as it is installed, which the fingerprints are taken from."""
    copy, junk = desk.path / "package", shutil.ignore_patterns("__pycache__")
    shutil.copytree(fingerprint._PACKAGE, copy, ignore=junk)
    for name in ("baselines", "datasets"):
        shutil.copytree(fingerprint._folder_of(f"irl.{name}"), copy / name, dirs_exist_ok=True)
    monkeypatch.setattr(fingerprint, "_PACKAGE", copy)
    monkeypatch.setattr(fingerprint, "_folder_of", lambda name: copy / name.removeprefix("irl."))
    return copy


def changed_by(file, addition, sources):
    before = [fingerprint.plugin_digest(source, {}) for source in sources]
    text = file.read_text("utf-8")
    file.write_text(text + addition, "utf-8")
    after = [fingerprint.plugin_digest(source, {}) for source in sources]
    file.write_text(text, "utf-8")
    return {s.name for s, old, new in zip(sources, before, after, strict=True) if old != new}


def test_the_code_that_a_plugin_reaches_counts_and_no_other(desk, package):
    sources = [locate("method", name) for name in ("irl", "static", "adaptive", "descent.py")]
    sources += [locate("method", "glmnet"), locate("data set", "simulation")]
    expected = {
        "problem/certificate.py": OURS | {"glmnet"},
        "baselines/_ours.py": OURS - {"descent"},
        "baselines/peers/_standardised.py": {"glmnet"},
        "datasets/_synthetic.py": {"simulation"},
        "report/write.py": set(),
    } | {file.relative_to(package): OURS for file in package.glob("solver/*/__init__.py")}
    for file, names in expected.items():
        assert changed_by(package / file, "\nSTEP = 2\n", sources) == names, file
    reached = fingerprint._reached(["irl.baselines.irl"], within=["irl"])[0]
    assert set(package.glob("solver/**/*.py")) <= set(reached)
    assert not changed_by(package / "solver/api.py", "\n# only a comment\n", sources)


@pytest.mark.parametrize(
    ("code", "file"),
    [
        ("import irl\nirl.IRLClassifierCV", "estimators/base.py"),
        ("from irl import IRLRegressor", "solver/api.py"),
        ("from irl.plugins import score", "contract/scoring.py"),
        ("from irl import plugins", "contract/scoring.py"),
        ("from irl.plugins import load_method", "baselines/peers/glum.py"),
    ],
)
def test_a_public_name_leads_to_its_code(package, code, file):
    source = Source("data set", "mine", code.encode())
    assert changed_by(package / file, "\nSTEP = 2\n", [source]) == {"mine"}


def test_a_table_in_the_package_counts_for_those_that_name_it(package):
    (table := package / "datasets" / "recipes.csv").write_text("a")
    sources = [Source("data set", "mine", b"open('recipes.csv')"), locate("data set", "sparse")]
    assert changed_by(table, "b", sources) == {"mine"}


def test_a_library_s_version_counts(monkeypatch):
    def digests():
        return [part.digest for part in make_plan("quick").settings[0].methods]

    before, real = digests(), fingerprint.installed_version
    monkeypatch.setattr(
        fingerprint, "installed_version", lambda name: "99" if name == "glmstar" else real(name)
    )
    assert [a != b for a, b in zip(before, digests(), strict=True)] == [0, 0, 1, 0, 0]


def planned(desk, files, default="None", **parameters):
    code = f"from pathlib import Path\nFILES = {files}\ndef draw(rng, *, path={default}): ..."
    block = {"dataset": desk.write("table.py", code), "parameters": parameters}
    plan = make_plan({"methods": ["glmnet"], "settings": [block]})
    assert str(desk.path) not in plan.study.model_dump_json() + str(cells_of(plan.settings[0]))
    return plan.settings[0]


def causes(setting):
    return setting.causes(setting.methods[0])


@pytest.mark.parametrize(
    ("files", "default", "given"),
    [
        ("('path',)", "Path('data/a.csv')", {}),
        ("('path')", "'data/a.csv'", {}),
        ("['path']", "(Path(__file__).parent / 'data/a.csv', 'toy.py')", {}),
        ("{'path'}", "None", {"path": {"first": "data/a.csv"}}),
        ("('path',)", "''", {"path": "data"}),
        ("('path',)", "None", {"path": "data/*.csv"}),
        ("(Path(__file__).parent / 'data' / 'a.csv',)", "None", {}),
        ("('$FOLDER_OF_DATA/a.csv',)", "None", {}),
    ],
)
def test_declared_files_count_by_content(desk, monkeypatch, files, default, given):
    monkeypatch.setenv("FOLDER_OF_DATA", str(desk.path / "data"))
    (desk.path / "data").mkdir()
    desk.write("data/a.csv", "1")
    before = planned(desk, files, default, **given)
    desk.write("data/a.csv", "2")
    after = planned(desk, files, default, **given)
    assert causes(before) != causes(after) and before.seed == after.seed
    assert isinstance(after.arguments.get("path"), Path) == default.startswith("Path")


def test_a_file_s_name_and_place_do_not_count(desk):
    paths = [desk.write("a.csv", "1"), desk.path / desk.write("b.csv", "1")]
    first, second = (planned(desk, "('path',)", path=path) for path in paths)
    assert causes(first) == causes(second)


def test_a_method_s_files_count_and_a_misspelt_entry_is_refused(desk):
    def method_causes(content):
        desk.write("weights.txt", content)
        method = desk.write("mine.py", "FILES = 'weights.txt'\ndef run(problem): ...")
        return causes(make_plan(desk.study(method, block={"dataset": "sparse"})).settings[0])

    assert method_causes("1") != method_causes("2")
    with pytest.raises(StudyError, match=r"FILES in table\.py: .* Did you mean 'path'"):
        planned(desk, "('paht',)")
