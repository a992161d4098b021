"""Gathers a table's feature columns, and says what was done with each."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from itertools import compress

import numpy as np

from irl.files.columns import kinds
from irl.files.columns.encoding import POOLED, Numbers, TableInputs
from irl.files.options import Doubt, InputError, Roles, counted, listed, quoted
from irl.files.tables.cells import DAYS, assent, clean, key, spelling
from irl.files.tables.column import Column, Labels
from irl.files.tables.source import OnRead
from irl.files.tables.table import DataTable
from irl.problem.families import Floats

_MOST_REMARKS = 30


def gather(
    table: DataTable, given: Mapping[Column, str], roles: Roles, notes: list[str], progress: OnRead
) -> tuple[TableInputs, list[str]]:
    """The features and the identifiers' names. `given` has the option that names each column."""
    used: dict[str, Numbers | Labels] = {}
    orders: dict[str, list[str]] = {}
    aside = defaultdict(list)
    remarks: list[str] = []
    leading = next((c for c in table.columns if not kinds.is_index(c, table.has_header)), None)
    for column in table.columns:
        progress("columns", column.position, len(table.columns))
        option = given.get(column)
        if option not in (None, "--drop", "--numeric", "--categorical"):
            continue
        if option is None and kinds.is_index(column, table.has_header):
            option = kinds.INDEX
        option = option or kinds.reason_to_set_aside(column, column is leading)
        if option not in (None, "--numeric", "--categorical"):
            aside[option].append(column.name)
            continue
        table.named(column.name)  # refuses a name that two columns share
        if option == "--numeric" or (option is None and kinds.holds_numbers(column)):
            gaps = kinds.gap_words(column) if column.has_words else ()
            remedy = ". Or name the column in --categorical or --drop"
            used[column.name] = measurements(table, column, gaps, remarks, remedy)
        else:
            used[column.name] = _categories(column, roles, remarks)
            orders[column.name] = declared_order(column)
    set_aside = [f"Set aside ({reason}): {listed(names, 50)}." for reason, names in aside.items()]
    if {kinds.IDENTIFIER, kinds.DATE} & set(aside):
        set_aside.append(
            "To use a column that was set aside, name it in --numeric or --categorical."
        )
    if not used:
        lone = "If the columns were not told apart, give --separator."
        raise InputError(" ".join(["No column is left to predict from.", *(set_aside or [lone])]))
    inputs = TableInputs(used, roles.keep_case, orders)
    notes += [*_describe(inputs), *set_aside, *abridged(remarks)]
    _check_features(inputs.encoding.features(), roles)
    return inputs, aside[kinds.IDENTIFIER]


def abridged(remarks: list[str]) -> list[str]:
    """A wide file can have a remark on every column."""
    more = len(remarks) - _MOST_REMARKS
    return remarks[:_MOST_REMARKS] + ([f"And {more:,} more such remarks."] if more > 0 else [])


def measurements(
    table: DataTable, column: Column, gaps: Collection[str], notes: list[str], remedy: str = ""
) -> Numbers:
    """A feature's numbers. `gaps` are this column's own words for no value."""
    if column.has_words:
        before, column = column, kinds.eased(column, gaps)
        was_word = before.is_word[before.cells.codes]
        is_present = column.filled_rows
        for rows, how in ((~is_present, "missing"), (is_present, "the number alone")):
            if (changed := was_word & rows).any():
                words = before.cells[changed].values
                notes.append(
                    Doubt(
                        f"{table.first_row(before, changed)}. {listed(map(quoted, words), 3)}"
                        f" among numbers ({counted(changed.sum(), 'row')}) taken as {how}."
                    )
                )
    values = table.numbers(column, remedy)
    notes += code_warning(column, values)
    return Numbers(values, column.unit, tuple(gaps))


