"""The one place where a user's file is opened and its format told."""

import gc
from collections.abc import Sequence
from pathlib import Path

from irl.files.formats.binary import parquet_rows, workbook_rows
from irl.files.formats.delimited import SEPARATORS, split_rows
from irl.files.formats.layout import find_table
from irl.files.formats.libsvm import SparseFile, is_libsvm, read_libsvm
from irl.files.formats.options import InputError, ReadOptions, counted, quoted
from irl.files.formats.source import decode, read_bytes
from irl.files.formats.table import Table, build_table


def read_file(
    path: Path, options: ReadOptions, names: Sequence[str], notes: list[str]
) -> Table | SparseFile:
    """Read any supported file, adding to `notes` what was found and decided.

    `names` are columns that the caller expects: they help to find the sheet and the header.
    """
    data = read_bytes(path, options)
    found: list[str] = []
    gc.disable()  # it would walk millions of new rows again and again, to find no cycle
    try:
        content, kind = _parse(data, options, names, found)
    finally:
        gc.enable()
    size = counted(len(content.lines), "row")
    if isinstance(content, Table):
        size += f", {counted(len(content.columns), 'column')}"
        size += "" if content.has_header else ", no header (columns are named by position)"
    notes += [f"Read {path.name} as {kind}: {size}.", *found]
    return content


def _parse(
    data: bytes, options: ReadOptions, names: Sequence[str], notes: list[str]
) -> tuple[Table | SparseFile, str]:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "This is an old (.xls) or password-protected workbook. Save it as .xlsx or CSV."
        )
    if data.startswith(b"PAR1") and b"\0" in data[:4096]:
        header, *body = parquet_rows(data, options)
        if not body:
            raise InputError("The file has column names but no rows of data.")
        return build_table(header.cells, body, options, "row"), "Parquet"
    if data.startswith(b"PK\x03\x04"):
        rows, sheet = workbook_rows(data, options, names)
        titles, body = find_table(rows, options.header, names, "row", notes)
        return build_table(titles, body, options, "row"), f"Excel, sheet {quoted(sheet)}"
    text = decode(data, options.encoding, notes)
    if options.separator is None and is_libsvm(text):
        options.check_cells(text.count(":") + text.count("\n"))
        return read_libsvm(text), "LIBSVM"
    rows, separator = split_rows(text, options)
    titles, body = find_table(rows, options.header, names, "line", notes)
    table = build_table(titles, body, options, "line", separator)
    return table, f"{SEPARATORS.get(separator, repr(separator))}-separated text"
