"""`.ci/structure.py` notices each kind of breach."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A file to add to, what is added, and what the check must then say.
BREACHES = [
    ("irl/problem/up.py", "def f():\n    import irl.cli", "irl.problem.up -> irl.cli"),
    ("irl/solver/lazy.py", "import irl\nirl.run_study", "irl.solver.lazy -> irl.run"),
    ("datasets/up.py", "import irl.harness", "irl.datasets.up -> irl.harness"),
    ("baselines/deep.py", "from ..solver import api", "deep.py uses irl.solver.api"),
    ("irl/gate/a.py", "from irl.gate import b", "No cycles are allowed in irl.gate"),
    ("irl/gate/b.py", "from irl.gate import a", "A circle of imports"),
    ("irl/solver/new/__init__.py", "", "irl.solver.new is not among the packages"),
    ("irl/__init__.py", "import irl.studies", "`import irl` loads irl.studies"),
    *((f"irl/studies/{count}.toml", "", "files, over 15") for count in range(15)),
]


def test_each_breach_is_named(tmp_path):
    pytest.importorskip("importlinter")
    for folder in ("irl", "baselines", "datasets"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for name, code, _ in BREACHES:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        with (tmp_path / name).open("a") as file:
            file.write(f"\n{code}\n")

    command = [sys.executable, "-X", "utf8", ROOT / ".ci/structure.py", tmp_path]
    ended = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert ended.returncode == 1
    said = " ".join(ended.stdout.split())
    assert [fault for _, _, fault in BREACHES if fault not in said] == [], ended.stdout
