"""Make a user's plug-in an ordinary module, which the processes that it starts can import too.

    __pycache__/irl-DIGEST/code/       a copy of the plug-in and its helpers
    __pycache__/irl-DIGEST/PACKAGE/    a stub for each, which runs the copy under the real __file__

The digest is of all their content. So neither Python nor numba, whose caches lie beside the copy
and look only at one file's date, can serve code from before an edit.
"""

import hashlib
import re
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module, invalidate_caches
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

from irl.contract.source import Source

PACKAGE_PREFIX = "_irl_plugin_"
# What stands before a file's own name, in a traceback.
COPY_PREFIX = re.compile(r"""[^\s"']*irl-[0-9a-f]{16}[/\\]code[/\\]""")


def import_users(source: Source) -> ModuleType:
    digest = hashlib.sha256(repr(source).encode()).hexdigest()[:16]
    package = PACKAGE_PREFIX + digest
    root = None
    # Nothing is written inside our own package: pip would leave it behind.
    if not source.folder.is_relative_to(Path(__file__).resolve().parents[1]):
        with suppress(OSError):  # the folder is read-only, or on another machine
            root = _stage(source, source.folder / "__pycache__" / f"irl-{digest}", package)
    root = root or _stage(source, Path(_spare_folder().name, f"irl-{digest}"), package)
    _forget_other_helpers(source)
    sys.path[:0] = [str(root / package), str(root)]
    if str(source.folder) not in sys.path:
        sys.path.append(str(source.folder))  # for imports that the code does not spell out
    invalidate_caches()
    return import_module(f"{package}.__plugin__")


@cache
def _spare_folder() -> TemporaryDirectory[str]:
    return TemporaryDirectory()


def _stage(source: Source, root: Path, package: str) -> Path:
    if root.is_dir():
        return root
    own = Path(source.path).name
    files = {f"{package}/__init__.py": f"__path__.append({str(source.folder)!r})".encode()}
    files[f"{package}/__plugin__.py"] = _stub(source.folder / own, root / "code" / own)
    files[f"code/{own}"] = source.code or b""
    for name, code in source.helpers:
        files[f"code/{name}"] = code
        files[f"{package}/{name}"] = _stub(source.folder / name, root / "code" / name)
    root.parent.mkdir(exist_ok=True)
    with TemporaryDirectory(dir=root.parent) as scratch:
        for name, content in files.items():
            file = Path(scratch, "draft", name)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)
        with suppress(OSError):  # another process was quicker
            Path(scratch, "draft").rename(root)
    return root


def _stub(real: Path, copy: Path) -> bytes:
    lines = [f"__file__ = {str(real)!r}"]
    if real.name == "__init__.py":
        lines.append(f"__path__.append({str(real.parent)!r})")
    lines.append(f"exec(compile(__loader__.get_data({str(copy)!r}), {str(copy)!r}, 'exec'))")
    return "\n".join(lines).encode()


def _forget_other_helpers(source: Source) -> None:
    """One process may load two plug-ins, or two versions of one, whose helpers share a name."""
    tops = source.helper_names
    for name in [name for name in sys.modules if name.partition(".")[0] in tops]:
        if PACKAGE_PREFIX in str(getattr(sys.modules[name], "__spec__", "")):
            del sys.modules[name]
