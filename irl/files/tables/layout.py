"""Finds the table among a file's rows: its header, and what stands above and below it."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from irl.files.options import InputError, counted, listed, quoted
from irl.files.tables.cells import GAP_WORDS, MISSING_WORDS, amount, clean, is_date, is_number, key
from irl.files.tables.rows import BETWEEN, RawRow, columns_of
from irl.files.tables.source import RawFile
from irl.files.tables.table import DataTable, build_table

_SAMPLE_ROWS, _SAMPLE_COLUMNS = 120, 1000  # what the decisions look at
_LONGEST_TITLE = 40
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt"}
_NO_VALUE = MISSING_WORDS | GAP_WORDS
_UNIT = re.compile(r"[(\[].*[)\]]|[^\s\d]\S{0,9}|-*")


def find_table(
    rows: list[RawRow], source: RawFile, unit: str, separator: str | None = None
) -> DataTable:
    """`unit` is what the rows' numbers count: "line" or "row"."""
    header, notes = source.options.header, source.notes
    rows = _without_title(_without_empty_rows(rows, unit, notes), unit, notes)
    if source.options.transpose:
        rows, unit = _without_empty_rows(_transposed(rows, unit), "column", notes), "column"
    first, below = rows[0].cells(), _sample(rows[1:])
    if first in below and _votes(first, below)["name"]:  # files were joined, each with its header
        below = [cells for cells in below if cells != first]
    if header is None:
        header = _is_header(first, below, source.names, f"{unit.capitalize()} {rows[0].line}")
    body = _below_header(rows, below, unit, notes) if header else rows
    body = _without_total(body, unit, notes)
    titles = _with_row_names(first, body) if header else None
    if titles is None or any(row.width != len(titles) for row in body):
        width = _extent(titles) if titles else _usual_width(rows)
        titles, body = titles and titles[:width], _squared(body, width, unit)
    return build_table(titles, body, source, unit, separator)


def _sample(rows: list[RawRow]) -> list[list[str]]:
    return [row.cells(_SAMPLE_COLUMNS) for row in rows[:_SAMPLE_ROWS]]


def _without_title(rows: list[RawRow], unit: str, notes: list[str]) -> list[RawRow]:
    if start := _first_table_row(_sample(rows)):
        above = listed(row.line for row in rows[:start])
        notes.append(f"Skipped as a title above the table: {unit} {above}.")
    is_fenced = start and rows[-1].text.strip() == "```"  # as copied from Markdown
    return rows[start : -1 if is_fenced else None]


def _transposed(rows: list[RawRow], unit: str) -> list[RawRow]:
    width = _usual_width(rows)
    first = rows[0]
    if first.width == width - 1:  # R gives the row names no title
        first = RawRow(first.line, width, BETWEEN + first.text)
    texts = columns_of(_squared([first, *rows[1:]], width, unit))
    return [RawRow(place, len(rows), text) for place, text in enumerate(texts, start=1)]


def _below_header(
    rows: list[RawRow], below: list[list[str]], unit: str, notes: list[str]
) -> list[RawRow]:
    header, *body = rows
    # Units stand above numbers only, and no value stands among them.
    is_units = len(below) > 3 and header.width > 1 and all(map(_UNIT.fullmatch, below[0]))
    if is_units and (
        set(_votes(below[0], below[1:])) == {"name"} or not "".join(below[0]).strip("-")
    ):
        notes.append(f"Skipped as a row of units: {unit} {body.pop(0).line}.")
    again = {row.line for row in body if row.text == header.text}
    if again and _votes(header.cells(), below)["name"]:
        notes.append(f"Skipped as repeating the header: {unit} {listed(sorted(again))}.")
        return [row for row in body if row.line not in again]
    return body


def _without_empty_rows(rows: list[RawRow], unit: str, notes: list[str]) -> list[RawRow]:
    kept = [row for row in rows if not row.is_blank()]
    if not kept:
        raise InputError("The file is empty. Export it again.")
    if len(kept) == len(rows):
        return rows
    lines = {row.line for row in kept}
    gaps = [r.line for r in rows if r.line not in lines and kept[0].line < r.line < kept[-1].line]
    if gaps:
        notes.append(f"Skipped as empty: {unit} {listed(gaps)}.")
    return kept


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _extent(cells: list[str]) -> int:
    return max((place for place, cell in enumerate(cells, 1) if cell), default=0)


def _usual_width(rows: list[RawRow]) -> int:
    return Counter(row.width for row in reversed(rows[:_SAMPLE_ROWS])).most_common(1)[0][0]


