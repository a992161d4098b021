"""A table: its columns by name, and their numbers under the right decimal mark."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from irl.files.options import InputError, listed, quoted, suggestion
from irl.files.tables.cells import clean, key
from irl.files.tables.column import MARKS, Column, Declared, Indices, Mask, Missing
from irl.files.tables.rows import RawRow, columns_of
from irl.files.tables.source import RawFile, Style
from irl.problem.families import Floats

_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class DataTable:
    columns: list[Column]
    lines: Indices  # where each row stands in the file
    unit: str  # what `lines` counts: "line", "row", or "column" if the file was transposed
    has_header: bool
    padded: bool  # whether empty columns were cut from the end
    stated: Style  # the separator and encoding in use, and the decimal mark if the user gave it
    usual: Style  # that of the model's training file
    start: int = 0  # how many empty columns were cut from the start
    has_nulls: bool = False  # whether the format has its own mark for a missing value
    weights: Floats | None = None  # the rows', if the format stores them
    # For each decimal mark that was taken without proof, a sentence that says so
    assumed: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, rows: Mask) -> "DataTable":
        if rows.all():
            return self
        kept = rows.tolist()
        columns = [column[kept] for column in self.columns]
        weights = None if self.weights is None else self.weights[rows]
        return replace(self, columns=columns, lines=self.lines[rows], weights=weights)

    def declaring(self, declared: Callable[[int], Declared], has_nulls: bool = True) -> "DataTable":
        """With what the file says of the column at each of its places, from 0."""
        placed = enumerate(self.columns, self.start)
        columns = [replace(column, declared=declared(place)) for place, column in placed]
        return replace(self, columns=columns, has_nulls=has_nulls)

    @cached_property
    def _by_key(self) -> dict[str, list[Column]]:
        groups = defaultdict(list)
        for column in self.columns:
            groups[name_key(column.name)].append(column)
        return dict(groups)

    @cached_property
    def _by_name(self) -> dict[str, Column | None]:
        found: dict[str, Column | None] = {}
        for column in self.columns:
            found[column.name] = None if column.name in found else column
        return found

    def named(self, name: str) -> Column | None:
        """The column of this name; spelt another way if there is no exact match."""
        if exact := self._by_name.get(name):
            return exact
        similar = self._by_key.get(name_key(name), [])
        found = [column for column in similar if column.name == clean(name)] or similar
        if len(found) > 1:
            places = f"{found[0].noun.capitalize()}s {listed(c.position for c in found)}"
            raise InputError(f"{places} share the name {quoted(name)}. Rename them.")
        return found[0] if found else None

    def find(self, wanted: str, option: str) -> Column:
        """A column by name, or else by position: 1 or "first", 2, ..., -1 or "last"."""
        if column := self.named(wanted):
            return column
        place = {"first": "1", "last": "-1"}.get(key(wanted), wanted.strip())
        width = len(self.columns)
        if place.removeprefix("-").isdecimal() and 1 <= abs(int(place)) <= width:
            # Parquet stores an index after the columns, and a data frame shows it before them.
            from_end = sorted(self.columns, key=lambda column: column.declared.kind != "index")
            return self.columns[int(place) - 1] if int(place) > 0 else from_end[int(place)]
        if turned := self.turned(wanted):
            raise InputError(f"{option}: {turned}")
        names, noun = [column.name for column in self.columns], self.columns[0].noun
        known = (
            f"{suggestion(wanted, names)} The {noun}s are {listed(names, 20)}."
            if self.has_header
            else " The first line was taken as data; if it holds names, add --header."
        )
        raise InputError(
            f"{option}: there is no {noun} {quoted(wanted)}.{known} "
            f"A position from 1 to {width}, or 'last', also names a {noun}."
        )

    def turned(self, name: str) -> str | None:
        """Says so if this name starts a row, as it does in a table that lies on its side."""
        first = self.columns[0].cells
        found = np.array([name_key(value) == name_key(name) for value in first.values])
        rows = np.flatnonzero(found[first.codes])
        if len(rows) != 1:
            return None
        if self.unit == "column":
            return f"{quoted(name)} is a column, not a row. Read the file with --no-transpose."
        return (
            f"{quoted(name)} is a row ({self.unit} {self.lines[rows[0]]}), not a column. If each "
            "column of the file is one sample, add --transpose."
        )

    def first(self, column: Column, values: Mask) -> str:
        """Says where the first of these distinct values stands, to begin a message."""
        return self.first_row(column, values[column.cells.codes])

    def first_row(self, column: Column, rows: Mask) -> str:
        row = int(np.argmax(rows))
        value = column.cells.values[column.cells.codes[row]]
        shown = quoted(value) if value else "no value"
        return f"{self.unit.capitalize()} {self.lines[row]} has {shown} in {column}"

    def refuse(self, column: Column, rows: Mask, complaint: str) -> None:
        """If there is any such row, raise an error that names the first and then complains."""
        if rows.any():
            raise InputError(self.first_row(column, rows) + complaint)

    def numbers(self, column: Column, remedy: str = "") -> Floats:
        """The column as numbers, with NaN where a value is missing."""
        if column.has_words:
            others = int(column.is_word[column.cells.codes].sum()) - 1
            raise InputError(
                f"{self.first(column, column.is_word)}, where a finite number"
                f"{f' with {column.unit}' if column.unit else ''} is expected"
                f"{f' (and so do {others:,} more)' if others else ''}. Correct it, or give "
                f"--missing with that text if it means a missing value{remedy}."
            )
        mark = self._decimal_mark(column)
        if other := column.marks.replace(mark, ""):
            raise InputError(
                f"{self.first(column, column.needs(other))}, but the decimal mark there is "
                f"{mark!r}. Write all of its numbers in one way."
            )
        return column.numbers(mark)

    def style(self) -> Style:
        """How the file is written, as far as the columns read so far have shown."""
        marks = self.stated.decimal or "".join(self.assumed) or self._marks_in_use
        return replace(self.stated, decimal=marks if len(marks) == 1 else None)

    @cached_property
    def _marks_in_use(self) -> str:
        found = {mark for c in self.columns if not c.has_words for mark in c.marks}
        return "".join(found)

    def _decimal_mark(self, column: Column) -> str:
        """1,234 and 1.234 can be read two ways: the column decides, or else the whole file."""
        if column.declared.kind in ("number", "duration"):
            return "."
        if self.stated.decimal:
            return self.stated.decimal
        if len(column.marks) == 1:
            return column.marks
        if column.marks:
            return max(MARKS, key=lambda mark: column.needs(mark)[column.cells.codes].sum())
        if not column.depends_on_mark:
            return "."
        separator, in_use = self.stated.separator, self._marks_in_use
        usual = self.usual.decimal if self.usual.separator == separator else None
        if in_use == "." or (in_use == "," and (separator != "," or usual == ",")):
            return in_use
        if usual and not in_use:
            return self._assume(column, usual, ", as in the training file")
        only_points = "," not in column.text and separator != ";" and column.unit != "€"
        if not in_use and (only_points or column.unit in ("$", "£", "¥", "₹")):
            return self._assume(column, ".", "")
        raise InputError(
            f"{self.first_row(column, column.doubtful_rows)}, which could have decimals or "
            "thousands. Give the decimal mark with --decimal point or --decimal comma."
        )

    def _assume(self, column: Column, mark: str, reason: str) -> str:
        if mark not in self.assumed and (doubtful := column.doubtful_rows).any():
            self.assumed[mark] = (
                f"{self.first_row(column, doubtful)}, which could have decimals or thousands. It "
                f"was read as {column.numbers(mark)[doubtful][0]:g}, with a decimal "
                f"{_MARK_NAMES[mark]}{reason}; --decimal {_MARK_NAMES[MARKS.replace(mark, '')]} "
                "changes that."
            )
        return mark


@dataclass(frozen=True)
class SparseFile:
    labels: DataTable  # the column "label", and "qid" and "cost" if the file has them
    X: Any  # CSR, with a column for each index that occurs
    indices: Indices  # those indices, as the file writes them

    @property
    def lines(self) -> Indices:
        return self.labels.lines


def name_key(name: str) -> str:
    return key(clean(name.replace("_", " ").strip("'")))


def build_table(
    titles: Sequence[str] | None,
    body: list[RawRow],
    source: RawFile,
    unit: str,
    separator: str | None = None,
) -> DataTable:
    """`body` holds equally wide rows, and `unit` is what their numbers count."""
    if not body:
        raise InputError("The file has column names but no rows of data.")
    texts, missing = columns_of(body), Missing.of(source.options)
    names = [clean(title) for title in titles] if titles else [""] * len(texts)

    def is_real(place: int) -> bool:
        column = Column("", 0, False, texts[place], missing)
        return bool(names[place] or column.is_present.any())

    # Empty columns beside the table are not part of it, unless that would shift positions.
    places = range(len(texts))
    start = 0 if separator and not titles else next(filter(is_real, places), 0)
    end = next(filter(is_real, reversed(places)), places[-1]) + 1
    noun = "row" if unit == "column" else "column"
    columns = [
        Column(
            names[at] or f"column_{position}", position, bool(names[at]), texts[at], missing, noun
        )
        for position, at in enumerate(places[start:end], start=1)
    ]
    lines = np.array([row.line for row in body], dtype=np.intp)
    stated = Style(separator, source.options.mark, source.encoding)
    usual, is_padded = source.usual or Style(), end < len(texts)
    return DataTable(columns, lines, unit, titles is not None, is_padded, stated, usual, start)
