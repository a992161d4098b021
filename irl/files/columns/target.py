"""Reads the outcome and infers its family."""

import re
from dataclasses import dataclass

import numpy as np

from irl.files.columns.features import code_warning, declared_order, unit_note
from irl.files.columns.kinds import holds_numbers
from irl.files.options import InputError, Roles, counted, listed, quoted
from irl.files.tables.cells import assent, clean, key, spelling
from irl.files.tables.column import Column, Labels
from irl.files.tables.table import DataTable
from irl.problem.families import FREE_THETA, Family, Floats, starting_family

_SPELLINGS = {"binomial": "logistic", FREE_THETA: FREE_THETA}


@dataclass(frozen=True)
class Target:
    name: str
    family: str  # as `family_of` spells it, or FREE_THETA
    y: Floats  # for survival data, the columns (time, event) or (start, stop, event)
    classes: tuple[str, ...] | None = None  # the labels of 0, 1 and so on

    @property
    def traits(self) -> Family:
        return starting_family(self.family)


def read_target(table: DataTable, column: Column, roles: Roles, notes: list[str]) -> Target:
    """The column has no missing values."""
    asked = asked_family(roles)
    if asked and starting_family(asked).is_survival:
        raise InputError(f"--family {asked} takes --time and --event in place of --target.")
    is_many = asked is not None and starting_family(asked).is_multiclass
    labels = joined_labels(column, as_typed=column.has_words or is_many)
    if len(labels.values) == 1:
        raise InputError(
            f"The target, {column}, is {quoted(column.cells.values[0])} in every row, so there is "
            "nothing to predict. Check --target."
        )
    family, why = _family(table, column, roles, asked, len(labels.values))
    traits = starting_family(family)
    if roles.positive is not None and not traits.is_binary:
        raise InputError(
            f"--positive is for two classes, and the family is {family}. Leave it out."
        )
    notes.append(f"Target: {column.name}. Family: {family} ({why}).")
    if traits.is_multiclass:
        target = _many_classes(table, column, labels, notes)
    elif traits.is_binary and not _are_proportions(table, column, roles, len(labels.values)):
        target = _two_classes(table, column, labels, roles.positive, notes)
    else:
        target = _numbers(table, column, family, roles, notes)
    if roles.exposure and not traits.has_log_link:
        raise InputError(
            f"--exposure is for counts and amounts, and the family is {family}. Leave it out."
        )
    if roles.offset and traits.is_multiclass:
        raise InputError("--offset: one offset for all classes would change nothing. Leave it out.")
    return target


def joined_labels(column: Column, *, as_typed: bool) -> Labels:
    """With each label's spellings joined, and unless `as_typed`, 1 and 1.0 too."""
    if column.is_nominal and column.declared.is_exact:
        return column.cells
    keys = [spelling(value) if as_typed else key(value) for value in column.cells.values]
    spellings = column.cells.spellings(keys)
    return column.cells.renamed([spellings[name][0] for name in keys])


def wants_numbers(roles: Roles) -> bool:
    """Whether the options say that the target is no set of classes."""
    asked = asked_family(roles)
    return bool(
        roles.target and (roles.exposure or (asked and not starting_family(asked).has_classes))
    )


def asked_family(roles: Roles) -> str | None:
    if roles.family is None:
        return None
    name = re.sub(r"(?<=[a-z])[- ](?=[a-z])", "_", roles.family.strip().lower())
    try:
        return _SPELLINGS.get(name) or str(starting_family(name))
    except ValueError as error:
        raise InputError(f"--{error}. Alone, {FREE_THETA} estimates its parameter.") from error


def _family(
    table: DataTable, column: Column, roles: Roles, asked: str | None, n_labels: int
) -> tuple[str, str]:
    """The family, and why."""
    if asked and starting_family(asked).is_multiclass and n_labels == 2:
        return "logistic", "the multinomial model of two classes"
    if asked:
        return asked, "as asked"
    # Unlike a feature's, a target's stray word must not turn its numbers into classes.
    n_numbers = column.cells.counts()[column.is_number].sum()
    is_numeric = holds_numbers(column) or (
        n_numbers > 0.9 * len(table.lines) and not column.is_nominal
    )
    hint = "; --family changes it"
    if roles.exposure and is_numeric:
        return "poisson", f"there is an exposure{hint}"
    if roles.positive is not None or n_labels == 2:
        return "logistic", f"two classes{hint}"
    if not is_numeric:
        return "multinomial", f"{n_labels:,} classes; --positive sets one against the rest"
    y = table.numbers(column, ". If the values are classes, use --family multinomial")
    if y.min() >= 0 and not (y % 1).any() and not column.unit:
        hint += ", to multinomial if they are classes" if n_labels <= 10 else ""
        return "poisson", f"whole numbers from {y.min():,.0f} to {y.max():,.0f}{hint}"
    if y.min() >= 0 and y.max() <= 1:
        hint += ", to logistic if they are proportions"
    return "gaussian", f"numbers that are not counts{hint}"


