"""The one place where a user's file is opened and its format told."""

import pkgutil
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from irl.files import formats
from irl.files.formats import delimited
from irl.files.options import InputError, ReadOptions, counted
from irl.files.tables.source import OnRead, RawFile, Style, read_bytes, unwatched
from irl.files.tables.table import DataTable, SparseFile


def read_file(
    path: Path,
    options: ReadOptions,
    names: Sequence[str],
    notes: list[str],
    *,
    usual: Style | None = None,
    max_features: int | None = None,
    progress: OnRead = unwatched,
    verbatim: bool = False,
) -> DataTable | SparseFile:
    """Read any supported file, adding to `notes` what was found and decided. See `RawFile`."""
    data = read_bytes(path, options)
    source = RawFile(data, options, names, usual, max_features, progress, verbatim)
    found = pkgutil.iter_modules(formats.__path__, f"{formats.__name__}.")
    modules = [import_module(module.name) for module in found]
    module = next((m for m in modules if m is not delimited and m.recognises(source)), delimited)
    content: DataTable | SparseFile
    content, kind = module.read(source)
    if options.transpose:
        if not (isinstance(content, DataTable) and content.unit == "column"):
            raise InputError(f"{kind} has a sample in each row. Leave out --transpose.")
        kind += ", transposed"
    size = counted(len(content.lines), "row")
    if isinstance(content, DataTable):
        size += f", {counted(len(content.columns), 'column')}"
        size += "" if content.has_header else ", no header (columns are named by position)"
    notes += [f"Read {path.name} as {kind}: {size}.", *source.notes]
    return content
