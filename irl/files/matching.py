"""Reads a new file as a model's training file was read, and finds the model's columns in it."""

import re
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from irl.files.columns import kinds
from irl.files.columns.encoding import NumberColumn, Numbers, TableEncoding, TableInputs
from irl.files.columns.features import measurements
from irl.files.model import Model
from irl.files.options import (
    Doubt,
    InputError,
    ReadOptions,
    counted,
    flag,
    listed,
    quoted,
    suggestion,
)
from irl.files.reader import read_file
from irl.files.tables.cells import DAYS, ESCAPED
from irl.files.tables.column import Column, Declared, Labels
from irl.files.tables.source import OnRead
from irl.files.tables.table import DataTable, SparseFile

_LAYOUT = ("header", "separator", "sheet", "transpose")


def read_for(
    model: Model, path: Path, given: ReadOptions, notes: list[str], progress: OnRead
) -> DataTable | SparseFile:
    """The model's reading options stand in for those not given, where they fit this file."""
    stored = model.reading
    # The style carries the encoding, which a byte-order mark or valid UTF-8 overrides.
    inherited = {
        field.name: getattr(stored, field.name)
        for field in fields(given)
        if field.name not in ("missing", "encoding")
        and getattr(given, field.name) == field.default != getattr(stored, field.name)
    }
    given = replace(given, missing=(*given.missing, *stored.missing))
    attempts = [{**inherited}, {n: value for n, value in inherited.items() if n not in _LAYOUT}]
    errors = []
    for taken in attempts[: 1 + (attempts[0] != attempts[1])]:
        found: list[str] = []
        try:
            content = _read(model, path, replace(given, **taken), found, progress)
        except InputError as error:
            errors.append(error)
            continue
        if "decimal" in taken and isinstance(content, DataTable) and _contradicts(content, model):
            del taken["decimal"]
            content = replace(content, stated=replace(content.stated, decimal=None))
        notes += found
        if taken:
            notes.append(f"Read with the training file's {listed(map(flag, taken))}.")
        if left := [name for name in inherited if name not in taken]:
            notes.append(f"The training file's {listed(map(flag, left))} did not fit this file.")
        return content
    raise errors[0]


def _read(
    model: Model, path: Path, options: ReadOptions, notes: list[str], progress: OnRead
) -> DataTable | SparseFile:
    encoding, names = model.encoding, [column.name for column in model.columns]
    content = read_file(
        path,
        options,
        names,
        notes,
        usual=model.style,
        progress=progress,
        verbatim=_learnt_verbatim(model),
    )
    if isinstance(content, DataTable) != (encoding.kind == "table"):
        wanted = "a table" if encoding.kind == "table" else "a LIBSVM file"
        raise InputError(f"The model was fitted to {wanted}. Give it new data in the same form.")
    if isinstance(content, SparseFile):
        return content
    others = model.exposure, model.offset, model.survival.strata if model.survival else None
    return _matched(content, model, [*names, *filter(None, others)], notes)


def _learnt_verbatim(model: Model) -> bool:
    """Before version 3, single quotes and a workbook's escapes stayed in names and levels."""
    columns = model.columns if model.version < 3 else []
    texts = (text for column in columns for text in (column.name, *getattr(column, "levels", ())))
    return any(re.fullmatch(r"b?'.*'", text) or ESCAPED.search(text) for text in texts)


def _contradicts(table: DataTable, model: Model) -> bool:
    """Whether the model's numbers are plainly written with the other decimal mark."""
    names = [column.name for column in model.columns if column.kind == "number"]
    marks = {mark for name in names for mark in table.find(name, "The model").marks}
    return len(marks) == 1 and table.stated.decimal not in marks


