"""The code that a stored result depends on, as a hash, so that a stale result is recognised."""

import ast
import hashlib
import json
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import irl
from irl.contract.loaded import installed_version
from irl.contract.r import code as r_code
from irl.contract.source import PACKAGES, Source, built_in, imported_names, with_parents
from irl.contract.types import Traits

# Raise this when the harness changes how it seeds, poses, times or scores a fit.
MEASUREMENT_VERSION = 3
_PACKAGE = Path(irl.__file__).parent
_SOLVER = irl._HOMES["fit_path"]
_FOLDS = "irl.contract.folds"
_LIBRARIES = {"numba": "numba", "pandas": "pandas", "sklearn": "scikit-learn"}


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def plugin_digest(
    source: Source, requires: dict[str, str], r_versions: Mapping[str, str] | None = None
) -> str:
    """Hash a plug-in's code, the package's code and data that it reaches, and their libraries."""
    if source.is_r:
        return digest([_r_codes(source.with_code()), r_versions])
    names = _own_imports(source)
    if source.code is not None and source.kind == "method":
        names.append(_SOLVER)  # however it gets there
    files, names = _reached(names, within=("irl",))
    codes = [_essence(code) for code in source.codes]
    codes += sorted(_essence(code) for code in files.values())
    text = "".join(codes)
    for table in sorted(_folder_of(PACKAGES[source.kind]).rglob("*.csv")):
        if table.name in text:
            codes.append(table.read_text("utf-8"))
    libraries = {"numpy", "scipy", *requires.values()}
    libraries |= {_LIBRARIES.get(name.partition(".")[0], "numpy") for name in names}
    return digest([codes, {name: installed_version(name) for name in libraries}])


def _r_codes(source: Source) -> list[str]:
    codes = [r_code.essence(code) for code in source.codes]
    if "foldid" in "".join(codes):
        codes += sorted(map(_essence, _reached([_FOLDS], within=("irl",))[0].values()))
    return codes


def libraries_imported(source: Source) -> tuple[str, ...]:
    """What the plug-in's own files may import from elsewhere. Some names are not modules."""
    if source.is_r:
        return ()
    names = _reached(_own_imports(source), within=PACKAGES.values())[1]
    helpers = source.helper_names
    modules = {module for name in names for module in with_parents(name)}
    return tuple(sorted(name for name in modules if name.partition(".")[0] not in helpers))


def _own_imports(source: Source) -> list[str]:
    if source.code is None:
        return [source.home]
    return [name for code in source.codes for name in imported_names(code)]


def _reached(start: list[str], within: Iterable[str]) -> tuple[dict[Path, bytes], list[str]]:
    """Follow imports through these packages. Returns the files, and all the names met."""
    files: dict[Path, bytes] = {}
    names, packages, waiting = [], set(within), list(start)
    while waiting:
        if (name := waiting.pop()) in names:
            continue
        names.append(name)
        if (meant := _behind_public_name(name)) is not None:
            waiting += meant
        elif packages & set(with_parents(name)):
            for module in with_parents(name)[1:]:
                if (file := _file_of(module)) and file not in files:
                    files[file] = file.read_bytes()
                    package = module if file.stem == "__init__" else module.rpartition(".")[0]
                    waiting += imported_names(files[file], package)
    return files, names


def _behind_public_name(name: str) -> list[str] | None:
    """`irl` and `irl.plugins` only hand names on, so using one name does not reach them all."""
    top, second, third = [*name.split("."), "", ""][:3]
    if top != "irl":
        return None
    if second in irl._HOMES or second == "*":
        return [home for public, home in irl._HOMES.items() if second in (public, "*")]
    if second != "plugins":
        return None
    published = imported_names((_PACKAGE / "plugins.py").read_bytes())
    meant = [home for home in published if third in (home.rpartition(".")[2], "", "*")]
    for kind, loader in (("method", ".load_method"), ("data set", ".load_dataset")):
        if any(home.endswith(loader) for home in meant):
            meant += [home for home in built_in(kind).values() if home.startswith("irl.")]
    return meant


def _folder_of(package: str) -> Path:
    if package in PACKAGES.values():  # in a checkout these two lie outside irl/
        return Path(import_module(package).__path__[0])
    return _PACKAGE / package.removeprefix("irl.")


def _file_of(module: str) -> Path | None:
    _, top, *inside = module.split(".")
    path = _folder_of(f"irl.{top}").joinpath(*inside)
    return next(filter(Path.is_file, [path / "__init__.py", Path(f"{path}.py")]), None)


@cache
def _essence(code: bytes) -> str:
    """The code without comments, docstrings, layout or TRAITS, none of which changes a result."""
    try:
        tree = ast.parse(code)
    except (SyntaxError, ValueError):
        return repr(code)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.FunctionDef | ast.ClassDef):
            node.body = node.body[1:] if ast.get_docstring(node) is not None else node.body
    if sum(getattr(node, "id", "") == "TRAITS" for node in ast.walk(tree)) == 1:  # never read
        tree.body = [node for node in tree.body if not _declares_traits(node)]
    return ast.unparse(tree)


def _declares_traits(node: ast.stmt) -> bool:
    match node:
        case ast.Assign([ast.Name("TRAITS")], ast.Dict(keys)):
            return all(getattr(key, "value", None) in Traits._fields for key in keys)
    return False
