"""Decides whether a column holds numbers, categories, or nothing that a model should use."""

import re
from collections.abc import Callable

import numpy as np

from irl.files.tables.cells import is_amount, is_date
from irl.files.tables.table import Column
from irl.problem.families import Floats

IDENTIFIER = "identifier"
INDEX = "saved row index"
DATE = "date or time"

_INDEX_NAME = re.compile(r"unnamed: \d+(\.\d+)?|\.\.\.1|level_0|row\.?names", re.IGNORECASE)
_ID_WORDS = {"id", "uuid", "guid", "identifier"}
# These also name measurements ("body mass index"), so the values must all differ too.
_WEAK_ID_WORDS = {"index", "idx", "key", "no", "nr", "number", "code", "row", "record", "serial"}
_DATE_WORDS = {"date", "datetime", "timestamp", "dob", "birthdate", "datum"}
_WEAK_DATE_WORDS = {"time", "day", "when", "created", "updated", "at", "ts", "start", "end"}
_ENOUGH_ROWS = 10  # fewer values are often all different by chance


def is_index(column: Column, has_header: bool) -> bool:
    """What pandas and R write before the data."""
    if not column.named:
        return has_header and column.position == 1
    return _INDEX_NAME.fullmatch(column.name) is not None


def holds_numbers(column: Column) -> bool:
    """Whether the column is meant as numbers, though it may have stray words."""
    counts = column.cells.counts()
    numbers, words = column.is_number, column.is_word
    if counts[numbers].sum() >= counts[words].sum() or numbers.sum() > max(2, words.sum()):
        return True
    # Amounts such as "12 kg". A few of them ("36 months", "1st") do serve as categories.
    return words.sum() > _ENOUGH_ROWS and _mostly(column, is_amount)


def reason_to_set_aside(column: Column, leading: bool) -> str | None:
    """Why the column is no feature. `leading` marks the first one, where identifiers stand."""
    if not column.is_present.any():
        return "empty"
    if len(column.cells.values) == 1:
        return "constant"
    name = column.name if column.named else ""
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]
    if _ID_WORDS & {*words[:1], *words[-1:]}:
        return IDENTIFIER
    if column.is_word.any():
        return _reason_for_text(column)
    values = np.fmin(*column.readings.T)[column.cells.codes]
    values = values[~np.isnan(values)]
    if _are_dates(values, set(words)):
        return DATE
    return IDENTIFIER if _are_identifiers(values, set(words), leading) else None


def _mostly(column: Column, test: Callable[[str], bool]) -> bool:
    sample = [value for value in column.cells.values[:500] if value]
    return sum(map(test, sample)) > 0.7 * len(sample)


def _reason_for_text(column: Column) -> str | None:
    if _mostly(column, is_date):
        return DATE
    rows = column.cells.counts()[column.is_present].sum()
    if holds_numbers(column) or rows < _ENOUGH_ROWS:
        return None
    return IDENTIFIER if column.is_present.sum() > 0.8 * rows else None


def _are_dates(values: Floats, words: set[str]) -> bool:
    low, high = values.min(), values.max()
    if low >= 19000101 and high <= 21001231:
        month, day = values // 100 % 100, values % 100
        if ((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all():
            return True
    if words & _DATE_WORDS:
        return bool(low > 1000)  # not "days_to_date" or "up_to_date"
    if len(values) >= _ENOUGH_ROWS and low > 36_500 and high < min(low + 3_700, 50_000):
        return True  # a spreadsheet's day numbers for ten years at most of this century
    # A spreadsheet's day numbers, and Unix time in seconds and in milliseconds
    spans = ((25_000, 55_000), (5e8, 2.5e9), (5e11, 2.5e12))
    return bool(words & _WEAK_DATE_WORDS) and any(a < low and high < b for a, b in spans)


def _are_identifiers(values: Floats, words: set[str], leading: bool) -> bool:
    n, low, high = len(values), values.min(), values.max()
    if n < _ENOUGH_ROWS or low < 0 or (values % 1).any():
        return False
    distinct = len(np.unique(values))
    # With no name to go by, allow for a few subjects who were recorded twice.
    if leading and np.median(values) >= 10_000 and distinct >= (n if words else 0.9 * n):
        return True
    if distinct < n:
        return False
    if words & _WEAK_ID_WORDS or high - low == n - 1 or (leading and (np.diff(values) > 0).all()):
        return True
    same_long_length = low >= 1e7 and len(f"{low:.0f}") == len(f"{high:.0f}")
    # n measurements over this range would be expected to have n² / (2 range) ties.
    return bool(same_long_length or n**2 / (2 * (high - low)) > 10)
