"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from irl.files.options import InputError, listed, quoted
from irl.files.tables.cells import as_text, key
from irl.files.tables.layout import find_table
from irl.files.tables.rows import RawRow
from irl.files.tables.source import RawFile, damage_reported
from irl.files.tables.table import DataTable

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def recognises(source: RawFile) -> bool:
    return source.data.startswith((b"PK\x03\x04", _OLD_WORKBOOK))


def read(source: RawFile) -> tuple[DataTable, str]:
    data, options = source.data, source.options
    if data.startswith(_OLD_WORKBOOK):
        raise InputError(
            "This is an old (.xls) or password-protected workbook. Save it as .xlsx or CSV."
        )
    import openpyxl

    with damage_reported("Excel workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if not any(part.filename.startswith("xl/") for part in parts):
            raise InputError("This is a zip archive, not an .xlsx workbook. Unpack or convert it.")
        options.check_size(sum(part.file_size for part in parts), "The workbook unpacks to")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheet = _choose_sheet(book.worksheets, options.sheet, source.names)
        rows, width = [], 0
        for row in _sheet_rows(sheet):
            rows.append(row)
            width = max(width, row.width)
            options.check_cells(len(rows) * width)
            source.progress("rows", len(rows), None)
    rows = [row.resized(width) for row in rows]
    return find_table(rows, source, "row"), f"Excel, sheet {quoted(sheet.title)}"


def _sheet_rows(sheet: Any) -> Iterator[RawRow]:
    sheet.reset_dimensions()  # some programs state a wrong size
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = [as_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield RawRow.of(line, cells)


def _choose_sheet(sheets: list[Any], wanted: str | None, names: Sequence[str]) -> Any:
    titles = listed(quoted(sheet.title) for sheet in sheets)
    if wanted is not None:
        found = [sheet for sheet in sheets if key(sheet.title) == key(wanted)]
        found += [sheet for place, sheet in enumerate(sheets, 1) if str(place) == wanted]
        if not found:
            raise InputError(f"There is no sheet {quoted(wanted)}. The sheets are {titles}.")
        return found[0]
    starts = {sheet: list(islice(_sheet_rows(sheet), 50)) for sheet in sheets}
    tables = [s for s in sheets if sum(row.width > 1 for row in starts[s]) > 1]
    keys = {key(name) for name in names}
    named = [s for s in tables if keys & {key(c) for row in starts[s] for c in row.cells()}]
    found = named or tables or [sheet for sheet in sheets if starts[sheet]] or sheets[:1]
    if len(found) > 1:
        raise InputError(f"Several sheets could hold the data ({titles}). Choose with --sheet.")
    return found[0]
