"""From a file and the roles of its columns to something that can be fitted."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from irl.files.columns import kinds
from irl.files.columns.encoding import Inputs, SparseInputs, TableInputs
from irl.files.columns.target import Target, read_target
from irl.files.options import InputError, ReadOptions, Roles, counted, listed, quoted
from irl.files.reader import read_file
from irl.files.tables.cells import key
from irl.files.tables.table import Column, Labels, Mask, SparseFile, Table
from irl.problem.families import Floats


@dataclass(frozen=True)
class Data:
    target: Target
    inputs: Inputs
    notes: list[str]  # what was read and decided
    weights: Floats | None = None
    offset: Floats | None = None  # log exposure
    exposure: str | None = None
    identifiers: list[str] = field(default_factory=list)
    n_columns: int | None = None  # of a file with no header, whose columns go by position

    @property
    def sparse(self) -> bool:
        """Whether to keep X sparse: indicators of many levels are nearly all zero."""
        if isinstance(self.inputs, SparseInputs):
            return True
        columns = self.inputs.columns.values()
        return sum(len(c.values) if isinstance(c, Labels) else 1 for c in columns) > 10 * len(
            columns
        )

    def require_rows(self, least: int, purpose: str, remedy: str) -> None:
        """Refuse data with fewer than `least` rows in all, of a class, or with a count above 0."""
        y = self.target.y if self.weights is None else self.target.y[self.weights > 0]
        groups = {"rows": len(y)}
        if self.target.family == "poisson":
            groups["rows with a count above zero"] = int((y > 0).sum())
        for code, label in enumerate(self.target.classes or ()):
            groups[f"rows of class {quoted(label)}"] = int((y == code).sum())
        for what, size in groups.items():
            if size < least:
                raise InputError(f"{purpose} needs {least} {what}, and there are {size}. {remedy}")


def load_data(path: Path, roles: Roles, options: ReadOptions) -> Data:
    notes: list[str] = []
    names = [name for name in (roles.target, roles.weights, roles.exposure) if name]
    content = read_file(path, options, names, notes)
    if isinstance(content, SparseFile):
        return _from_libsvm(content, roles, notes)
    return _from_table(content, roles, notes)


def _from_table(table: Table, roles: Roles, notes: list[str]) -> Data:
    if roles.target is None:
        names = listed((column.name for column in table.columns), 20)
        raise InputError(f"Say which column to predict with --target. The columns are {names}.")
    usable = _rows_with_target(table, table.find(roles.target, "--target"), notes)
    table = table if usable.all() else table[usable]
    given = _given_roles(table, roles)
    single = {option: column for column, option in given.items()}
    target = read_target(table, single["--target"], roles, notes)
    weights, exposure = single.get("--weights"), single.get("--exposure")
    if weights:
        notes.append(f"Weights: {weights.name}.")
    if exposure:
        notes.append(f"Exposure: {exposure.name} (its logarithm is the offset).")
    inputs, aside = _features(table, given, roles, notes)
    return Data(
        target,
        inputs,
        notes,
        weights=_weights(table, weights) if weights else None,
        offset=log_exposure(table, exposure) if exposure else None,
        exposure=exposure.name if exposure else None,
        identifiers=aside.get(kinds.IDENTIFIER, []),
        n_columns=None if table.has_header else len(table.columns),
    )


def _rows_with_target(table: Table, column: Column, notes: list[str]) -> Mask:
    usable = column.is_present[column.cells.codes]
    if not usable.any():
        raise InputError(f"The target, {column}, has no values. Check --target.")
    if not usable.all():
        notes.append(
            f"Left out {counted((~usable).sum(), 'row')} with no target: "
            f"{table.unit} {listed(table.lines[~usable])}."
        )
    return usable


def _given_roles(table: Table, roles: Roles) -> dict[Column, str]:
    """The option that names each column, for those that the user named."""
    wanted = {
        "--target": [roles.target],
        "--weights": [roles.weights],
        "--exposure": [roles.exposure],
        "--drop": _split_names(table, roles.drop),
        "--numeric": _split_names(table, roles.numeric),
        "--categorical": _split_names(table, roles.categorical),
    }
    given: dict[Column, str] = {}
    for option, names in wanted.items():
        for column in (table.find(name, option) for name in names if name):
            if given.setdefault(column, option) != option:
                raise InputError(f"Both {given[column]} and {option} name {column}. Choose one.")
    return given


def _split_names(table: Table, lists: tuple[str, ...]) -> list[str | None]:
    """Commas separate names, unless the whole is a column's name."""
    return [n.strip() for text in lists for n in ([text] if table.named(text) else text.split(","))]


def _weights(table: Table, column: Column) -> Floats:
    weights = table.numbers(column)
    wrong = ~(np.fmax(*column.readings.T) >= 0)
    if wrong.any() or not weights.any():
        raise InputError(
            f"{table.first(column, wrong)}. Every row needs a weight of zero or more, and not all "
            "may be zero. Correct or delete the row."
        )
    return weights


def log_exposure(table: Table, column: Column) -> Floats:
    exposure = table.numbers(column)
    wrong = ~(np.fmax(*column.readings.T) > 0)
    if wrong.any():
        raise InputError(
            f"{table.first(column, wrong)}. Every row needs an exposure above zero. "
            "Correct or delete the row."
        )
    return np.log(exposure)


