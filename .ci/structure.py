"""Check the shape of the source: layers, circles, folder sizes, packaging, and plug-ins' imports.

Usage: python .ci/structure.py [CHECKOUT]. The layers are in pyproject.toml.
"""

import ast
import graphlib
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path

import grimp

MOST_FILES = 15
PLUGIN_FOLDERS = ("baselines", "datasets")
LEFT_OUT = shutil.ignore_patterns("__pycache__", ".*")
LINTER = "from importlinter.cli import lint_imports_command as lint; lint()"


def assemble(checkout: Path, package: Path) -> None:
    """Lay the package out as it is installed, with the plug-in folders inside it."""
    shutil.copytree(checkout / "irl", package, ignore=LEFT_OUT)
    for folder in PLUGIN_FOLDERS:
        shutil.copytree(checkout / folder, package / folder, ignore=LEFT_OUT)


def names_used(file: Path, package: Path) -> Iterator[str]:
    """The dotted names that a file imports, or reads from `irl`."""
    parents = file.relative_to(package.parent).parent.parts
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = parents[: len(parents) + 1 - node.level] if node.level else ()
            yield from (".".join(filter(None, [*start, node.module, a.name])) for a in node.names)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "irl":
            yield f"irl.{node.attr}"


def crowded_folders(package: Path) -> Iterator[str]:
    for folder in [package, *filter(Path.is_dir, package.rglob("*"))]:
        if (count := sum(map(Path.is_file, folder.iterdir()))) > MOST_FILES:
            yield f"{folder.relative_to(package.parent)} has {count} files, over {MOST_FILES}."


def unlisted_packages(package: Path, checkout: Path) -> Iterator[str]:
    """An editable install has every folder, so no test would notice one that a wheel lacks."""
    settings = tomllib.loads((checkout / "pyproject.toml").read_text(encoding="utf-8"))
    found = {
        ".".join(file.relative_to(package.parent).parts[:-1]) for file in package.rglob("*.py")
    }
    for name in sorted(found - set(settings["tool"]["setuptools"]["packages"])):
        yield f"{name} is not among the packages in pyproject.toml."


def private_imports(package: Path, public: list[str]) -> Iterator[str]:
    for folder in PLUGIN_FOLDERS:
        for file in sorted((package / folder).rglob("*.py")):
            for name in names_used(file, package):
                top, *rest = name.split(".")
                if top == "irl" and rest and rest[0] not in (*public, "plugins", folder):
                    yield f"{file.relative_to(package)} uses {name}, which a plug-in may not."


def reveal_lazy_imports(package: Path, homes: dict[str, str]) -> None:
    """`irl.fit_path` imports the solver when it is read. Say so, where the linter can see it."""
    for file in package.rglob("*.py"):
        used = {homes[name] for name in names_used(file, package) if name in homes}
        with file.open("a", encoding="utf-8") as source:
            source.writelines(f"\nimport {module}" for module in sorted(used))


def circles() -> Iterator[str]:
    """The linter compares siblings, and so misses a circle through an `__init__.py`."""
    graph = grimp.build_graph("irl", cache_dir=None)
    imports = {m: graph.find_modules_directly_imported_by(m) for m in graph.modules - {"irl"}}
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        yield f"A circle of imports: {' -> '.join(reversed(error.args[1]))}."


def main(checkout: Path) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        package = Path(scratch, "irl")
        assemble(checkout, package)
        sys.dont_write_bytecode = True
        sys.path.insert(0, scratch)
        import irl

        faults = [f"`import irl` loads {m} at once." for m in sys.modules if m.startswith("irl.")]
        faults += [*crowded_folders(package), *private_imports(package, irl.__all__)]
        faults += unlisted_packages(package, checkout)
        reveal_lazy_imports(package, {f"irl.{name}": home for name, home in irl._HOMES.items()})
        faults += circles()
        lint = [
            sys.executable,
            "-c",
            LINTER,
            "--no-cache",
            "--no-logo",
            checkout / "pyproject.toml",
        ]
        linted = subprocess.run(lint, cwd=scratch)
    print("\n".join(faults) or "Folder sizes, circles and the plug-ins' imports are in order.")
    return int(bool(faults or linted.returncode))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parents[1]).resolve()))
