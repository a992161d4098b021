"""Parquet files. A saved index is named as pandas names it in CSV."""

import io
import re

from irl.files.options import InputError
from irl.files.tables.cells import as_text
from irl.files.tables.layout import find_table
from irl.files.tables.rows import RawRow
from irl.files.tables.source import RawFile, damage_reported
from irl.files.tables.table import DataTable, build_table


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
        names = [
            re.sub(r"^__index_level_(\d+)__$", r"Unnamed: \1", n) for n in file.schema_arrow.names
        ]
        rows: list[RawRow] = []
        size = 0
        for batch in file.iter_batches(batch_size=1024):
            size += batch.nbytes  # repeated text is stored once, so the stated size can be far less
            options.check_size(size, "The file unpacks to")
            columns = [map(as_text, column.to_pylist()) for column in batch.columns]
            for cells in zip(*columns, strict=True):
                rows.append(RawRow.of(len(rows) + 1, cells))
            source.progress("rows", len(rows), about.num_rows)
    if options.transpose:
        return find_table([RawRow.of(0, names), *rows], source, "row"), "Parquet"
    return build_table(names, rows, source, "row"), "Parquet"
