"""The one place where a user's file is opened and its format told."""

import gc
import pkgutil
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from irl.files import formats
from irl.files.formats import delimited
from irl.files.options import ReadOptions, counted
from irl.files.tables.source import Source, read_bytes
from irl.files.tables.table import SparseFile, Table


def read_file(
    path: Path, options: ReadOptions, names: Sequence[str], notes: list[str]
) -> Table | SparseFile:
    """Read any supported file, adding to `notes` what was found and decided."""
    source = Source(read_bytes(path, options), options, names)
    found = pkgutil.iter_modules(formats.__path__, f"{formats.__name__}.")
    modules = [import_module(module.name) for module in found]
    module = next((m for m in modules if m is not delimited and m.recognises(source)), delimited)
    content: Table | SparseFile
    gc.disable()  # it would walk millions of new rows again and again, to find no cycle
    try:
        content, kind = module.read(source)
    finally:
        gc.enable()
    size = counted(len(content.lines), "row")
    if isinstance(content, Table):
        size += f", {counted(len(content.columns), 'column')}"
        size += "" if content.has_header else ", no header (columns are named by position)"
    notes += [f"Read {path.name} as {kind}: {size}.", *source.notes]
    return content
