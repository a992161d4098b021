"""Reads the rows of Excel workbooks and Parquet files."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from irl.files.formats.cells import Row, as_text, clean, key
from irl.files.formats.options import InputError, ReadOptions, listed, quoted


@contextmanager
def _damage_reported(kind: str) -> Iterator[None]:
    """The parsers raise errors of many types on a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"This is not a readable {kind} ({clean(str(error))}). Save it again, or as CSV."
        ) from error


def workbook_rows(data: bytes, options: ReadOptions, names: Sequence[str]) -> tuple[list[Row], str]:
    """The rows of the sheet that holds the table, and that sheet's name."""
    import openpyxl

    with _damage_reported("Excel workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if not any(part.filename.startswith("xl/") for part in parts):
            raise InputError("This is a zip archive, not an .xlsx workbook. Unpack or convert it.")
        options.check_size(sum(part.file_size for part in parts), "The workbook unpacks to")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheet = _choose_sheet(book.worksheets, options.sheet, names)
        rows, width = [], 0
        for row in _sheet_rows(sheet):
            rows.append(row)
            width = max(width, len(row.cells))
            options.check_cells(len(rows) * width)
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows], sheet.title


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state a wrong size
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = [as_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells)


def _choose_sheet(sheets: list[Any], wanted: str | None, names: Sequence[str]) -> Any:
    titles = listed(quoted(sheet.title) for sheet in sheets)
    if wanted is not None:
        found = [sheet for sheet in sheets if key(sheet.title) == key(wanted)]
        found += [sheet for place, sheet in enumerate(sheets, 1) if str(place) == wanted]
        if not found:
            raise InputError(f"There is no sheet {quoted(wanted)}. The sheets are {titles}.")
        return found[0]
    starts = {sheet: list(islice(_sheet_rows(sheet), 50)) for sheet in sheets}
    tables = [s for s in sheets if sum(len(row.cells) > 1 for row in starts[s]) > 1]
    keys = {key(name) for name in names}
    named = [s for s in tables if keys & {key(clean(c)) for row in starts[s] for c in row.cells}]
    found = named or tables or [sheet for sheet in sheets if starts[sheet]] or sheets[:1]
    if len(found) > 1:
        raise InputError(f"Several sheets could hold the data ({titles}). Choose with --sheet.")
    return found[0]


def parquet_rows(data: bytes, options: ReadOptions) -> list[Row]:
    """The names as row 0, then the data. A saved index is named as pandas names it in CSV."""
    try:
        import pyarrow.parquet
    except ModuleNotFoundError as error:
        raise InputError(
            "Reading Parquet needs pyarrow, which the extra [parquet] holds. "
            "Install it with: python -m pip install pyarrow"
        ) from error
    except ImportError as error:
        raise InputError(
            f"pyarrow, which reads Parquet, does not load here ({error}). Install a version that "
            "suits your NumPy, or save the file as CSV."
        ) from error

    with _damage_reported("Parquet file"):
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        options.check_size(stored, "The file unpacks to")
        options.check_cells(about.num_rows * about.num_columns)
        names = [
            re.sub(r"^__index_level_(\d+)__$", r"Unnamed: \1", n) for n in file.schema_arrow.names
        ]
        rows, size = [Row(0, names)], 0
        for batch in file.iter_batches(batch_size=1024):
            size += batch.nbytes  # repeated text is stored once, so the stated size can be far less
            options.check_size(size, "The file unpacks to")
            columns = [map(as_text, column.to_pylist()) for column in batch.columns]
            for cells in zip(*columns, strict=True):
                rows.append(Row(len(rows), list(cells)))
    return rows