def _are_proportions(table: DataTable, column: Column, roles: Roles, n_labels: int) -> bool:
    if roles.family is None or roles.positive is not None or not holds_numbers(column):
        return False
    if n_labels > 2 or column.has_words:
        return n_labels > 2
    y = table.numbers(column)
    return roles.weights is not None and bool(((y > 0) & (y < 1)).any())


def _numbers(table: DataTable, column: Column, name: str, roles: Roles, notes: list[str]) -> Target:
    y = table.numbers(column)
    family = starting_family(name)
    if (outside := family.outside(y)).any():
        remedy = "Correct it, or use --family gaussian."
        if family.is_binary:
            remedy = (
                "A proportion is the successes over the trials. For classes use --positive LABEL "
                "or --family multinomial."
            )
        elif family.is_positive:
            remedy = "Correct it, or for amounts that may be 0 use --family 'tweedie(1.5)'."
        raise InputError(
            f"{table.first_row(column, outside)}, but for the family {name} the target must "
            f"{family.allowed}. {remedy} If it is a code for no value, name it in --missing."
        )
    if family.is_binary:
        trials = "its weight" if roles.weights else "1; --weights names the column of trials"
        notes.append(f"The target is a proportion. A row's number of trials is {trials}.")
    if column.unit:
        notes.append(unit_note(column.unit, [column.name]))
    notes += code_warning(column, y)
    return Target(column.name, name, y)


def sizes(labels: Labels) -> str:
    pairs = sorted(zip(-labels.counts(), labels.values, strict=True))
    return listed(f"{quoted(label)} ({-n:,})" for n, label in pairs)


def _many_classes(table: DataTable, column: Column, labels: Labels, notes: list[str]) -> Target:
    if (alone := labels.counts()[labels.codes] == 1).any():
        turned = " If the samples are the file's columns, add --transpose." if alone.all() else ""
        raise InputError(
            f"{table.first_row(column, alone)}, and no other row is of that class: the labels are "
            f"{sizes(labels)}. Correct it, or set one class against the rest with "
            f"--positive LABEL.{turned}"
        )
    classes = sorted(
        labels.values, key=lambda c: (len(c) if c.isdecimal() else np.inf, spelling(c))
    )
    if set(declared := declared_order(column)) == set(classes):
        classes = declared
    codes = {label: code for code, label in enumerate(classes)}
    y = np.array([codes[label] for label in labels.values], dtype=float)[labels.codes]
    notes.append(f"Classes: {sizes(labels)}.")
    return Target(column.name, "multinomial", y, tuple(classes))


def _two_classes(
    table: DataTable, column: Column, labels: Labels, wanted: str | None, notes: list[str]
) -> Target:
    if wanted is None and len(labels.values) > 2:
        rarer = np.argsort(-labels.counts(), kind="stable")[2:]
        raise InputError(
            f"{table.first_row(column, np.isin(labels.codes, rarer))}, a third class: the labels "
            f"are {sizes(labels)}. Correct it, use --family multinomial, or set one class against "
            "the rest with --positive LABEL."
        )
    name = (
        _default_positive(table, column, labels) if wanted is None else label_named(labels, wanted)
    )
    y = (labels.codes == labels.values.index(name)).astype(np.float64)
    others = [label for label in labels.values if label != name]
    notes.append(
        f"Positive class: {quoted(name)} ({y.sum():,.0f} of {counted(len(y), 'row')}), against "
        f"{listed(map(quoted, others))}; --positive changes it."
    )
    return Target(
        column.name, "logistic", y, (others[0] if len(others) == 1 else f"not {name}", name)
    )


def label_named(labels: Labels, wanted: str) -> str:
    for form in (clean, spelling, key):
        for label in labels.values:
            if form(label) in (form(clean(wanted)), form(clean(wanted).strip("'"))):
                return label
    raise InputError(f"--positive: the outcome has no {quoted(wanted)}, only {sizes(labels)}.")


def _default_positive(table: DataTable, column: Column, labels: Labels) -> str:
    """The larger number, a word like "yes", the opposite of one like "no", or the later label."""
    if not column.has_words:
        return labels.values[int(labels.codes[np.argmax(table.numbers(column))])]
    labels_in_order = declared_order(column)
    if set(labels_in_order) != set(labels.values):
        labels_in_order = sorted(labels.values, key=spelling)
    return sorted(labels_in_order, key=assent)[-1]
