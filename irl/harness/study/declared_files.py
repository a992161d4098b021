"""The files that a plug-in declares in FILES: where they are, and a hash of what they hold.

A value may be a file, a folder or a pattern such as "parts/*.csv", or a list or table of those.
"""

import glob
import os
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from irl.contract.errors import StudyError, unknown
from irl.contract.source import Source, file_digest
from irl.harness.study.fingerprint import digest
from irl.harness.workers.describe import Description


def each_path(value: Any, change: Callable[[str], Any]) -> Any:
    """The value with every path in it changed. None and "" stand for no file."""
    if isinstance(value, list):
        return [each_path(item, change) for item in value]
    if isinstance(value, dict):
        return {key: each_path(item, change) for key, item in value.items()}
    if value is not None and not isinstance(value, str | Path):
        raise StudyError(f"a parameter in FILES must name files, and {value!r} does not.")
    return change(str(value)) if value else value


def find(text: str, folders: Sequence[Path]) -> str:
    """The absolute path, from the first of these folders that has it."""
    paths = [(folder / Path(text).expanduser()).absolute() for folder in folders]
    for path in paths:
        if _matches(str(path)):
            return str(path)
    raise StudyError(f"there is no file {paths[0]}.")


def content_digest(value: Any, *, trust_dates: bool = False) -> str:
    """A lone file counts by its content alone. Within a folder or a pattern, names count too."""

    def of_file(file: Path) -> str:
        status = file.stat()
        stamp = (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        return _dated_digest(file, stamp) if trust_dates else file_digest(file)

    def of_path(text: str) -> Any:
        if os.path.isfile(text):
            return of_file(Path(text))
        found = [(top, file) for top in _matches(text) for file in _files_in(top, set())]
        named = [(file.relative_to(top.parent).as_posix(), of_file(file)) for top, file in found]
        return [(n.partition("/")[2], d) for n, d in named] if os.path.isdir(text) else named

    try:
        return digest(each_path(value, of_path))
    except OSError as error:
        raise StudyError(f"cannot read {error.filename}: {error.strerror}.") from error


def fixed_files_digest(source: Source, description: Description, folder: Path) -> str:
    """Of the entries that are no parameter. The plug-in opens these itself, so all places count."""
    found = []
    for entry in description.files:
        if entry in description.parameters:
            continue
        text = os.path.expanduser(os.path.expandvars(entry))
        places = dict.fromkeys(os.path.abspath(f / text) for f in (source.folder, Path(), folder))
        paths = [place for place in places if _matches(place)]
        may_be_absent = "$" in entry or (description.takes_any and entry.isidentifier())
        if not paths and not may_be_absent:
            hint = unknown("parameter or file", entry, description.parameters)
            raise StudyError(f"FILES in {source.file_name}: {hint}")
        found.append(paths)
    return content_digest(found)


@cache
def _dated_digest(file: Path, stamp: tuple[int, int, int]) -> str:
    return file_digest(file)


def _matches(text: str) -> list[Path]:
    found = [text] if os.path.exists(text) else glob.glob(text, recursive=True)
    return sorted(map(Path, found))


def _files_in(path: Path, above: set[Path]) -> Iterator[Path]:
    if path.is_file():
        yield path
    elif path.is_dir() and path.name != "__pycache__" and path.resolve() not in above:
        for entry in sorted(path.iterdir()):
            yield from _files_in(entry, above | {path.resolve()})