def code_warning(column: Column, values: Floats) -> list[str]:
    if not (found := kinds.far_out_code(values)):
        return []
    code, rows = f"{found[0]:.12g}", found[1]
    return [
        Doubt(
            f"{column} is {code} in {rows:,} rows, far from its other values. If that is a "
            f"code for no value, add --missing {code}."
        )
    ]


def declared_order(column: Column) -> list[str]:
    """The levels in the file's own order. Of two, "yes" or the larger number still comes last."""
    present = set(column.cells.values) - {""}
    levels = [
        level for level in dict.fromkeys(map(clean, column.declared.levels)) if level in present
    ]
    if len(levels) != 2:
        return levels
    return sorted(levels, key=assent) if column.has_words else []


def _categories(column: Column, roles: Roles, notes: list[str]) -> Labels:
    keys = column.cells.values
    if not column.declared.is_exact:
        keys = [spelling(value, roles.keep_case) for value in keys]
    spellings = column.cells.spellings(keys)
    if joined := [" = ".join(map(quoted, s)) for s in spellings.values() if len(s) > 1]:
        hint = "" if roles.keep_case else " (--keep-case tells letter cases apart)"
        notes.append(f"{column.name}: taken as one level: {listed(joined, 3)}{hint}.")
    labels = column.cells.renamed([spellings[name][0] for name in keys])
    if len(labels.values) > roles.max_levels:
        labels = _pooled(column.name, labels, roles.max_levels, notes)
    alike = labels.spellings([key(value, roles.keep_case) for value in labels.values]).values()
    if apart := [" and ".join(map(quoted, s)) for s in alike if len(s) > 1]:
        notes.append(f"{column.name}: kept apart, as typed: {listed(apart, 3)}.")
    return labels


def _pooled(name: str, labels: Labels, most: int, notes: list[str]) -> Labels:
    counts = labels.counts()
    is_kept = counts > np.sort(counts)[-most]  # equally common levels stay or go together
    kept = set(compress(labels.values, is_kept))
    notes.append(
        f"{name}: {len(counts):,} levels are more than --max-levels, so the rarest "
        f"{len(counts) - len(kept):,} ({counted(counts[~is_kept].sum(), 'row')}) were pooled as "
        f"{POOLED}."
    )
    return labels.renamed([value if value in kept else POOLED for value in labels.values])


def _describe(inputs: TableInputs) -> list[str]:
    numbers, categories, gaps, units = [], [], [], defaultdict(list)
    for name, column in inputs.columns.items():
        if isinstance(column, Labels):
            categories.append(f"{name} ({len(column.values)} levels)")
            n_missing = column.counts()[column.values.index("")] if "" in column.values else 0
        else:
            numbers.append(name)
            units[column.unit].append(name)
            n_missing = np.count_nonzero(np.isnan(column.values))
        if n_missing:
            gaps.append(f"{name} ({n_missing:,})")
    notes = [
        f"Used as {kind} ({len(names):,}): {listed(names, 12)}."
        for kind, names in (("numbers", numbers), ("categories", categories))
        if names
    ]
    notes += [unit_note(unit, names) for unit, names in units.items() if unit]
    if gaps:
        notes.append(
            f"Missing values: {listed(gaps)}. A missing number becomes the training median and is "
            "flagged by a feature of its own; a missing category is a level."
        )
    return notes


def unit_note(unit: str, names: list[str]) -> str:
    special = {"%": "fractions, so that 25% is 0.25", DAYS: "numbers of days"}
    how = special.get(unit, f"numbers in {unit}")
    return f"Read as {how}: {listed(names)}."


def _check_features(features: list[str], roles: Roles) -> None:
    if len(features) > roles.max_features:
        raise InputError(
            f"The columns make {len(features):,} features, above the limit of "
            f"{roles.max_features:,}. Name some in --drop, or raise --max-features."
        )
    if repeated := [name for name, count in Counter(features).items() if count > 1]:
        raise InputError(f"Two features would be named {quoted(repeated[0])}. Rename a column.")
