"""Parquet files. Their schema, and what pandas adds to it, declare each column's type."""

import base64
import io
import re
from typing import Any

from irl.files.options import InputError
from irl.files.tables.cells import as_text
from irl.files.tables.column import Declared, Kind
from irl.files.tables.layout import find_table
from irl.files.tables.rows import RawRow
from irl.files.tables.source import RawFile, damage_reported
from irl.files.tables.table import DataTable, build_table

_KINDS: dict[str, Kind] = {
    r"(u?int|decimal)\d|(half)?float|double": "number",
    r"duration": "duration",
    r"date|time": "date",
    r"dictionary|bool": "category",
    r"(large_|fixed_size_)?(string|binary)": "text",
    r"(large_|fixed_size_)?list|struct|map": "nested",
}


def recognises(source: RawFile) -> bool:
    return source.data.startswith(b"PAR1") and b"\0" in source.data[:4096]


def read(source: RawFile) -> tuple[DataTable, str]:
    options = source.options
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

    with damage_reported("Parquet file"):
        file = pyarrow.parquet.ParquetFile(io.BytesIO(source.data))
        about = file.metadata
        stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        options.check_size(stored, "The file unpacks to")
        options.check_cells(about.num_rows * about.num_columns)
        schema = file.schema_arrow
        types = _declared(schema, _as_written(about.metadata or {}))
        order = list(range(len(types)))
        if options.transpose:  # then the index names the features, and comes first
            order.sort(key=lambda place: types[place].kind != "index")
        levels: list[dict[str, None]] = [{} for _ in types]
        rows: list[RawRow] = []
        size = 0
        for batch in file.iter_batches(batch_size=1024):
            size += batch.nbytes  # repeated text is stored once, so the stated size can be far less
            options.check_size(size, "The file unpacks to")
            for known, column in zip(levels, batch.columns, strict=True):
                if hasattr(column, "dictionary") and len(column.dictionary) != len(known):
                    known |= dict.fromkeys(_texts(column.dictionary, source.verbatim))
            columns = [_texts(batch.column(place), source.verbatim) for place in order]
            for cells in zip(*columns, strict=True):
                rows.append(RawRow.of(len(rows) + 1, cells))
            source.progress("rows", len(rows), about.num_rows)
    # An index with no name is named as pandas names it in CSV.
    names = [re.sub(r"^__index_level_(\d+)__$", r"Unnamed: \1", schema.names[at]) for at in order]
    if options.transpose:
        return find_table([RawRow.of(0, names), *rows], source, "row"), "Parquet"
    table = build_table(names, rows, source, "row")
    return table.declaring(lambda at: types[at]._replace(levels=tuple(levels[at]))), "Parquet"


def _as_written(metadata: dict[bytes, bytes]) -> dict[str, Any]:
    """The columns' Arrow types, if they were saved. A dictionary of numbers is not restored."""
    import pyarrow

    if b"ARROW:schema" not in metadata:
        return {}
    saved = pyarrow.py_buffer(base64.b64decode(metadata[b"ARROW:schema"]))
    return {field.name: field.type for field in pyarrow.ipc.read_schema(saved)}


def _declared(schema: Any, written: dict[str, Any]) -> list[Declared]:
    """Arrow's types alone would give a category of numbers, or a period, as numbers."""
    try:
        about = schema.pandas_metadata or {}
    except ValueError:
        about = {}
    described = {c.get("field_name", c.get("name")): c for c in about.get("columns", ())}
    types = []
    for field in schema:
        extension = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode()
        by_pandas = described.get(field.name, {})
        name = f"{written.get(field.name, field.type)} {extension}"
        kind = next((kind for start, kind in _KINDS.items() if re.match(start, name)), None)
        if "pandas.period" in name or str(by_pandas.get("numpy_type")).startswith("period"):
            kind = "date"
        if "pandas.interval" in name or by_pandas.get("pandas_type") == "categorical":
            kind = "category"
        if field.name in about.get("index_columns", ()):
            kind = "index"
        types.append(Declared(kind, is_exact=kind == "category"))
    return types


def _texts(column: Any, verbatim: bool) -> list[str]:
    try:
        values = column.to_pylist()
    except (OverflowError, ValueError, KeyError):  # a date or a time zone that Python lacks
        values = column.cast("int64" if column.type.bit_width == 64 else "int32").to_pylist()
    if "binary" in str(column.type) and not verbatim:  # some programs store text without saying so
        values = [
            v.decode(errors="backslashreplace") if isinstance(v, bytes) else v for v in values
        ]
    return list(map(as_text, values))
