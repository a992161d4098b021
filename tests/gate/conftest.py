"""A toy project in a git repository, which real asv builds and measures in a moment."""

import json
import subprocess
from pathlib import Path

import pytest

from irl import cli

ROOT = Path(__file__).parents[2]

# A virtual environment that borrows asv_runner from the tests' own, so that no index is needed.
PLUGIN = """
import sysconfig
from pathlib import Path

import asv_runner
from asv.plugins.virtualenv import Virtualenv


class Offline(Virtualenv):
    tool_name = "offline"

    def _install_requirements(self):
        packages = Path(sysconfig.get_path("purelib", "venv", {"base": self._path}))
        (packages / "asv_runner").symlink_to(Path(asv_runner.__file__).parent)
"""
INSTALL = """
import shutil, sysconfig

shutil.copy("toy.py", sysconfig.get_path("purelib"))
"""
# The toy's clock is the toy's own count of seconds, so no test depends on the machine's speed.
TOY = """
SECONDS = 0.1
STEPS = 100
MEGABYTES = 1
now = 0.0


def outer():
    return inner()


def inner():
    return 0
"""
SUITE = """
import toy


def time_fit():
    toy.now += toy.SECONDS
    toy.outer()


time_fit.timer = lambda: toy.now
time_fit.number = 1
time_fit.warmup_time = 0


def peakmem_fit():
    b"x" * (toy.MEGABYTES << 20)


def track_steps():
    return toy.STEPS
"""


class Toy:
    def __init__(self, root):
        self.root = root

    def clone(self, root, *options):
        self.git("clone", "--quiet", *options, self.root.as_uri(), root)
        return Toy(root)

    def configure(self, **settings):
        conf = json.loads((self.root / "asv.conf.json").read_text())
        conf["gate"] |= settings
        (self.root / "asv.conf.json").write_text(json.dumps(conf))

    def git(self, *arguments):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        command = ["git", *identity, "-c", "commit.gpgsign=false", *arguments]
        return subprocess.check_output(command, cwd=self.root, text=True).strip()

    def append(self, name, text):
        path = self.root / name
        path.parent.mkdir(exist_ok=True)
        with path.open("a") as file:
            file.write(text + "\n")

    def commit(self):
        self.git("add", "--all")
        self.git("commit", "--quiet", "--allow-empty", "--message", "Change the toy")

    def gate(self, *arguments):
        """The exit code, and the statuses in gate.json by benchmark."""
        with pytest.raises(SystemExit) as stop:
            cli.main(["gate", *arguments])
        path = self.root / ".asv/gate/gate.json"
        self.report = json.loads(path.read_text()) if path.exists() else {"findings": []}
        return stop.value.code, {f["benchmark"]: f["status"] for f in self.report["findings"]}


@pytest.fixture(scope="session")
def gate_section():
    return json.loads((ROOT / "asv.conf.json").read_text())["gate"]


@pytest.fixture(scope="session")
def toy_repository(tmp_path_factory, gate_section):
    pytest.importorskip("asv")
    toy = Toy(tmp_path_factory.mktemp("gate") / "toy project")
    toy.root.mkdir()
    toy.git("init", "--quiet", "--initial-branch=main")
    conf = {
        "version": 1,
        "repo": ".",
        "branches": ["HEAD"],
        "env_dir": ".asv/env",
        "results_dir": ".asv/results",
        "environment_type": "offline",
        "plugins": [".offline_environment"],
        "build_command": [],
        "install_command": ["python install.py"],
        "uninstall_command": [],
        "gate": gate_section | {"pairs": 6},
    }
    toy.append("asv.conf.json", json.dumps(conf))
    toy.append(".gitignore", ".asv\n__pycache__")
    toy.append("offline_environment.py", PLUGIN)
    toy.append("install.py", INSTALL)
    toy.append("toy.py", TOY)
    toy.append("benchmarks/__init__.py", "")
    toy.append("benchmarks/fit.py", SUITE)
    toy.commit()
    toy.git("tag", "start")
    return toy


@pytest.fixture
def toy(toy_repository, monkeypatch):
    """The toy at its first commit. Its environments are kept from test to test, as a user's are."""
    toy_repository.git("reset", "--quiet", "--hard", "start")
    toy_repository.git("clean", "--quiet", "-fd")
    (toy_repository.root / ".asv/gate/gate.json").unlink(missing_ok=True)
    monkeypatch.chdir(toy_repository.root)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # edits come faster than a file's clock
    return toy_repository
