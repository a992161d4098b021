"""CSV, TSV and similar text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from irl.files.options import InputError
from irl.files.tables.cells import Row
from irl.files.tables.layout import find_table
from irl.files.tables.source import Source
from irl.files.tables.table import Table

# In order of preference: commas also stand inside numbers and sentences.
SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}


def read(source: Source) -> tuple[Table, str]:
    text, separator = source.text(), source.options.delimiter
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        text, separator = text[declared.end() :], separator or declared[1]
    separator = separator or _detect_separator(text)
    source.options.check_cells(text.count(separator) + text.count("\n"))
    try:
        rows = list(_rows(text, separator, strict=True))
    except InputError:
        # A space after a closing quote is harmless, unless a quote has swallowed whole lines.
        rows = list(_rows(text, separator, strict=False))
        if any("\n" in cell for row in rows for cell in row.cells):
            raise
    kind = f"{SEPARATORS.get(separator, repr(separator))}-separated text"
    return find_table(rows, source, "line", separator), kind


def _rows(text: str, separator: str, *, strict: bool) -> Iterator[Row]:
    lines = io.StringIO(text)
    reader = csv.reader(
        (line.strip(" \n") for line in lines) if separator == " " else lines,
        delimiter=separator,
        skipinitialspace=True,
        strict=strict,
    )
    line = 1
    try:
        for cells in reader:
            yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f'Line {line} has a quote (") that is not closed properly, or a value that is too '
            f"long ({error}). Mend that line."
        ) from error


def _detect_separator(text: str) -> str:
    """The separator that gives the most lines the same number of values."""
    start = "".join(islice(io.StringIO(text[:2_000_000]), 200))
    agreement = {separator: _agreement(start, separator) for separator in SEPARATORS}
    spaces = agreement.pop(" ")
    best = max(agreement, key=agreement.__getitem__)
    if agreement[best] >= 0.3:
        return best
    return " " if spaces >= 0.9 else ","


def _agreement(text: str, separator: str) -> float:
    widths: Counter[int] = Counter()
    try:
        widths.update(len(row.cells) for row in _rows(text, separator, strict=False) if row.cells)
    except InputError:
        return 0.0
    split = [count for width, count in widths.items() if width > 1]
    return max(split) / widths.total() if split else 0.0
