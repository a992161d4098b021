"""From a file and the roles of its columns to something that can be fitted."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from irl.files.columns import features
from irl.files.columns.declared import as_declared
from irl.files.columns.encoding import Predictors, SparseInputs
from irl.files.columns.events import read_survival
from irl.files.columns.target import Target, joined_labels, read_target, wants_numbers
from irl.files.options import (
    Doubt,
    InputError,
    ReadOptions,
    Roles,
    counted,
    listed,
    quoted,
    split_at_commas,
)
from irl.files.reader import read_file
from irl.files.tables.column import Column, Indices, Labels, Mask, Missing
from irl.files.tables.source import OnRead, Style, unwatched
from irl.files.tables.table import DataTable, SparseFile
from irl.problem.families import Floats

_COUNTED_WITHOUT_EXPOSURE = (
    ", yet its target is not zero. Nothing can be counted without exposure. Correct or delete the "
    "row."
)
_NUMERIC_ROLES = ("--weights", "--exposure", "--offset", "--time", "--start", "--numeric", "--drop")


@dataclass(frozen=True)
class FileData:
    target: Target
    inputs: Predictors
    notes: list[str]  # what was read and decided
    reading: ReadOptions
    lines: Indices  # where each row stands in the file
    unit: str  # what `lines` counts
    style: Style = field(default_factory=Style)
    weights: Floats | None = None
    offset: Floats | None = None  # the column of offsets, or the logarithm of the exposure
    groups: Indices | None = None
    strata: Labels | None = None
    named: dict[str, str] = field(default_factory=dict)  # the column of each option that names one
    columns: list[str] = field(default_factory=list)  # the names of all, by position
    identifiers: list[str] = field(default_factory=list)
    n_columns: int | None = None  # of a file with no header, whose columns go by position

    def require_rows(self, least: int, purpose: str, remedy: str) -> None:
        """Refuse data with fewer than `least` rows in all, of a class, or with a target above 0.

        With groups, that many are needed too, and each such kind of row must be in several.
        """
        y = self.target.y
        counting = np.full(len(y), True) if self.weights is None else self.weights > 0
        kinds = {"": counting}
        if self.target.traits.has_log_link:
            kinds[" with a count or amount above zero"] = counting & (y > 0)
        if self.target.traits.is_survival:
            kinds[" with an event"] = counting & (y[:, -1] > 0)
        for code, label in enumerate(self.target.classes or ()):
            kinds[f" of class {quoted(label)}"] = counting & (y == code)
        for kind, rows in kinds.items():
            needs = {f"{least} rows{kind}": (least, rows.sum())}
            if self.groups is not None:
                n_groups = min(least, 3) if kind else least
                what = f"{n_groups} groups{f' that hold rows{kind}' if kind else ''}"
                needs[what] = n_groups, len(np.unique(self.groups[rows]))
            for what, (needed, size) in needs.items():
                if size < needed:
                    raise InputError(f"{purpose} needs {what}, and there are {size}. {remedy}")


def load_data(
    path: Path, roles: Roles, options: ReadOptions, progress: OnRead = unwatched
) -> FileData:
    notes: list[str] = []
    singles = roles.single_columns()
    names = list(singles.values())
    most = roles.max_features + sum(text.count(",") + 1 for text in roles.drop)
    content = read_file(path, options, names, notes, max_features=most, progress=progress)
    if isinstance(content, SparseFile):
        return _from_libsvm(content, roles, options, notes)
    if roles.target is None and roles.event is None:
        shown = listed((column.name for column in content.columns), 20)
        raise InputError(
            f"Say which column is the outcome with --target, or for survival data with --time and "
            f"--event. The columns are {shown}."
        )
    content = _as_declared(content, roles, options, notes)
    table = content[_usable_rows(content, singles, notes)]
    del content
    given = _given_roles(table, roles)
    single = {option: column for column, option in given.items() if option in singles}
    if roles.event:
        target = read_survival(table, single, roles, notes)
    else:
        target = read_target(table, single["--target"], roles, notes)
    weights = _weights(table, single.get("--weights"), notes)
    offset = groups = strata = None
    if column := single.get("--exposure"):
        notes.append(f"Exposure: {column.name} (its logarithm is the offset).")
        exposure = exposure_of(table, column)
        table.refuse(column, exposure == 0, _COUNTED_WITHOUT_EXPOSURE)
        offset = np.log(exposure)
    if column := single.get("--offset"):
        notes.append(f"Offset: {column.name}.")
        offset = offsets_of(table, column)
    if column := single.get("--strata"):
        strata = strata_of(table, column)
        notes.append(f"Strata: {column.name} ({len(strata.values):,}), each with its own baseline.")
    if group := single.get("--group"):
        groups = _groups(table, group, notes)
    inputs, identifiers = features.gather(table, given, roles, notes, progress)
    return FileData(
        target,
        inputs,
        [*notes, *table.assumed.values()],
        options,
        table.lines,
        table.unit,
        table.style(),
        weights,
        offset,
        groups,
        strata,
        named={option: column.name for option, column in single.items()},
        columns=[column.name for column in table.columns],
        identifiers=[group.name, *identifiers] if group else identifiers,
        n_columns=None if table.has_header else len(table.columns),
    )


def _as_declared(
    table: DataTable, roles: Roles, options: ReadOptions, notes: list[str]
) -> DataTable:
    given = _given_roles(table, roles)
    target = next(column for column, option in given.items() if option in ("--target", "--event"))
    numeric = {c for c, option in given.items() if option in _NUMERIC_ROLES}
    numeric |= {target} if wants_numbers(roles) else set()
    return as_declared(table, target, numeric, Missing.of(options, usual=[""]), notes)


def _usable_rows(table: DataTable, names: dict[str, str], notes: list[str]) -> Mask:
    """`names` has the column that each option names."""
    usable, left_out = np.full(len(table.lines), True), {}
    for option in (o for o in ("--target", "--time", "--start", "--event") if o in names):
        column = table.find(names[option], option)
        is_present = column.filled_rows
        if column.missing.codes and not column.has_words:
            is_present = ~np.isnan(table.numbers(column))
        left_out[f"no {option[2:]}"], usable = usable & ~is_present, usable & is_present
        if not usable.any():
            raise InputError(f"The {option[2:]}, {column}, has no values. Check {option}.")
    exposure = names.get("--exposure")
    if exposure and not column.has_words:  # such rows tell nothing, whatever the model
        sizes = table.numbers(table.find(exposure, "--exposure"))
        is_empty = (np.nan_to_num(sizes) == 0) & (table.numbers(column) == 0)
        left_out["no exposure and no count"], usable = is_empty, usable & ~is_empty
        if not usable.any():
            raise InputError("No row has an exposure above zero. Check --exposure.")
    for reason, rows in left_out.items():
        if rows.any():
            places = f"{table.unit} {listed(table.lines[rows], 20)}"
            notes.append(f"Left out {counted(rows.sum(), 'row')} with {reason}: {places}.")
    return usable


def _given_roles(table: DataTable, roles: Roles) -> dict[Column, str]:
    """The option that names each column, for those that the user named."""
    wanted = {option: [name] for option, name in roles.single_columns().items()}
    lists = {"--drop": roles.drop, "--numeric": roles.numeric, "--categorical": roles.categorical}
    for option, texts in lists.items():
        wanted[option] = [name.strip() for name in split_at_commas(texts, table.named)]
    given: dict[Column, str] = {}
    for option, names in wanted.items():
        for column in (table.find(name, option) for name in names if name):
            if given.setdefault(column, option) != option:
                raise InputError(f"Both {given[column]} and {option} name {column}. Choose one.")
    return given


def _require(table: DataTable, column: Column, lacking: Mask, what: str) -> None:
    table.refuse(column, lacking, f". Every row needs {what}. Correct or delete the row.")


def _groups(table: DataTable, column: Column, notes: list[str]) -> Indices:
    _require(table, column, ~column.filled_rows, "a group")
    groups = joined_labels(column, as_typed=False)
    notes.append(f"Groups: {column.name} ({len(groups.values):,}); the rows of each stay together.")
    return groups.codes


def _weights(table: DataTable, column: Column | None, notes: list[str]) -> Floats | None:
    if column is None:
        if table.weights is not None:
            if not table.weights.any():
                raise InputError("Every row has the weight 0. Correct the file.")
            notes.append("Weights: those that end the file's rows, and 1 for a row with none.")
        return table.weights
    notes.append(f"Weights: {column.name}.")
    if table.weights is not None:
        notes.append(Doubt("--weights takes the place of the weights that end the file's rows."))
    weights = table.numbers(column)
    wrong = ~(weights >= 0)
    if wrong.any() or not weights.any():
        raise InputError(
            f"{table.first_row(column, wrong)}. Every row needs a weight of zero or more, and not "
            "all may be zero. Correct or delete the row."
        )
    return weights


def strata_of(table: DataTable, column: Column) -> Labels:
    _require(table, column, ~column.filled_rows, "a stratum")
    return joined_labels(column, as_typed=column.has_words)


def offsets_of(table: DataTable, column: Column) -> Floats:
    offsets = table.numbers(column)
    _require(table, column, np.isnan(offsets), "an offset")
    return offsets


def exposure_of(table: DataTable, column: Column) -> Floats:
    exposure = table.numbers(column)
    complaint = ". The row needs an exposure of zero or more. Correct or delete it."
    table.refuse(column, ~(exposure >= 0), complaint)
    return exposure


def _from_libsvm(
    file: SparseFile, roles: Roles, options: ReadOptions, notes: list[str]
) -> FileData:
    columns = {column.name for column in file.labels.columns}
    own = {"qid": roles.group, "cost": roles.weights}
    lacking = any(given not in {None, *columns & {name}} for name, given in own.items())
    others = roles.exposure, roles.offset, roles.event, roles.numeric, roles.categorical
    if lacking or any(others):
        raise InputError(
            "A LIBSVM file has no columns for options such as --weights, --exposure or --time, "
            "and --group can only name its qid. Leave them out, or use a table."
        )
    if file.indices.max() > roles.max_features:
        row = file.X[:, -1].tocoo().row[0]
        raise InputError(
            f"Line {file.lines[row]} has the index {file.indices.max():,}, above the limit of "
            f"{roles.max_features:,}. Correct it, or raise --max-features."
        )
    if roles.target not in (None, "label", "1", "first"):
        notes.append("--target is not used: the target of a LIBSVM file is its label.")
    usable = _usable_rows(file.labels, {"--target": "label"}, notes)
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
    weights, groups = _weights(labels, labels.named("cost"), notes), None
    if (query := labels.named("qid")) and roles.group:
        groups = _groups(labels, query, notes)
    elif query:
        notes.append(Doubt("The rows' qid is not used. --group qid holds each out as a whole."))
    inputs = SparseInputs(X, file.indices[kept])
    return FileData(
        target, inputs, notes, options, labels.lines, "line", weights=weights, groups=groups
    )
