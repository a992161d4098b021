"""Reads the outcome and infers its family."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irl.files.columns.kinds import holds_numbers
from irl.files.options import InputError, Roles, listed, quoted
from irl.files.tables.cells import clean, key
from irl.files.tables.table import Column, Table
from irl.problem.families import Floats

_POSITIVE = re.compile(r"yes|y|true|t|pos|positive|present|case|event|ja|oui|s[ií]")
_NEGATIVE = re.compile(r"no|n|false|neg|negative|absent|control|none|normal|healthy|no[nt]?[ _-].*")


@dataclass(frozen=True)
class Target:
    name: str
    family: str
    y: Floats
    classes: tuple[str, str] | None = None  # the labels of 0 and 1


def read_target(table: Table, column: Column, roles: Roles, notes: list[str]) -> Target:
    """The column has no missing values."""
    spellings = column.cells.spellings(keep_case=False)
    if len(spellings) == 1:
        raise InputError(
            f"The target, {column}, is {quoted(column.cells.values[0])} in every row, so there is "
            "nothing to predict. Check --target."
        )
    family, why = _family(table, column, roles, len(spellings))
    if roles.exposure and family != "poisson":
        raise InputError(f"--exposure is for counts, and the family is {family}. Leave it out.")
    if roles.positive is not None and family != "logistic":
        raise InputError(f"--positive is for classes, and the family is {family}. Leave it out.")
    why = "as asked" if roles.family else f"{why}; --family changes it"
    notes.append(f"Target: {column.name}. Family: {family} ({why}).")
    if family == "logistic":
        return _two_classes(table, column, spellings, roles.positive, notes)
    y = table.numbers(column)
    negative = np.fmax(*column.readings.T) < 0
    if family == "poisson" and negative.any():
        raise InputError(
            f"{table.first(column, negative)}, but counts cannot be negative. Correct it, or use "
            "--family gaussian."
        )
    return Target(column.name, family, y)


def _family(table: Table, column: Column, roles: Roles, n_labels: int) -> tuple[str, str]:
    if roles.family:
        return roles.family, ""
    if roles.exposure and holds_numbers(column):
        return "poisson", "there is an exposure"
    if roles.positive is not None or n_labels == 2 or not holds_numbers(column):
        return "logistic", "two classes"
    y = table.numbers(column)
    if y.min() >= 0 and not (y % 1).any():
        return "poisson", f"whole numbers from {y.min():,.0f} to {y.max():,.0f}"
    return "gaussian", "numbers that are not counts"


def _two_classes(
    table: Table,
    column: Column,
    spellings: dict[str, list[str]],
    wanted: str | None,
    notes: list[str],
) -> Target:
    keys = np.array([key(value) for value in column.cells.values], dtype=object)
    sizes = {label: int(column.cells.counts()[keys == label].sum()) for label in [*spellings][:50]}
    shown = listed(f"{quoted(spellings[label][0])} ({n:,})" for label, n in sizes.items())
    if wanted is None and len(spellings) > 2:
        raise InputError(
            f"{table.first(column, ~np.isin(keys, [*sizes][:2]))}, a third class: the labels are "
            f"{shown}. Correct it, or set one class against the rest with --positive LABEL."
        )
    positive = _default_positive(table, column, keys) if wanted is None else key(clean(wanted))
    if positive not in spellings:
        raise InputError(f"--positive: {column} has no {quoted(wanted or '')}, only {shown}.")
    y = (keys == positive)[column.cells.codes].astype(np.float64)
    name = spellings[positive][0]
    others = [written[0] for label, written in spellings.items() if label != positive]
    other = others[0] if len(others) == 1 else f"not {name}"
    notes.append(
        f"Positive class: {quoted(name)} ({y.sum():,.0f} of {len(y):,} rows), against "
        f"{listed(map(quoted, others))}; --positive changes it."
    )
    return Target(column.name, "logistic", y, (other, name))


def _default_positive(table: Table, column: Column, keys: NDArray[Any]) -> str:
    """The larger number, a word like "yes", the opposite of one like "no", or the later label."""
    if not column.is_word.any():
        return str(keys[column.cells.codes[np.argmax(table.numbers(column))]])
    return str(
        max(keys, key=lambda k: (bool(_POSITIVE.fullmatch(k)), not _NEGATIVE.fullmatch(k), k))
    )
