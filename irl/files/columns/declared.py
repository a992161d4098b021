"""Lets the types that a file declares overrule what its cells look like."""

from collections.abc import Collection
from dataclasses import replace
from itertools import compress

import numpy as np

from irl.files.columns.kinds import FEW_LEVELS, holds_numbers
from irl.files.options import Doubt, listed, quoted
from irl.files.tables.cells import MISSING_WORDS, clean, spelling
from irl.files.tables.column import Column, Missing
from irl.files.tables.table import DataTable


def as_declared(
    table: DataTable, target: Column, numeric: Collection[Column], asked: Missing, notes: list[str]
) -> DataTable:
    """`numeric` are the columns that the user wants as numbers, and `asked` is --missing."""
    if all(column.declared.kind is None for column in table.columns):
        return table
    is_typed = any(column.declared.kind == "number" for column in table.columns)
    columns, words = [], []
    codes: list[str] = []
    numbers: list[str] = []
    for column in table.columns:
        kind = None if column in numeric else column.declared.kind
        if kind == "text" and holds_numbers(column) and column.is_number.any():
            is_count = column is target and len(column.cells.values) > FEW_LEVELS
            kind = "codes" if _are_codes(column, is_typed) and not is_count else None
            numbers += [column.name] * (kind is None and is_typed and column is not target)
        codes += [column.name] * (kind == "codes" and column is not target)
        if kind in ("text", "codes", "category"):
            column = replace(column, declared=column.declared._replace(kind=kind))
            if table.has_nulls:
                column = _with_own_levels(table, replace(column, missing=asked), notes)
            found = [value for value in column.cells.values if value]
            words += [(column, word) for word in found if word.casefold() in MISSING_WORDS]
        columns.append(column)
    if codes:
        notes.append(
            f"Stored as text or with leading zeros, and so codes unless --numeric: {listed(codes)}."
        )
    if numbers:
        notes.append(
            f"Stored as text, but read as numbers unless --categorical: {listed(numbers)}."
        )
    if words:
        notes.append(
            "The file marks its own missing values, so these are values unless named in --missing: "
            f"{listed(f'{quoted(word)} in {column.name}' for column, word in words)}."
        )
    return replace(table, columns=columns)


def _are_codes(column: Column, is_typed: bool) -> bool:
    """Whether digits stored as text are names. Measurements are often stored so by mistake.

    Those take many values, of several lengths. If all columns are text, only leading zeros tell.
    """
    values = list(compress(column.cells.values, column.is_number))
    is_padded = any(value[0] == "0" and value[1:] for value in values)
    widths = set(map(len, values))
    are_alike = len(values) <= FEW_LEVELS or (len(widths) == 1 and min(widths) > 2)
    return all(map(str.isdecimal, values)) and (is_padded or (is_typed and are_alike))


def _with_own_levels(table: DataTable, column: Column, notes: list[str]) -> Column:
    """A value that is no declared level is a slip for one, a gap, or else worth a warning."""
    levels = set(map(clean, column.declared.levels))
    if not levels or levels >= set(column.cells.values) - {""}:
        return column
    spelt = {spelling(level): level for level in sorted(levels)}

    def mended(value: str) -> str:
        if value in levels:
            return value
        return spelt.get(spelling(value), "" if value.casefold() in MISSING_WORDS else value)

    column = column.rewritten(list(map(mended, column.cells.values)))
    strange = column.is_present & np.array([value not in levels for value in column.cells.values])
    if strange.any():
        place = table.first(column, strange)
        notes.append(Doubt(f"{place}, which is not one of its declared levels. It was kept."))
    return column
