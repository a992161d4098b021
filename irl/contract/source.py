"""Find a method's or a data set's code, without running any: by name, or by a user's path."""

import ast
import hashlib
import os
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages
from typing import Literal, NamedTuple

from irl.contract.errors import StudyError, unknown
from irl.contract.r import code as r_code

Kind = Literal["method", "data set"]
PACKAGES: dict[Kind, str] = {"method": "irl.baselines", "data set": "irl.datasets"}
# No user's file may take these names. Other built-in ones give way, so a new one breaks no study.
RESERVED_METHODS = (
    *("irl", "static", "glmnet", "adelie", "glum", "skglm", "liblinear", "saga", "mcp", "pilot"),
    *("irl_cv", "irl_cv_whole", "static_cv", "glmnet_cv", "elastic_net"),
    *("adaptive", "adaptive_irl", "relaxed", "relaxed_irl"),
)


class Source(NamedTuple):
    """A plug-in, in a form that another process or machine can load."""

    kind: Kind
    name: str
    # A user's code travels with its task: a cluster needs no shared disk, and editing the files
    # during a run changes nothing.
    code: bytes | None = None
    path: str = ""
    helpers: tuple[tuple[str, bytes], ...] = ()  # what it imports from its folder, by relative path

    @property
    def folder(self) -> Path:
        return Path(self.path).parent

    @property
    def home(self) -> str:
        """A built-in one's module, or its R file. A hyphen may stand for an underscore."""
        homes = built_in(self.kind)
        return homes.get(self.name) or homes.get(self.name.replace("-", "_"), "")

    @property
    def file_name(self) -> str:
        return self.name + (Path(self.path or self.home).suffix if self.is_r else ".py")

    @property
    def is_r(self) -> bool:
        return (self.path or self.home).endswith(r_code.SUFFIXES)

    @property
    def codes(self) -> list[bytes]:
        """Its own file's, and its helpers'."""
        return [self.code or b"", *dict(self.helpers).values()]

    @property
    def helper_names(self) -> set[str]:
        """The top-level names under which its helpers are imported."""
        return {name.partition("/")[0].removesuffix(".py") for name, _ in self.helpers}

    def with_code(self) -> "Source":
        """A built-in method in R is read from its file, as a user's is."""
        if self.code is not None:
            return self
        return locate(self.kind, self.home)._replace(name=self.name)


@cache
def built_in(kind: Kind) -> dict[str, str]:
    """The home of each name: every file of the package, in any folder, without a leading _."""
    package = PACKAGES[kind]
    modules = walk_packages(import_module(package).__path__, f"{package}.")
    found = {m.name.rpartition(".")[2]: m.name for m in modules if not m.ispkg}
    found = {name: module for name, module in found.items() if "._" not in module}
    if kind == "method":
        scripts = Path(import_module(package).__path__[0]).rglob("[!_]*.R")
        found |= {file.stem: str(file) for file in scripts}
    return dict(sorted(found.items()))


def locate(kind: Kind, name_or_path: str | os.PathLike[str], folder: Path = Path()) -> Source:
    """A relative path is taken from `folder`."""
    text = os.fspath(name_or_path)
    is_r = text.endswith(r_code.SUFFIXES)
    if is_r and kind != "method":
        raise StudyError(f"only a method may be written in R, and {text} is given as a {kind}.")
    if not is_r and not text.endswith(".py"):
        if not Source(kind, text).home:
            hint = unknown(kind, text, built_in(kind))
            endings = ".py or .R" if kind == "method" else ".py"
            raise StudyError(f"{hint} (The name of your own file must end in {endings}.)")
        return Source(kind, text)
    path = folder / Path(text).expanduser()
    try:
        code, real = path.read_bytes(), path.resolve()
        helpers = r_code.sourced(real.parent, code) if is_r else _helpers(real.parent, code)
        return Source(kind, path.stem, code, str(real), tuple(sorted(helpers.items())))
    except OSError as error:
        raise StudyError(f"cannot read the {kind} file {path}: {error.strerror}.") from error


@cache
def imported_names(code: bytes, package: str = "") -> tuple[str, ...]:
    """What the code may import, inside functions too, with `irl.x` for each x read from `irl`.

    Some names are not modules. Code that does not parse imports nothing: loading it says why.
    """
    try:
        nodes = list(ast.walk(ast.parse(code)))
    except (SyntaxError, ValueError):
        return ()
    names: set[str] = set()
    parents = package.split(".") if package else []
    for node in nodes:
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.level <= len(parents) + 1:
            start = parents[: len(parents) + 1 - node.level] if node.level else []
            names |= {".".join(filter(None, [*start, node.module, a.name])) for a in node.names}
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "irl":
            names.add(f"irl.{node.attr}")
    return tuple(sorted(names))


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def with_parents(name: str) -> list[str]:
    """The modules that importing a.b.c runs: a, a.b and a.b.c."""
    parts = name.split(".")
    return [".".join(parts[: count + 1]) for count in range(len(parts))]


def _helpers(folder: Path, code: bytes) -> dict[str, bytes]:
    found: dict[str, bytes] = {}
    waiting = list(imported_names(code))
    while waiting:
        modules = with_parents(waiting.pop())
        if _is_library(folder, modules[0]):
            continue
        for stem in (module.replace(".", "/") for module in modules):
            for file in (f"{stem}/__init__.py", f"{stem}.py"):
                if file not in found and (folder / file).is_file():
                    found[file] = (folder / file).read_bytes()
                    waiting += imported_names(found[file], ".".join(file.split("/")[:-1]))
    return found


def _is_library(folder: Path, name: str) -> bool:
    """A file that imports its own name, as a method xgboost.py would, means the library by it."""
    file = folder / f"{name}.py"
    own = imported_names(file.read_bytes()) if file.is_file() else ()
    return name in {"irl", *sys.stdlib_module_names, *(other.partition(".")[0] for other in own)}
