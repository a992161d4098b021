import os
import subprocess
import sys

import pytest
from harness.conftest import desk, exit_code  # noqa: F401

# ruff: noqa: F811 (the fixture)


def test_run_then_report(desk, capsys):
    text = 'methods = ["descent.py"]\n[[settings]]\ndataset = "toy.py"\nlabel = "[bold]x\\u001b"'
    study = desk.path / desk.write("mine.toml", text)
    assert exit_code("run", study, "--methods", desk.path / "descent.py", "--replications", 2) == 0
    shown = capsys.readouterr().out
    assert "[bold]x " in shown
    assert shown.rstrip().endswith(os.path.join("irl-mine", "report.html"))
    out = desk.path / "irl-mine"
    written = {path.name: path.read_text("utf-8") for path in out.glob("re*")}
    assert set(written) == {"report.html", "report.md", "results.csv"}
    assert "irl run mine.toml --methods descent.py --replications 2" in written["report.md"]
    stored = [path.read_text("utf-8") for path in out.glob("store/r*")]
    assert not any(str(desk.path) in text for text in [*written.values(), *stored])

    for name in ("mine.toml", "toy.py", "descent.py", "irl-mine/results.csv"):
        (desk.path / name).unlink()
    assert exit_code("report", out, "--publish", "published") == 0
    assert (out / "results.csv").read_text("utf-8") == written["results.csv"]
    assert any((desk.path / "published").glob("*.md"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run quik", "Did you mean 'quick'?"),
        ("run absent.toml", "no study file"),
        ("run --methods irl,glment", "Did you mean 'glmnet'?"),
        ("run --methods ,", "no method is named"),
        ("run --out toy.py", "is a file"),
        ("run sped.toml", "Did you mean 'speed'?"),
        ("report nowhere", "no stored results"),
    ],
)
def test_an_error_is_one_message(desk, capsys, arguments, message):
    desk.write("sped.toml", 'report = "sped"\n[[settings]]\ndataset = "toy.py"')
    assert exit_code(*arguments.split()) == 2
    said = capsys.readouterr().err
    assert message in said
    assert said.count("\n") == 1


def test_list_names_everything(capsys):
    assert exit_code("list") == 0
    assert {"quick", "speed", "simulation", "glmnet"} <= set(capsys.readouterr().out.split())


def test_the_command_starts_without_heavy_libraries():
    code = "import sys, irl.cli; print(*{'numba', 'pandas', 'sklearn'} & set(sys.modules))"
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert ran.stdout.strip() == ""