def _first_table_row(sample: list[list[str]]) -> int:
    """Titles and export details fill less of a row than the header does."""
    top = sample[:_LONGEST_TITLE]
    fullest = max(map(_filled, sample[len(sample) // 2 :]))
    start = next(
        place
        for place, cells in enumerate(sample)
        if 2 * _filled(cells) > fullest
        or (len(cells) >= fullest and _is_data(cells, sample[place + 1 :]))
    )
    for place in range(start + 1, len(top)):
        cells, below = top[place], sample[place + 1 :]
        fuller = _filled(cells) > max(map(_filled, top[:place]))
        if fuller and not any(map(is_number, cells)) and _votes(cells, below)["name"]:
            return place
    return start


def _is_data(cells: list[str], below: list[list[str]]) -> bool:
    return set(_votes(cells, below)) <= {"data"}


def _votes(first: list[str], below: list[list[str]]) -> Counter[str]:
    """For each column, whether the first cell is a "name", an "odd" label, or "data"."""
    votes: Counter[str] = Counter()
    for place, cell in enumerate(first[:200]):
        column = [row[place] for row in below if place < len(row)]
        column = [value for value in column if value.casefold() not in _NO_VALUE]
        if cell.casefold() in _NO_VALUE:
            continue
        if is_number(cell) or is_date(cell):
            votes["data"] += 1
        elif 2 * sum(is_number(value) or is_date(value) for value in column) > len(column):
            votes["name"] += 1
        elif key(cell) in map(key, column):
            votes["data"] += 1
        else:
            votes["odd"] += 1
    return votes


def _is_header(first: list[str], below: list[list[str]], names: Sequence[str], where: str) -> bool:
    expected = {key(name) for name in names[:_SAMPLE_COLUMNS] if not is_number(name)}
    for place in [place for place, cell in enumerate(first) if key(cell) in expected][:20]:
        if all(key(first[place]) != key(cell) for row in below for cell in row[place : place + 1]):
            return True
    if len(names) > 3 and set(names) <= set(first):
        return True  # a model's columns, even if their names are numbers
    numbered = [cell for cell in first if cell]
    if len(numbered) > 2 and numbered == [str(place) for place in range(len(numbered))]:
        return True  # what pandas writes for columns without names
    votes = _votes(first, below)
    if not votes["data"]:
        return True
    if not votes["name"]:
        return False
    if votes["name"] + votes["odd"] > votes["data"]:
        return True
    raise InputError(
        f"{where} could be column names or data ({listed(map(quoted, first), 4)}). "
        "Say which with --header or --no-header."
    )


def _without_total(body: list[RawRow], unit: str, notes: list[str]) -> list[RawRow]:
    if len(body) < 2:
        return body
    last = body[-1].cells()
    place, word = next((i, cell) for i, cell in enumerate(last) if cell)
    if key(word).rstrip(":") not in _TOTALS:
        return body
    # The word could also be a category: a row of totals has gaps, or adds up.
    recurs = any(key(c) == key(word) for r in body[:-1] for c in r.cells(place + 1)[place:])
    gaps = _filled(last) < _filled(body[-2].cells())
    if recurs or not (gaps or _adds_up(body)):
        return body
    notes.append(f"Skipped as a row of totals: {unit} {body[-1].line}.")
    return body[:-1]


def _adds_up(body: list[RawRow]) -> bool:
    for column in zip(*(row.cells(20) for row in body), strict=False):
        *parts, last = np.array([amount(cell)[0] for cell in column])
        if (np.isclose(np.nansum(parts, axis=0), last, rtol=1e-3) & (last != 0)).any():
            return True
    return False


def _with_row_names(titles: list[str], body: list[RawRow]) -> list[str]:
    """R's write.table starts each row with a name, and gives that column no title."""
    longer = all(row.width == len(titles) + 1 for row in body)
    distinct = longer and len({row.cells(1)[0] for row in body}) == len(body)
    if distinct and any(clean(row.text.rpartition(BETWEEN)[2]) for row in body):
        return ["", *titles]
    return titles


def _squared(body: list[RawRow], width: int, unit: str) -> list[RawRow]:
    for row in body:
        if row.width < width or (row.width > width and clean(row.text.split(BETWEEN, width)[-1])):
            raise InputError(
                f"{unit.capitalize()} {row.line} has {counted(row.width, 'value')}, but the table "
                f"has {counted(width, 'column')}. Mend or delete that {unit}; a value that holds "
                "the separator needs quotes. If the separator was mistaken, give --separator."
            )
    return [row if row.width == width else row.resized(width) for row in body]
