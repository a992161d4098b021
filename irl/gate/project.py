"""Environments, through asv's internals, which is why its minor version is pinned."""

import os
import shutil
import sys
from copy import copy
from dataclasses import dataclass
from pathlib import Path

from asv import environment, util
from asv.config import Config
from asv.plugin_manager import plugin_manager
from asv.repo import get_repo

from irl.gate import checkout
from irl.gate.findings import CannotJudge
from irl.gate.settings import parse_settings


@dataclass(frozen=True)
class Side:
    """An environment with one version of the package, and that version's files."""

    name: str
    python: str
    variables: dict[str, str]
    source: Path
    suite: Path
    timeout: float  # of a benchmark that states none


class Project:
    """The asv configuration of the checkout in the current folder."""

    def __init__(self) -> None:
        try:
            self.conf = Config.load("asv.conf.json")
        except util.UserError as error:
            raise CannotJudge(str(error)) from None
        self.settings = parse_settings(getattr(self.conf, "gate", None))
        self.suite = Path(self.conf.benchmark_dir)

    def current(self) -> Side:
        """This interpreter, with whatever is installed in it."""
        return self._side("head", sys.executable, {}, Path.cwd())

    def build(self, name: str, commit: str, folder: Path) -> Side:
        """Install a commit, or the working tree, in an environment that later runs use again."""
        source = folder / "source"
        if commit == checkout.WORKING_TREE:
            commit = checkout.snapshot(Path.cwd(), source)  # asv files each build under this name
        else:
            checkout.export(Path.cwd(), commit, source)
        conf = copy(self.conf)
        conf.env_dir = str(folder)
        conf.matrix = {}  # it holds only peers, which the gate does not run
        for plugin in conf.plugins:
            plugin_manager.import_plugin(plugin)
        try:
            repo = get_repo(conf)
            repo.checkout = lambda path, commit: _copy_anew(source, path)
            built = next(environment.get_environments(conf, None), None)
            if built is None:
                raise CannotJudge(f"asv cannot make a {conf.environment_type} environment here.")
            built.create()
            built.install_project(conf, repo, commit)
        except util.ProcessError as error:
            output = relative_paths(f"{error}\n{error.stdout}\n{error.stderr}")
            raise CannotJudge(f"{name} could not be built.\n{output}") from None
        except util.UserError as error:
            raise CannotJudge(f"{name} could not be built.\n{error}") from None
        if not built.can_install_project():
            return self._side(name, built._executable, {}, source)
        variables = built._global_env_vars | {"PYTHONPATH": ""}
        return self._side(name, built.find_executable("python"), variables, source)

    def _side(self, name: str, python: str, variables: dict[str, str], source: Path) -> Side:
        if "ASV_PYTHONPATH" in os.environ:
            variables = variables | {"PYTHONPATH": os.environ["ASV_PYTHONPATH"]}
        timeout = self.conf.default_benchmark_timeout
        return Side(name, python, variables, source, source / self.suite, timeout)


def _copy_anew(source: Path, target: str) -> None:
    shutil.rmtree(target, ignore_errors=True)
    shutil.copytree(source, target, symlinks=True)


def relative_paths(output: str) -> str:
    return output.replace(f"{Path.cwd()}{os.sep}", "")
