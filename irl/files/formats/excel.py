"""Excel workbooks."""

import datetime
import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from irl.files.options import Doubt, InputError, counted, listed, quoted
from irl.files.tables.cells import ESCAPED, as_text, key
from irl.files.tables.column import Declared, Kind
from irl.files.tables.layout import find_table
from irl.files.tables.rows import RawRow
from irl.files.tables.source import RawFile, damage_reported
from irl.files.tables.table import DataTable

_KINDS: dict[type, Kind] = {int: "number", float: "number", str: "text"}
_KINDS |= dict.fromkeys((datetime.datetime, datetime.date, datetime.time), "date")
_KINDS[datetime.timedelta] = "duration"
# A read-only sheet shows neither of these, so they are looked for in its XML.
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_UNSAVED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_PADDED = re.compile(r"0{3,}(\\?-0+)*")  # the number format of a code, such as a postal one


@dataclass
class _Cells:
    """Reads a sheet's rows as text, and keeps what the text no longer shows."""

    verbatim: bool
    merged: dict[int, list[tuple[int, int]]] = field(default_factory=dict)  # row: column, last row
    kinds: dict[int, list[Kind | None]] = field(default_factory=dict)  # by row
    errors: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))  # their cells

    def rows(self, sheet: Any) -> Iterator[RawRow]:
        sheet.reset_dimensions()  # some programs state a wrong size
        held: dict[int, tuple[int, Any]] = {}  # by column: a merged cell's last row, and the cell
        for line, found in enumerate(sheet.iter_rows(), start=1):
            cells = dict(enumerate(found))
            held = {place: merge for place, merge in held.items() if merge[0] >= line}
            if any(cell.value is not None for cell in found):
                cells |= {place: cell for place, (_, cell) in held.items()}
            held |= {at: (last, cells[at]) for at, last in self.merged.get(line, ()) if at in cells}
            filled = {place: cell for place, cell in cells.items() if cell.value not in (None, "")}
            if filled:
                row = [filled.get(place) for place in range(max(filled) + 1)]
                self.kinds[line] = list(map(_kind, row))
                yield RawRow.of(line, [as_text(self._value(cell)) for cell in row])

    def _value(self, cell: Any) -> object:
        if cell is None:
            return None
        if cell.data_type == "e":
            self.errors[cell.value].append(cell.coordinate)
        if not isinstance(cell.value, str) or "_x" not in cell.value or self.verbatim:
            return cell.value
        text = ESCAPED.sub(lambda found: chr(int(found[1], 16)), cell.value)
        text = text.replace("_x000D_", "\r")  # escaped twice, by a program that did not undo it
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")

    def declared(self, table: DataTable, place: int) -> Declared:
        """A column has a type if all its values do."""
        column = table.columns[place - table.start]
        rows = (self.kinds[line] for line in table.lines.tolist())
        kinds = {kinds[place] for kinds in rows if place < len(kinds)} - {None}
        if "text" in kinds and len(kinds) > 1:  # but for errors, and words for no value?
            present = table.lines[column.filled_rows].tolist()
            kinds = {self.kinds[line][place] for line in present}
        return Declared(kinds.pop() if len(kinds) == 1 else None)


def _kind(cell: Any) -> Kind | None:
    stored = type(None if cell is None else cell.value)
    if stored is int and _PADDED.fullmatch(cell.number_format):
        return "codes"
    return _KINDS.get(stored)


def recognises(source: RawFile) -> bool:
    return source.data.startswith(b"PK\x03\x04")


def read(source: RawFile) -> tuple[DataTable, str]:
    options, cells = source.options, _Cells(source.verbatim)
    with damage_reported("Excel workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = _open(source)
        sheet = _choose_sheet(book.wb.worksheets, options.sheet, source.names)
        path = next(r.target for s, r in book.parser.find_sheets() if s.name == sheet.title)
        xml = book.archive.read(path)
        cells.merged = _merged_downwards(xml)
        unsaved = [name.decode() for name in _UNSAVED.findall(xml)] if b"<f" in xml else []
        rows, width = [], 0
        for row in cells.rows(sheet):
            rows.append(row)
            width = max(width, row.width)
            options.check_cells(len(rows) * width)
            source.progress("rows", len(rows), None)
    table = find_table([row.resized(width) for row in rows], source, "row")
    if unsaved:
        source.notes.append(
            Doubt(
                f"No value is saved for the formula in {listed(unsaved, 3)}, so it is missing. "
                "Open the workbook in a spreadsheet program and save it again."
            )
        )
    for error, places in cells.errors.items():
        where = f"{counted(len(places), 'cell')}: {listed(places, 3)}"
        source.notes.append(Doubt(f"The error {quoted(error)} was taken as missing ({where})."))
    if cells.errors:
        missing = table.columns[0].missing.plus(cells.errors)
        table = replace(table, columns=[replace(c, missing=missing) for c in table.columns])
    if not options.transpose:
        table = table.declaring(lambda place: cells.declared(table, place), has_nulls=False)
    return table, f"Excel, sheet {quoted(sheet.title)}"


def _open(source: RawFile) -> Any:
    from openpyxl.cell.text import Text
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.xml.functions import fromstring

    parts = zipfile.ZipFile(io.BytesIO(source.data)).infolist()
    if not any(part.filename.startswith("xl/") for part in parts):
        raise InputError("This is a zip archive, not an .xlsx workbook. Unpack or convert it.")
    source.options.check_size(sum(part.file_size for part in parts), "The workbook unpacks to")
    book = ExcelReader(io.BytesIO(source.data), read_only=True, data_only=True)
    book.read()
    # openpyxl undoes one escape, that of the underscore. Text that only looks like an escape
    # would then be taken for one, so the shared texts are read again as they are stored.
    for part in parts:
        if part.filename.lower().endswith("/sharedstrings.xml") and not source.verbatim:
            xml = book.archive.read(part)
            if b"x005F_" in xml:
                items = fromstring(xml).findall("{*}si")
                book.shared_strings[:] = [Text.from_tree(item).content for item in items]
    return book


def _merged_downwards(xml: bytes) -> dict[int, list[tuple[int, int]]]:
    """A merged cell's value holds for each of its rows."""
    from openpyxl.utils import range_boundaries

    merged = defaultdict(list)
    for cells in _MERGED.findall(xml):
        left, top, right, bottom = range_boundaries(cells.decode())
        if left == right:  # a wider one is a title
            merged[top].append((left - 1, bottom))
    return merged


def _choose_sheet(sheets: list[Any], wanted: str | None, names: Sequence[str]) -> Any:
    titles = listed(quoted(sheet.title) for sheet in sheets)
    if wanted is not None:
        found = [sheet for sheet in sheets if key(sheet.title) == key(wanted)]
        found += [sheet for place, sheet in enumerate(sheets, 1) if str(place) == wanted]
        if not found:
            raise InputError(f"There is no sheet {quoted(wanted)}. The sheets are {titles}.")
        return found[0]
    starts = {sheet: list(islice(_Cells(verbatim=False).rows(sheet), 50)) for sheet in sheets}
    tables = [s for s in sheets if sum(row.width > 1 for row in starts[s]) > 1]
    keys = {key(name) for name in names}
    named = [s for s in tables if keys & {key(c) for row in starts[s] for c in row.cells()}]
    found = named or tables or [sheet for sheet in sheets if starts[sheet]] or sheets[:1]
    found = [sheet for sheet in found if sheet.sheet_state == "visible"] or found
    if len(found) > 1:
        raise InputError(f"Several sheets could hold the data ({titles}). Choose with --sheet.")
    return found[0]
