"""Weka's ARFF files, with dense or sparse rows."""

import re
from collections.abc import Iterator
from dataclasses import replace

from irl.files.options import InputError, counted, quoted
from irl.files.tables.rows import RawRow
from irl.files.tables.source import RawFile
from irl.files.tables.table import DataTable, build_table

# SciPy's reader knows neither sparse rows nor strings, and does not say at which line it failed.
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)", re.IGNORECASE)
_VALUE = re.compile(rf"\s*((?:\d+\s+)?(?:{_QUOTED})|[^,\t]*)\s*(?:[,\t]|$)")
_BEFORE_COMMENT = re.compile(rf"(?:{_QUOTED}|[^%]|(?<=\d)%)*")


def recognises(source: RawFile) -> bool:
    first = next((text for _, text in _lines(source.start())), "")
    return re.match(r"@relation\s", first, re.IGNORECASE) is not None


def read(source: RawFile) -> tuple[DataTable, str]:
    lines = _lines(source.text())
    names, levels = _attributes(lines)
    zeros = [found[0] if found else "0" for found in levels]  # what a sparse row leaves out
    rows = []
    for line, text in lines:
        is_sparse = text.startswith("{") and text.endswith("}")
        cells = _filled_in(line, text, zeros) if is_sparse else list(map(_bare, _values(text)))
        if len(cells) != len(names):
            raise InputError(
                f"Line {line} has {counted(len(cells), 'value')}, but the file declares "
                f"{counted(len(names), 'attribute')}. Mend or delete that line."
            )
        rows.append(RawRow.of(line, cells))
        source.options.check_cells(len(rows) * len(names))
        source.progress("rows", len(rows), None)
    table = build_table(names, rows, source, "line")
    columns = [replace(c, nominal=bool(own)) for c, own in zip(table.columns, levels, strict=True)]
    return replace(table, columns=columns, stated=replace(table.stated, decimal=".")), "ARFF"


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for line, content in enumerate(text.split("\n"), start=1):
        if "%" in content and (kept := _BEFORE_COMMENT.match(content)):
            content = kept[0]
        if content := content.strip():
            yield line, content


def _attributes(lines: Iterator[tuple[int, str]]) -> tuple[list[str], list[list[str]]]:
    """The columns' names and declared levels. It reads up to the line that starts the data."""
    names: list[str] = []
    levels: list[list[str]] = []
    for line, text in lines:
        if text.lower() == "@data" and names:
            return names, levels
        if text.lower().startswith("@relation"):
            continue
        declared = _ATTRIBUTE.fullmatch(text)
        if not declared or declared[2].lower() == "relational":
            raise InputError(
                f"Line {line} ({quoted(text)}) does not declare a numeric, nominal, string or date "
                "attribute. Mend it, or put @data before the rows."
            )
        names.append(_bare(declared[1]))
        kind = declared[2]
        levels.append(list(map(_bare, _values(kind[1:-1]))) if kind.startswith("{") else [])
    raise InputError("The ARFF file has no @data line. It may be cut short: copy it again.")


def _values(text: str) -> list[str]:
    if "'" not in text and '"' not in text:
        return text.split("," if "," in text else None)
    return [found[1] for found in _VALUE.finditer(text) if found[0]]


def _bare(value: str) -> str:
    value = value.strip()
    if len(value) < 2 or value[0] not in "'\"" or value[-1] != value[0]:
        return value
    return re.sub(r"\\(.)", lambda found: " " if found[1] in "nrt" else found[1], value[1:-1])


def _filled_in(line: int, text: str, zeros: list[str]) -> list[str]:
    cells = zeros.copy()
    for pair in filter(str.strip, _values(text[1:-1] + ",")):
        place, _, value = pair.strip().partition(" ")
        if not (place.isdecimal() and int(place) < len(cells) and value):
            raise InputError(
                f"Line {line} has {quoted(pair.strip())}, where an attribute's number from 0 to "
                f"{len(cells) - 1} and a value are expected. Mend that line."
            )
        cells[int(place)] = _bare(value)
    return cells
