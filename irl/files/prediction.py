"""Applies a stored model to a new file. The solver is not involved."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from irl.files.columns import kinds
from irl.files.columns.encoding import (
    Inputs,
    SparseEncoding,
    SparseInputs,
    TableEncoding,
    TableInputs,
)
from irl.files.data import log_exposure
from irl.files.model import Model
from irl.files.options import InputError, ReadOptions, counted, listed, quoted, suggestion
from irl.files.output import csv_text
from irl.files.reader import read_file
from irl.files.tables.table import Column, SparseFile, Table
from irl.problem.families import Floats, family_of


@dataclass(frozen=True)
class Predictions:
    model: Model
    means: Floats
    identifiers: list[Column]
    notes: list[str]

    def csv(self) -> str:
        columns: list[tuple[str, list[str] | list[int] | list[float]]]
        columns = [("row", list(range(1, len(self.means) + 1)))]
        for column in self.identifiers:
            copied = [column.cells.values[code] for code in column.cells.codes]
            taken = column.name in ("row", "probability", "prediction")
            columns.append((f"input_{column.name}" if taken else column.name, copied))
        if classes := self.model.classes:
            columns.append(("probability", self.means.tolist()))
            columns.append(("prediction", [classes[int(mean > 0.5)] for mean in self.means]))
        else:
            columns.append(("prediction", self.means.tolist()))
        header, values = zip(*columns, strict=True)
        return csv_text(header, zip(*values, strict=True))


def predict_file(model: Model, path: Path, options: ReadOptions) -> Predictions:
    notes: list[str] = []
    encoding = model.encoding
    names = [column.name for column in encoding.columns] if encoding.kind == "table" else []
    options = replace(options, missing=(*options.missing, *model.missing))
    content = read_file(path, options, names, notes)
    inputs: Inputs
    link = np.full(len(content.lines), model.intercept)
    identifiers = []
    if isinstance(content, Table) and isinstance(encoding, TableEncoding):
        table = _matched(content, model, [*names, *filter(None, [model.exposure])], notes)
        inputs = _table_inputs(table, encoding)
        identifiers = [column for name in model.identifiers if (column := table.named(name))]
        if model.exposure:
            link += log_exposure(table, table.find(model.exposure, "The exposure"))
    elif isinstance(content, SparseFile) and isinstance(encoding, SparseEncoding):
        inputs = SparseInputs(content.X, content.indices)
    else:
        wanted = "a table" if encoding.kind == "table" else "a LIBSVM file"
        raise InputError(f"The model was fitted to {wanted}. Give it new data in the same form.")
    rows, features, values = encoding.entries(inputs, notes)
    coefs = np.array([model.coefficients.get(name, 0.0) for name in encoding.features()])
    with np.errstate(over="ignore", invalid="ignore"):
        link += np.bincount(rows, weights=values * coefs[features], minlength=len(link))
        means = family_of(model.family).mean(link)
    if not np.isfinite(means).all():
        raise InputError(
            f"The prediction for row {np.argmin(np.isfinite(means)) + 1} of the data overflows. "
            "Check that its values are in the units of the training data."
        )
    return Predictions(model, means, identifiers, [*notes, _meaning(model)])


def _meaning(model: Model) -> str:
    if model.classes:
        return (
            f"'probability' is the chance that {model.target} is {quoted(model.classes[1])}; "
            "'prediction' is the likelier class."
        )
    over = f" over the row's {model.exposure}" if model.exposure else ""
    return f"'prediction' is the expected {model.target}{over}."


def _matched(table: Table, model: Model, needed: list[str], notes: list[str]) -> Table:
    """The table with its columns named as in training, and all that are needed present."""
    by_name = table.has_header and all(map(table.named, needed))
    if model.n_columns is not None and not by_name:
        return _by_position(table, model, model.n_columns, notes)
    if not table.has_header:
        raise InputError(
            f"The file has no header that names the model's columns ({listed(needed)}). "
            "Add one: columns are matched by name."
        )
    found = [table.named(name) for name in needed]
    matched = set(found)
    spare = [column.name for column in table.columns if column not in matched]
    if absent := [name for name, column in zip(needed, found, strict=True) if not column]:
        hint = suggestion(absent[0], spare).replace("Did you mean", "Is it")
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


def _by_position(table: Table, model: Model, width: int, notes: list[str]) -> Table:
    names = [f"column_{position}" for position in range(1, width + 1)]
    columns = [c for c in table.columns if not kinds.is_index(c, table.has_header)]
    if len(columns) == width - 1 and table.padded and model.target != names[-1]:
        raise InputError(
            "The last column is empty, so it is not clear whether the target is among the columns. "
            "Write NA in it, or remove it."
        )
    if len(columns) == width - 1:
        names = [name for name in names if name != model.target]
    if len(columns) != len(names):
        raise InputError(
            f"The model was fitted to {width} columns with no header, and this file has "
            f"{len(columns)}. Give the same columns in the same order, with or without the target."
        )
    without = "" if len(names) == width else ", without the target"
    notes.append(f"Matched the columns by position{without}: the training file had no header.")
    renamed = [replace(c, name=name, named=False) for c, name in zip(columns, names, strict=True)]
    return replace(table, columns=renamed)


def _table_inputs(table: Table, encoding: TableEncoding) -> TableInputs:
    pairs = [(stored, table.find(stored.name, "The model")) for stored in encoding.columns]
    return TableInputs(
        {
            s.name: table.numbers(column) if s.kind == "number" else column.cells
            for s, column in pairs
        }
    )