def _features(
    table: Table, given: dict[Column, str], roles: Roles, notes: list[str]
) -> tuple[TableInputs, dict[str, list[str]]]:
    """The feature columns, and the names of the others under the reason for leaving them out."""
    used: dict[str, Floats | Labels] = {}
    aside = defaultdict(list)
    joined: list[str] = []
    real = [column for column in table.columns if not kinds.is_index(column, table.has_header)]
    ordinary = set(real)
    for column in table.columns:
        option = given.get(column)
        if option in ("--target", "--weights", "--exposure"):
            continue
        if option == "--drop":
            aside["--drop"].append(column.name)
        elif not option and column not in ordinary:
            aside[kinds.INDEX].append(column.name)
        elif not option and (reason := kinds.reason_to_set_aside(column, column is real[0])):
            aside[reason].append(column.name)
        elif option == "--numeric" or (not option and kinds.holds_numbers(column)):
            remedy = ". Or name the column in --categorical or --drop"
            used[_unique_name(table, column)] = table.numbers(column, remedy)
        else:
            used[_unique_name(table, column)] = _categories(column, roles, joined)
    set_aside = [f"Set aside ({reason}): {listed(names, 50)}." for reason, names in aside.items()]
    if {kinds.IDENTIFIER, kinds.DATE} & set(aside):
        set_aside.append(
            "To use a column that was set aside, name it in --numeric or --categorical."
        )
    if not used:
        lone = "If the columns were not told apart, give --separator."
        raise InputError(" ".join(["No column is left to predict from.", *(set_aside or [lone])]))
    inputs = TableInputs(used, roles.keep_case)
    notes += [*_describe(inputs), *set_aside, *joined]
    _check_features(inputs.learn().features(), roles)
    return inputs, dict(aside)


def _unique_name(table: Table, column: Column) -> str:
    table.named(column.name)  # refuses a name that two columns share
    return column.name


def _categories(column: Column, roles: Roles, notes: list[str]) -> Labels:
    # Joining spellings is slow on a million levels, and cannot be expected to help there.
    n_levels = len(column.cells.values)
    if n_levels <= 10 * roles.max_levels:
        spellings = column.cells.spellings(roles.keep_case)
        n_levels = len(spellings)
    if n_levels > roles.max_levels:
        raise InputError(
            f"There are {n_levels:,} levels in {column}, above the limit of {roles.max_levels:,}. "
            "Name it in --drop, or raise --max-levels."
        )
    if joined := [" = ".join(map(quoted, s)) for s in spellings.values() if len(s) > 1]:
        hint = "" if roles.keep_case else " (--keep-case tells letter cases apart)"
        notes.append(f"{column.name}: taken as one level: {listed(joined, 3)}{hint}.")
    return column.cells.renamed(
        [spellings[key(v, roles.keep_case)][0] for v in column.cells.values]
    )


def _describe(inputs: TableInputs) -> list[str]:
    numbers, categories, gaps = [], [], []
    for name, values in inputs.columns.items():
        if isinstance(values, Labels):
            categories.append(f"{name} ({len(values.values)} levels)")
            n_missing = values.counts()[values.values.index("")] if "" in values.values else 0
        else:
            numbers.append(name)
            n_missing = np.isnan(values).sum()
        if n_missing:
            gaps.append(f"{name} ({n_missing:,})")
    notes = [
        f"Used as {kind} ({len(names):,}): {listed(names, 12)}."
        for kind, names in (("numbers", numbers), ("categories", categories))
        if names
    ]
    if gaps:
        notes.append(
            f"Missing values: {listed(gaps)}. A missing number becomes the training median and is "
            "flagged by a feature of its own; a missing category is a level."
        )
    return notes


def _check_features(features: list[str], roles: Roles) -> None:
    if len(features) > roles.max_features:
        raise InputError(
            f"The columns make {len(features):,} features, above the limit of "
            f"{roles.max_features:,}. Name some in --drop, or raise --max-features."
        )
    if repeated := [name for name, count in Counter(features).items() if count > 1]:
        raise InputError(f"Two features would be named {quoted(repeated[0])}. Rename a column.")


def _from_libsvm(file: SparseFile, roles: Roles, notes: list[str]) -> Data:
    if roles.weights or roles.exposure or roles.numeric or roles.categorical:
        raise InputError(
            "A LIBSVM file has no columns for --weights, --exposure, --numeric or --categorical. "
            "Leave them out, or use a table."
        )
    if file.indices.max() > roles.max_features:
        row = file.X[:, -1].tocoo().row[0]
        raise InputError(
            f"Line {file.lines[row]} has the index {file.indices.max():,}, above the limit of "
            f"{roles.max_features:,}. Correct it, or raise --max-features."
        )
    if roles.target not in (None, "label", "1", "first"):
        notes.append("--target is not used: the target of a LIBSVM file is its label.")
    usable = _rows_with_target(file.labels, file.labels.columns[0], notes)
    labels = file.labels[usable]
    target = read_target(labels, labels.columns[0], roles, notes)
    dropped = [n.strip().removeprefix("feature_") for text in roles.drop for n in text.split(",")]
    if absent := set(dropped) - set(map(str, file.indices)):
        raise InputError(f"--drop: the file has no index {listed(sorted(absent))}.")
    kept = ~np.isin(file.indices, [int(index) for index in dropped])
    if not kept.any():
        raise InputError("No feature is left to predict from. Name fewer in --drop.")
    X = file.X[usable][:, kept]
    notes.append(
        f"Used as numbers, kept sparse: {counted(X.shape[1], 'feature')}, "
        f"{100 * X.nnz / (X.shape[0] * X.shape[1]):.2g}% non-zero."
    )
    if dropped:
        notes.append(f"Set aside (--drop): {listed(dropped)}.")
    return Data(target, SparseInputs(X, file.indices[kept]), notes)