def inputs_of(table: DataTable, encoding: TableEncoding, notes: list[str]) -> TableInputs:
    columns: dict[str, Numbers | Labels] = {}
    for stored in encoding.columns:
        column = table.find(stored.name, "The model")
        if stored.kind == "category":
            columns[stored.name] = column.keeping(stored.levels).cells
        else:
            if stored.unit == DAYS:
                column = replace(column, declared=Declared("duration"))
            numbers = measurements(table, column, stored.gaps, notes)
            columns[stored.name] = _in_training_units(numbers, column, stored, notes)
    return TableInputs(columns)


def _in_training_units(
    numbers: Numbers, column: Column, stored: NumberColumn, notes: list[str]
) -> Numbers:
    units = {numbers.unit, stored.unit}
    if len(units - {""}) == 2:
        raise InputError(
            f"The numbers of {column} are in {numbers.unit}, and in training they were in "
            f"{stored.unit}. Convert them."
        )
    sizes = np.abs(numbers.values[np.abs(numbers.values) > 0]) if units == {"", "%"} else ()
    if not len(sizes):
        return numbers
    # A bare number may be a fraction or a percentage: take the one nearer the training median.
    distance = np.log(np.median(sizes) / (abs(stored.median) or 0.1))
    factor = min((1, 100 if numbers.unit else 0.01), key=lambda f: abs(distance + np.log(f)))
    bare = "25" if factor != 1 else "0.25"
    notes.append(
        Doubt(
            f"{column} has percent signs {'here' if numbers.unit else 'in training'} only. "
            f"Going by the training median, {bare} was taken to be 25%."
        )
    )
    return replace(numbers, values=numbers.values * factor)


def _matched(table: DataTable, model: Model, needed: list[str], notes: list[str]) -> DataTable:
    """The table with its columns named as in training, and all that are needed present."""
    by_name = table.has_header and all(map(table.named, needed))
    if model.n_columns is not None and not by_name:
        return _by_position(table, model, model.n_columns, notes)
    if not table.has_header:
        raise InputError(
            table.turned(needed[0])
            or f"The file has no header that names the model's columns ({listed(needed)}). "
            "Add one: columns are matched by name."
        )
    found = [table.named(name) for name in needed]
    matched = set(found)
    spare = [column.name for column in table.columns if column not in matched]
    if absent := [name for name, column in zip(needed, found, strict=True) if not column]:
        if turned := table.turned(absent[0]):
            raise InputError(turned)
        hint = suggestion(absent[0], spare, "Is it")
        raise InputError(
            f"The model needs {counted(len(absent), 'column')} that the file lacks: "
            f"{listed(map(quoted, absent))}.{hint} Add or rename; unknown values may be left empty."
        )
    if len(matched) < len(needed):
        raise InputError(
            "Some of the model's columns are spelt almost alike, and the file lacks one of "
            "them. Name them exactly as in training."
        )
    notes.append(f"Matched {counted(len(needed), 'column')} by name.")
    if spare:
        notes.append(f"Not needed by the model: {listed(spare)}.")
    return table


def _by_position(table: DataTable, model: Model, width: int, notes: list[str]) -> DataTable:
    names = [f"column_{position}" for position in range(1, width + 1)]
    columns = [c for c in table.columns if not kinds.is_index(c, table.has_header)]
    times = (model.survival.time, model.survival.start) if model.survival else ()
    outcome = {model.target, *filter(None, times)}
    if len(columns) == width - len(outcome) and table.padded and names[-1] not in outcome:
        raise InputError(
            "The last column is empty, so it is not clear whether the target is among the columns. "
            "Write NA in it, or remove it."
        )
    if len(columns) == width - len(outcome):
        names = [name for name in names if name not in outcome]
    if len(columns) != len(names):
        raise InputError(
            f"The model was fitted to {width} columns with no header, and this file has "
            f"{len(columns)}. Give the same columns in the same order, with or without the target."
        )
    without = "" if len(names) == width else ", without the target"
    notes.append(f"Matched the columns by position{without}: the training file had no header.")
    renamed = [replace(c, name=name, named=False) for c, name in zip(columns, names, strict=True)]
    return replace(table, columns=renamed)
