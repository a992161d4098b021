"""Finds the table among a file's rows: its header, and what stands above and below it."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice

import numpy as np

from irl.files.options import InputError, counted, listed, quoted
from irl.files.tables.cells import MISSING_WORDS, Row, clean, is_date, is_number, key, readings
from irl.files.tables.source import Source
from irl.files.tables.table import Table, build_table

_SAMPLE = 120  # rows that the decisions look at
_LONGEST_TITLE = 40
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt"}


def find_table(rows: list[Row], source: Source, unit: str, separator: str | None = None) -> Table:
    """`unit` is what the rows' numbers count: "line" or "row"."""
    header, names, notes = source.options.header, source.names, source.notes
    rows = _without_empty_rows(rows, unit, notes)
    sample = [[clean(cell) for cell in row.cells] for row in rows[:_SAMPLE]]
    start = _first_table_row(sample)
    if start:
        above = listed(row.line for row in rows[:start])
        notes.append(f"Skipped as a title above the table: {unit} {above}.")
    if header is None:
        header = _is_header(sample[start], sample[start + 1 :], names, rows[start].line)
    body = _without_total(rows[start + header :], unit, notes)
    titles = _with_row_names(sample[start], body) if header else None
    width = _extent(titles) if titles else _usual_width(sample[start:])
    return build_table(*_squared(titles, body, width), source.options, unit, separator)


def _without_empty_rows(rows: list[Row], unit: str, notes: list[str]) -> list[Row]:
    kept = [row for row in rows if any(map(clean, row.cells))]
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


def _usual_width(sample: list[list[str]]) -> int:
    return Counter(map(len, reversed(sample))).most_common(1)[0][0]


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
        column = [value for value in column if value.casefold() not in MISSING_WORDS]
        if cell.casefold() in MISSING_WORDS:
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


def _is_header(first: list[str], below: list[list[str]], names: Sequence[str], line: int) -> bool:
    expected = {key(name) for name in names if not is_number(name)}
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
        f"Line {line} could be column names or data ({listed(map(quoted, first), 4)}). "
        "Say which with --header or --no-header."
    )


def _without_total(body: list[Row], unit: str, notes: list[str]) -> list[Row]:
    if len(body) < 2:
        return body
    place, word = next((i, clean(cell)) for i, cell in enumerate(body[-1].cells) if clean(cell))
    if key(word).rstrip(":") not in _TOTALS:
        return body
    # The word could also be a category: a row of totals has gaps, or adds up.
    recurs = any(key(clean(c)) == key(word) for r in body[:-1] for c in r.cells[place : place + 1])
    gaps = _filled(body[-1].cells) < _filled(body[-2].cells)
    if recurs or not (gaps or _adds_up(body)):
        return body
    notes.append(f"Skipped as a row of totals: {unit} {body[-1].line}.")
    return body[:-1]


def _adds_up(body: list[Row]) -> bool:
    for column in islice(zip(*(row.cells for row in body), strict=False), 20):
        *parts, last = np.array([readings(clean(cell)) for cell in column])
        if (np.isclose(np.nansum(parts, axis=0), last, rtol=1e-3) & (last != 0)).any():
            return True
    return False


def _with_row_names(titles: list[str], body: list[Row]) -> list[str]:
    """R's write.table starts each row with a name, and gives that column no title."""
    longer = all(len(row.cells) == len(titles) + 1 for row in body)
    distinct = longer and len({row.cells[0] for row in body}) == len(body)
    if distinct and any(clean(row.cells[-1]) for row in body):
        return ["", *titles]
    return titles


def _squared(
    titles: list[str] | None, body: list[Row], width: int
) -> tuple[list[str] | None, list[Row]]:
    if titles and all(len(row.cells) == len(titles) for row in body):
        return titles, body
    for line, cells in body:
        if len(cells) < width or any(map(clean, cells[width:])):
            raise InputError(
                f"Line {line} has {counted(len(cells), 'value')}, but the table has "
                f"{counted(width, 'column')}. Mend or delete that line; a value that holds the "
                "separator needs quotes. If the separator was mistaken, give --separator."
            )
        del cells[width:]
    return titles and titles[:width], body
