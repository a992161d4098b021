"""A table of cleaned text, and its columns as numbers or labels."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irl.files.options import InputError, ReadOptions, listed, quoted, suggestion
from irl.files.tables.cells import MISSING_WORDS, Row, clean, key, readings
from irl.problem.families import Floats

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Labels:
    """Row i holds values[codes[i]]. The empty string is a missing value."""

    values: list[str]
    codes: Indices

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Labels":
        places: dict[str, int] = {}
        codes = [places.setdefault(cell, len(places)) for cell in cells]
        return cls(list(places), np.array(codes, dtype=np.intp))

    def renamed(self, values: list[str]) -> "Labels":
        """With each value replaced. Values that become equal are joined."""
        if values == self.values:
            return self
        joined = Labels.of(values)
        return Labels(joined.values, joined.codes[self.codes])

    def __getitem__(self, rows: Indices | Mask) -> "Labels":
        present, codes = np.unique(self.codes[rows], return_inverse=True)
        return Labels([self.values[code] for code in present], codes)

    def counts(self) -> Indices:
        return np.bincount(self.codes, minlength=len(self.values))

    def spellings(self, keep_case: bool) -> dict[str, list[str]]:
        """For each label's key, the ways in which it is written, commonest first."""
        groups = defaultdict(list)
        for _, value in sorted(zip(-self.counts(), self.values, strict=True)):
            groups[key(value, keep_case)].append(value)
        return dict(groups)


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    position: int  # from 1
    named: bool
    cells: Labels

    @cached_property
    def readings(self) -> Floats:
        """For each distinct value, its number under a decimal point and under a decimal comma."""
        return np.array([readings(value) for value in self.cells.values]).reshape(-1, 2)

    @cached_property
    def is_number(self) -> Mask:
        return np.asarray(~np.isnan(self.readings).all(axis=1))

    @cached_property
    def is_present(self) -> Mask:
        return np.array([bool(value) for value in self.cells.values])

    @property
    def is_word(self) -> Mask:
        return self.is_present & ~self.is_number

    def needs(self, mark: str) -> Mask:
        """The values that are numbers only under this decimal mark."""
        return np.asarray(self.is_number & np.isnan(self.readings[:, 1 - ".,".index(mark)]))

    def __str__(self) -> str:
        return f"column {quoted(self.name)}" if self.named else f"column {self.position}"


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    lines: Indices  # where each row stands in the file
    unit: str  # what `lines` counts: "line" or "row"
    has_header: bool
    separator: str | None
    decimal: str | None  # as the user gave it
    padded: bool  # whether empty columns were cut from the end

    def __getitem__(self, rows: Mask) -> "Table":
        columns = [replace(column, cells=column.cells[rows]) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    @cached_property
    def _by_key(self) -> dict[str, list[Column]]:
        groups = defaultdict(list)
        for column in self.columns:
            groups[_name_key(column.name)].append(column)
        return dict(groups)

    def named(self, name: str) -> Column | None:
        """The column of this name; spelt another way if there is no exact match."""
        similar = self._by_key.get(_name_key(name), [])
        found = [column for column in similar if column.name == clean(name)] or similar
        if len(found) > 1:
            places = listed(column.position for column in found)
            raise InputError(f"Columns {places} share the name {quoted(name)}. Rename them.")
        return found[0] if found else None

    def find(self, wanted: str, option: str) -> Column:
        """A column by name, or else by position: 1 or "first", 2, ..., -1 or "last"."""
        if column := self.named(wanted):
            return column
        place = {"first": "1", "last": "-1"}.get(key(wanted), wanted.strip())
        width = len(self.columns)
        if place.removeprefix("-").isdecimal() and 1 <= abs(int(place)) <= width:
            return self.columns[int(place) - (int(place) > 0)]
        names = [column.name for column in self.columns]
        known = (
            f"{suggestion(wanted, names)} The columns are {listed(names, 20)}."
            if self.has_header
            else " The first line was taken as data; if it holds names, add --header."
        )
        raise InputError(
            f"{option}: there is no column {quoted(wanted)}.{known} "
            f"A position from 1 to {width}, or 'last', also names a column."
        )

    def first(self, column: Column, values: Mask) -> str:
        """Says where the first of these distinct values stands, to begin a message."""
        row = int(np.argmax(values[column.cells.codes]))
        value = column.cells.values[column.cells.codes[row]]
        shown = quoted(value) if value else "no value"
        return f"{self.unit.capitalize()} {self.lines[row]} has {shown} in {column}"

    def numbers(self, column: Column, remedy: str = "") -> Floats:
        """The column as numbers, with NaN where a value is missing."""
        if column.is_word.any():
            others = int(column.is_word[column.cells.codes].sum()) - 1
            raise InputError(
                f"{self.first(column, column.is_word)}, where a finite number is expected"
                f"{f' (and so do {others:,} more)' if others else ''}. Correct it, or give "
                f"--missing with that text if it means a missing value{remedy}."
            )
        mark = self._decimal_mark(column)
        wrong = column.needs("." if mark == "," else ",")
        if wrong.any():
            raise InputError(
                f"{self.first(column, wrong)}, but the decimal mark there is {mark!r}. "
                "Write all of its numbers in one way."
            )
        return np.asarray(column.readings[column.cells.codes, ".,".index(mark)])

    @cached_property
    def _marks_in_use(self) -> set[str]:
        numeric = [column for column in self.columns if not column.is_word.any()]
        return {mark for mark in ".," if any(column.needs(mark).any() for column in numeric)}

    def _decimal_mark(self, column: Column) -> str:
        """1,234 and 1.234 can be read two ways: the column decides, or else the whole file."""
        if self.decimal:
            return self.decimal
        points, commas = (column.needs(mark)[column.cells.codes].sum() for mark in ".,")
        if points or commas:
            return "." if points >= commas else ","
        point, comma = column.readings.T
        doubtful = column.is_number & (point != comma)
        if not doubtful.any() or self._marks_in_use == {"."}:
            return "."
        if self._marks_in_use == {","} and self.separator != ",":
            return ","
        written_with_points = not any("," in value for value in column.cells.values)
        if written_with_points and not self._marks_in_use and self.separator != ";":
            return "."
        raise InputError(
            f"{self.first(column, doubtful)}, which could have decimals or thousands. "
            "Give the decimal mark with --decimal point or --decimal comma."
        )


@dataclass(frozen=True)
class SparseFile:
    labels: Table  # one column
    X: Any  # CSR, with a column for each index that occurs
    indices: Indices  # those indices, as the file writes them

    @property
    def lines(self) -> Indices:
        return self.labels.lines


def _name_key(name: str) -> str:
    return key(clean(name.replace("_", " ")))


def build_table(
    titles: list[str] | None,
    body: list[Row],
    options: ReadOptions,
    unit: str,
    separator: str | None = None,
) -> Table:
    if not body:
        raise InputError("The file has column names but no rows of data.")
    missing = MISSING_WORDS | {clean(word).casefold() for word in options.missing}
    found = []
    for place, raw in enumerate(zip(*(row.cells for row in body), strict=True)):
        cells = Labels.of(raw)
        values = ["" if v.casefold() in missing else v for v in map(clean, cells.values)]
        found.append((clean(titles[place]) if titles else "", cells.renamed(values)))
    # Empty columns beside the table are not part of it, unless that would shift positions.
    real = [place for place, (title, cells) in enumerate(found) if title or cells.values != [""]]
    start, end = (real[0], real[-1] + 1) if real else (0, len(found))
    padded, found = end < len(found), found[0 if separator and not titles else start : end]
    columns = [
        Column(title or f"column_{position}", position, bool(title), cells)
        for position, (title, cells) in enumerate(found, start=1)
    ]
    lines = np.array([row.line for row in body], dtype=np.intp)
    return Table(columns, lines, unit, titles is not None, separator, options.mark, padded)
