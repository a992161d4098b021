"""CSV, TSV and similar text."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from irl.files.options import Doubt, InputError, listed
from irl.files.tables.cells import clean, key
from irl.files.tables.layout import find_table
from irl.files.tables.quotes import could_be_rows, double_quoted
from irl.files.tables.rows import BETWEEN, RawRow
from irl.files.tables.source import RawFile
from irl.files.tables.table import DataTable

# In order of preference: commas also stand inside numbers and sentences.
SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_ROOM_TO_SET_ASIDE = 20  # identifiers, dates and other columns that will make no feature


def read(source: RawFile) -> tuple[DataTable, str]:
    text, separator = source.text(), source.options.delimiter
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        text, separator = text[declared.end() :], separator or declared[1]
    separator = separator or _detect_separator(text, source)
    _check_width(text, separator, source)
    if not source.verbatim:
        text = _with_standard_quotes(text, separator)
    n_lines = text.count("\n") + 1
    source.options.check_cells(text.count(separator) + n_lines)

    def rows_of(*, strict: bool) -> Iterator[RawRow]:
        for row in _rows(text, separator, strict=strict):
            source.progress("lines", row.line, n_lines)
            yield row

    try:
        rows = list(rows_of(strict=True))
    except InputError as error:
        # A space after a closing quote is harmless, unless a quote has swallowed whole lines.
        rows = list(rows_of(strict=False))
        if any("\n" in row.text for row in rows):
            # Tab-separated text need not use quotes at all.
            rows = [RawRow.of(n, line.split("\t")) for n, line in enumerate(text.split("\n"), 1)]
            if separator != "\t" or len({row.width for row in rows if row.text}) > 1:
                raise
            source.notes.append(Doubt(f"{error} For now, all quotes were read as plain text."))
    if '"' in text and any("\n" in row.text for row in rows):
        rows = _without_stray_quotes(rows, text, separator, source.notes)
    kind = f"{SEPARATORS.get(separator, repr(separator))}-separated text"
    return find_table(rows, source, "line", separator), kind


def _with_standard_quotes(text: str, separator: str) -> str:
    """Single quotes, or \\" for a quote, count as such if the rows are then as even or more so."""
    if '\\"' in text:
        escaped = text.replace('\\"', '""')
        after, before = (_uneven_rows(form, separator, strict=True) for form in (escaped, text))
        if after < before:
            text = escaped
    requoted = double_quoted(text, separator)
    if requoted != text and _uneven_rows(requoted, separator) <= _uneven_rows(text, separator):
        return requoted
    return text


def _uneven_rows(text: str, separator: str, *, strict: bool = False) -> float:
    try:
        widths = Counter(row.width for row in _rows(text, separator, strict=strict) if row.text)
    except InputError:
        return math.inf
    return widths.total() - max(widths.values(), default=0)


def _without_stray_quotes(
    rows: list[RawRow], text: str, separator: str, notes: list[str]
) -> list[RawRow]:
    """Give back the rows between a cell that starts with a quote and one that ends with one."""
    lines, kept, spans = text.split("\n"), [], []
    width = Counter(row.width for row in rows).most_common(1)[0][0]
    for row in rows:
        last = row.line + row.text.count("\n")
        apart = [line.split(separator) for line in lines[row.line - 1 : last] if last > row.line]
        if apart and could_be_rows([cells for cells in apart if cells != [""]], rows, width):
            kept += [RawRow.of(line, cells) for line, cells in enumerate(apart, row.line)]
            spans.append(f"line {row.line} to line {last}")
        else:
            kept.append(row)
    if spans:
        notes.append(
            Doubt(
                f"Quotes would make one cell of {listed(spans, 3)}. Each of those lines looks like "
                "a row, and was read as one, with its quotes as plain text."
            )
        )
    return kept


def _check_width(text: str, separator: str, source: RawFile) -> None:
    """Refuse a file that is far too wide before it is parsed."""
    if source.max_features is None or source.options.transpose:
        return
    for row in islice(_rows(text, separator, strict=False), 1):
        filled = row.width - row.text.split(BETWEEN).count("")
        if filled > source.max_features + len(source.names) + _ROOM_TO_SET_ASIDE:
            raise InputError(
                f"Line {row.line} has {filled:,} columns, above the limit of "
                f"{source.max_features:,} features. Raise --max-features."
            )


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in re.finditer(r".*\n|.+", text))


def _rows(text: str, separator: str, *, strict: bool) -> Iterator[RawRow]:
    lines = _lines(text)
    reader = csv.reader(
        (line.strip(" \n") for line in lines) if separator == " " else lines,
        delimiter=separator,
        skipinitialspace=True,
        strict=strict,
    )
    line = 1
    try:
        for cells in reader:
            yield RawRow.of(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f'Line {line} has a quote (") that is not closed properly, or a value that is too '
            f"long ({error}). Mend that line."
        ) from error


def _detect_separator(text: str, source: RawFile) -> str:
    """The separator that gives the most lines the same number of values."""
    start = "".join(islice(_lines(text[:1_000_000]), 200))
    first = key(clean(start.partition("\n")[0]).strip('"'))
    if source.usual and len(source.names) == 1 and first == key(source.names[0]):
        return source.usual.separator or "\t"  # one column, whose commas and spaces are content
    agreement = {mark: _agreement(_with_standard_quotes(start, mark), mark) for mark in SEPARATORS}
    spaces = agreement.pop(" ")
    best = max(agreement, key=agreement.__getitem__)
    if agreement[best] >= 0.3:
        return best
    return " " if spaces >= 0.9 else ","


def _agreement(text: str, separator: str) -> float:
    try:
        widths = [row.width for row in _rows(text, separator, strict=False) if row.text]
    except InputError:
        return 0.0
    if len(widths) > 2 and 1 < widths[0] == widths[1] - 1:  # R gives the row names no title
        widths[0] += 1
    split = [count for width, count in Counter(widths).items() if width > 1]
    return max(split) / len(widths) if split else 0.0
