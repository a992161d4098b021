"""Find and load methods and data sets: the built-in ones by name, users' by path."""

import hashlib
import os
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages
from types import ModuleType
from typing import Any, Literal, NamedTuple

from irl.contract.errors import StudyError, describe, unknown
from irl.contract.types import Dataset, Method

Kind = Literal["method", "data set"]
PACKAGES: dict[Kind, str] = {"method": "irl.baselines", "data set": "irl.datasets"}


class Source(NamedTuple):
    """A plug-in, in a form that another process or machine can load."""

    kind: Kind
    name: str
    # A user's code travels with its task: a cluster needs no shared disk, and editing the file
    # during a run changes nothing.
    code: bytes | None = None
    path: str | None = None

    @property
    def module_name(self) -> str:
        if self.code is None:
            return built_in(self.kind)[self.name]
        return f"_irl_plugin_{hashlib.sha256(repr(self).encode()).hexdigest()[:16]}"


@cache
def built_in(kind: Kind) -> dict[str, str]:
    """The module of each name: every file of the package, in any folder, without a leading _."""
    package = PACKAGES[kind]
    modules = walk_packages(import_module(package).__path__, f"{package}.")
    found = {m.name.rpartition(".")[2]: m.name for m in modules if not m.ispkg}
    return {name: found[name] for name in sorted(found) if "._" not in found[name]}


def locate(kind: Kind, name_or_path: str | os.PathLike[str], folder: Path = Path()) -> Source:
    """A relative path is taken from `folder`."""
    text = os.fspath(name_or_path)
    if not text.endswith(".py"):
        if text not in built_in(kind):
            hint = unknown(kind, text, built_in(kind))
            raise StudyError(f"{hint} (The name of your own file must end in .py.)")
        return Source(kind, text)
    path = folder / Path(text).expanduser()
    try:
        return Source(kind, path.stem, path.read_bytes(), str(path.resolve()))
    except OSError as error:
        raise StudyError(f"cannot read the {kind} file {path}: {error.strerror}.") from error


@cache
def _module(source: Source) -> ModuleType:
    if source.code is None:
        return import_module(source.module_name)
    module = ModuleType(source.module_name)
    module.__file__ = source.path
    sys.modules[module.__name__] = module  # dataclasses and numba look the module up by name
    try:
        exec(compile(source.code, source.path or source.name, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        message = f"the {source.kind} file {source.name}.py failed to load: {describe(error)}"
        raise StudyError(message) from error
    return module


def _common_fields(source: Source, function: str) -> dict[str, Any]:
    module = _module(source)
    if not callable(getattr(module, function, None)):
        raise StudyError(f"the {source.kind} file {source.name}.py must define {function}().")
    requires = getattr(module, "REQUIRES", {})
    if not isinstance(requires, dict):
        raise StudyError(f"REQUIRES in {source.name}.py must map import names to distributions.")
    return {
        "name": source.name,
        "description": (module.__doc__ or "").strip().partition("\n")[0],
        "requires": requires,
        "extra": getattr(module, "EXTRA", None),
        function: getattr(module, function),
    }


def method_from(source: Source) -> Method:
    module = _module(source)
    return Method(
        **_common_fields(source, "run"),
        prepare=getattr(module, "prepare", lambda problem: problem),
        read=getattr(module, "read", lambda state, raw: raw),
        tolerances=tuple(getattr(module, "TOLERANCES", ())),
    )


def dataset_from(source: Source) -> Dataset:
    files = tuple(getattr(_module(source), "FILES", ()))
    return Dataset(**_common_fields(source, "draw"), files=files)


def plugin_from(source: Source) -> Method | Dataset:
    return method_from(source) if source.kind == "method" else dataset_from(source)
