"""Weka's ARFF files, with dense or sparse rows, each of which may end in its weight."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from irl.files.options import Doubt, InputError, counted, listed, number_or_nan, quoted
from irl.files.tables.column import Declared, Kind
from irl.files.tables.rows import RawRow
from irl.files.tables.source import RawFile
from irl.files.tables.table import DataTable, build_table

# SciPy's reader knows no sparse rows, strings or weights, and does not say at which line it failed.
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)", re.IGNORECASE)
_TOKEN = re.compile(rf"{_QUOTED}|%.*|[^\s,%]+")
_BETWEEN_COMMAS = re.compile(rf"\s*((?:\d+\s+)?(?:{_QUOTED})|[^,\t]*)\s*(?:[,\t]|$)")
# By the specification % always starts a comment, but files hold bare values such as 50%.
_BEFORE_COMMENT = re.compile(rf"(?:(?<!\w)(?:{_QUOTED})|[^%]|(?<=\d)%(?=\s*$|\s*%|.*[,}}]))*")
_WEIGHT = re.compile(r"(?<=[\s,}'\"])\{\s*([^\s,{}'\"]*)\s*\}$")
_ESCAPE = re.compile(r"\\(?:u([0-9a-fA-F]{4})|([0-3][0-7]{2}|[0-7]{1,2})|(.))")
_NEEDS_CARE = re.compile(r"[?'\"]")
_KINDS: dict[str, Kind] = {"date": "date", "string": "text"}
_KINDS |= dict.fromkeys(("numeric", "real", "integer"), "number")


def recognises(source: RawFile) -> bool:
    first = next((text for _, text in _lines(source.start())), "")
    return re.match(r"@relation\b", first, re.IGNORECASE) is not None


def read(source: RawFile) -> tuple[DataTable, str]:
    lines = _lines(source.text())
    names, types = _attributes(lines, source.notes)
    zeros = [(*declared.levels, "0")[0] for declared in types]  # what a sparse row leaves out
    rows, weights = [], {}
    for line, text in lines:
        if text.endswith("}") and (weight := _WEIGHT.search(text)):
            weights[line] = _weight(line, weight[1])
            text = text[: weight.start()].rstrip().removesuffix(",").rstrip()
        is_sparse = text.startswith("{") and text.endswith("}")
        cells = _filled_in(line, text, zeros) if is_sparse else _dense(line, text, len(names))
        rows.append(RawRow.of(line, cells))
        source.options.check_cells(len(rows) * len(names))
        source.progress("rows", len(rows), None)
    table = build_table(names, rows, source, "line").declaring(types.__getitem__)
    by_row = np.array([weights.get(row.line, 1.0) for row in rows]) if weights else None
    return replace(table, stated=replace(table.stated, decimal="."), weights=by_row), "ARFF"


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for line, content in enumerate(text.split("\n"), start=1):
        if "%" in content and (kept := _BEFORE_COMMENT.match(content)):
            content = kept[0]
        if content := content.strip():
            yield line, content


def _attributes(
    lines: Iterator[tuple[int, str]], notes: list[str]
) -> tuple[list[str], list[Declared]]:
    """The columns' names and types. It reads up to the line that starts the data."""
    names: list[str] = []
    types: list[Declared] = []
    weighted: list[str] = []
    for line, text in lines:
        if text.lower() == "@data" and names:
            if weighted:
                notes.append(Doubt(f"The weights of attributes are not used: {listed(weighted)}."))
            return names, types
        if text.lower().startswith("@relation"):
            continue
        found = _ATTRIBUTE.fullmatch(text)
        kind = found[2] if found else ""
        is_open = kind.startswith("{") and not kind.endswith("}")
        if not found or is_open or kind.lower().startswith("relational"):
            raise InputError(
                f"Line {line} ({quoted(text)}) does not declare a numeric, nominal, string or date "
                "attribute. Mend it, or put @data before the rows."
            )
        names.append(_bare(found[1]))
        if weight := _WEIGHT.search(kind):
            kind = kind[: weight.start()].rstrip()
            weighted.append(names[-1])
        types.append(_declared(kind))
    raise InputError("The ARFF file has no @data line. It may be cut short: copy it again.")


def _declared(kind: str) -> Declared:
    if not kind.startswith("{"):
        return Declared(_KINDS.get(re.split(r"\W", kind.lower())[0]), is_exact=True)
    inside = kind[1:-1]
    values = _values(inside) if "," in re.sub(_QUOTED, "", inside) else _tokens(inside)
    return Declared("category", tuple(_bare(v) or "''" for v in values if v.strip()), True)


def _tokens(text: str) -> list[str]:
    """The values as the specification has them: apart at commas and spaces, and up to any %."""
    return [token for token in _TOKEN.findall(text) if token[0] != "%"]


def _values(text: str) -> list[str]:
    """The values as files also write them: empty, or with spaces and no quotes."""
    if "'" not in text and '"' not in text:
        return text.split("," if "," in text else None)
    found = [value[1] for value in _BETWEEN_COMMAS.finditer(text) if value[0]]
    return [*found, ""] if text.endswith(",") else found


def _dense(line: int, text: str, width: int) -> list[str]:
    values = _values(text)
    if len(values) != width and len(tokens := _tokens(text)) == width:
        values = tokens
    if len(values) != width:
        raise InputError(
            f"Line {line} has {counted(len(values), 'value')}, but the file declares "
            f"{counted(width, 'attribute')}. Mend or delete that line."
        )
    return list(map(_cell, values)) if _NEEDS_CARE.search(text) else values


def _cell(value: str) -> str:
    """Only a bare ? is missing. In quotes it is a value, and so is the empty text."""
    value = value.strip()
    return "" if value in ("?", "") else _bare(value) or "''"


def _bare(value: str) -> str:
    value = value.strip()
    if len(value) < 2 or value[0] not in "'\"" or value[-1] != value[0]:
        return value
    return (
        _ESCAPE.sub(_unescaped, value[1:-1])
        .encode("utf-16", "surrogatepass")
        .decode("utf-16", "replace")
    )


def _unescaped(found: re.Match[str]) -> str:
    if found[3]:
        return " " if found[3] in "nrt" else found[3]
    return chr(int(found[1], 16) if found[1] else int(found[2], 8))


def _weight(line: int, text: str) -> float:
    weight = number_or_nan(text)
    if not 0 <= weight < math.inf:
        raise InputError(
            f"Line {line} ends in {{{text[:20]}}}, where a weight of zero or more is expected. "
            "Mend that line."
        )
    return weight


def _filled_in(line: int, text: str, zeros: list[str]) -> list[str]:
    cells, seen = zeros.copy(), set()
    tokens = _tokens(text[1:-1])
    pairs = list(zip(tokens[::2], tokens[1::2], strict=False))
    if len(tokens) % 2 or "%" in text or not all(place.isdecimal() for place, _ in pairs):
        parts = [pair.split(None, 1) for pair in _values(text[1:-1] + ",") if pair.strip()]
        pairs = [(part[0], "".join(part[1:])) for part in parts]
    for place, value in pairs:
        if not (place.isdecimal() and int(place) < len(cells) and value) or place in seen:
            raise InputError(
                f"Line {line} has {quoted(f'{place} {value}'.strip())}, where an attribute's "
                f"number from 0 to {len(cells) - 1}, once only, and a value are expected. Mend "
                "that line."
            )
        seen.add(place)
        cells[int(place)] = _cell(value)
    return cells
