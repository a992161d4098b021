"""What a stored result depends on, as hashes, so that a stale one is recognised."""

import ast
import hashlib
import json
from collections.abc import Iterator
from functools import cache
from importlib import import_module, metadata
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import irl
from irl.contract.loading import PACKAGES, Source

# Raise this when the harness changes how it seeds, poses, times or scores a fit.
MEASUREMENT_VERSION = 2
_PACKAGE = Path(irl.__file__).parent
_SOLVER = "irl.solver"
_COVERED_BY_VERSION = ("irl.plugins", "irl.contract", "irl.harness")


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def installed_version(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


def plugin_digest(source: Source, requires: dict[str, str]) -> str:
    """Hash a plug-in's code, the package's code that it reaches, and its libraries' versions."""
    code, imports = _reached(source)
    libraries = {"numpy", "scipy", *requires.values()}
    users_method = source.kind == "method" and source.code is not None
    if users_method or any(name.startswith(_SOLVER) for name in imports):
        paths = [*_PACKAGE.glob("problem/*.py"), *_PACKAGE.glob("solver/**/*.py")]
        code += [_parse(path.read_bytes())[0] for path in sorted(paths)]
        libraries.add("numba")
    return digest([code, {name: installed_version(name) for name in libraries}])


def imported_modules(source: Source) -> list[str]:
    """What the plug-in may import, inside functions too. Some names are not modules."""
    return sorted(_reached(source)[1])


def _reached(source: Source) -> tuple[list[str], set[str]]:
    codes: list[str] = []
    imports: set[str] = set()
    waiting = [(source.module_name, source.code or _package_code(source.module_name))]
    while waiting:
        module, raw = waiting.pop(0)
        if raw is None:
            continue
        code, tree = _parse(raw)
        codes.append(code)
        for name in sorted(set(_imports(tree, module)) - imports):
            imports.add(name)
            if not name.startswith((_SOLVER, *_COVERED_BY_VERSION)):
                waiting.append((name, _package_code(name)))
    return codes, imports


def _package_code(module: str) -> bytes | None:
    package, *inside = module.split(".")
    if package != "irl" or not inside:
        return None
    top = _PACKAGE / inside[0]
    if f"irl.{inside[0]}" in PACKAGES.values():  # in a checkout these two lie outside irl/
        top = Path(import_module(f"irl.{inside[0]}").__path__[0])
    path = top.joinpath(*inside[1:]).with_suffix(".py")
    return path.read_bytes() if path.is_file() else None


@cache
def _parse(raw: bytes) -> tuple[str, ast.Module]:
    """Return the code without comments, docstrings or layout, none of which changes a result."""
    tree = ast.parse(raw)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.FunctionDef | ast.ClassDef):
            node.body = node.body[1:] if ast.get_docstring(node) is not None else node.body
    return ast.unparse(tree), tree


def _imports(tree: ast.Module, module: str) -> Iterator[str]:
    package = module.rpartition(".")[0]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield irl._HOMES["fit_path"] if alias.name == "irl" else alias.name
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = resolve_name("." * node.level + (node.module or ""), package)
            homes = irl._HOMES if base == "irl" else {}
            yield base
            yield from (homes.get(alias.name, f"{base}.{alias.name}") for alias in node.names)
