"""Decides whether a column holds numbers, categories, or nothing that a model should use.

A column is set aside only on evidence: its name says so, or its content can mean nothing else.
"""

import re
from collections.abc import Callable, Collection
from itertools import compress

import numpy as np

from irl.files.tables.cells import DAYS, GAP_WORDS, amount, is_currency, is_date
from irl.files.tables.column import Column
from irl.problem.families import Floats

IDENTIFIER = "identifier"
INDEX = "saved row index"
DATE = "date or time"
MIXED_UNITS = "numbers in several units"
_BY_TYPE = {"index": IDENTIFIER, "date": DATE, "nested": "lists or records"}

_INDEX_NAME = re.compile(r"unnamed: \d+(\.\d+)?|\.\.\.1|level_0|row\.?names", re.IGNORECASE)
_WORD = re.compile(r"[A-Z]?[a-z]+\d*|[A-Z]+(?![a-z])\d*")
_ID_WORDS = {"id", "uuid", "guid", "identifier"}
# These also name measurements, so the values must all differ too.
_ID_ENDINGS = {"idx", "key", "no", "nr", "num", "number", "code", "serial"}
_ID_NAMES = {
    *("index", "n", "row", "record", "obs", "case", "account", "customer", "client", "patient"),
    *("subject", "sample", "user", "phone", *_ID_ENDINGS),
}
_MEASURES = {"age", "year", "month", "week", "day", "hour", "time", "t", "dose", "rank", "level"}
_DATE_WORDS = {"date", "datetime", "timestamp", "dob", "birthdate", "datum"}
_WEAK_DATE_WORDS = {
    *("time", "day", "when", "created", "updated", "modified", "on", "start", "end", "first"),
    *("last", "seen", "contact", "visit", "login", "signup", "joined", "hired", "born", "admitted"),
}
_SPREADSHEET_DAYS, _UNIX_TIMES = (10_000, 75_000), ((5e8, 2.5e9), (5e11, 2.5e12))
_LIMIT = re.compile(r"(?:[<>]=?|[≤≥~≈]|ca\.?|approx\.?|about) ?(.+)|(.+?)\+(\D*)", re.IGNORECASE)
_ENOUGH_ROWS = 10  # fewer values are often all different by chance
_FEW_STRAYS = 3
FEW_LEVELS = 25


def is_index(column: Column, has_header: bool) -> bool:
    """What pandas and R write before the data."""
    if not column.named:
        return has_header and column.position == 1
    return _INDEX_NAME.fullmatch(column.name) is not None


def holds_numbers(column: Column) -> bool:
    """Whether the column is meant as numbers, though it may have stray words."""
    if column.is_nominal or column.plain is not None:
        return not column.is_nominal
    if column.declared.kind in ("number", "duration"):
        return True
    counts, numbers = column.cells.counts(), column.is_number
    if not numbers.any():
        return False
    words = column.is_word & [value.casefold() not in GAP_WORDS for value in column.cells.values]
    has_unit = column.unit not in ("", "%") and not is_currency(column.unit)
    if has_unit and numbers.sum() <= (FEW_LEVELS if words.any() else _ENOUGH_ROWS):
        return False  # a few amounts, such as "36 months" or "1st", serve as categories
    if not words.any():
        return True
    if counts[words].sum() > 1 and (numbers | words).sum() <= min(FEW_LEVELS, counts.sum() / 4):
        return False  # as in 0, 1, 2, 3+
    strays = [w for w in compress(column.cells.values, words) if _within_limit(w) is None]
    n_numbers, n_words = counts[numbers].sum(), counts[words].sum()
    if n_numbers >= 4 * n_words and (column.rough_numbers() % 1 != 0).mean() > 0.5:
        return True
    are_codes = sum(re.search(r"\d", word) is not None for word in strays) > 1
    is_few = len(strays) <= _FEW_STRAYS and not are_codes
    return bool(is_few and (n_numbers >= n_words or numbers.sum() > max(2, words.sum())))


def gap_words(column: Column) -> list[str]:
    """Words that recur among numbers, such as "refused". One that stands once may be a slip."""
    recurring = compress(column.cells.values, column.is_word & (column.cells.counts() > 1))
    found = {word.casefold() for word in recurring} - GAP_WORDS
    return sorted(word for word in found if not re.search(r"\d|∞|\binf", word))


def eased(column: Column, gaps: Collection[str]) -> Column:
    """With words for no value left empty, and limits such as <0.5 or 90+ taken at their number."""

    def ease(word: str) -> str:
        is_gap = word.casefold() in GAP_WORDS or word.casefold() in gaps
        return "" if is_gap else _within_limit(word) or word

    pairs = zip(column.cells.values, column.is_word, strict=True)
    return column.rewritten([ease(value) if is_word else value for value, is_word in pairs])


def _within_limit(word: str) -> str | None:
    found = _LIMIT.fullmatch(word)
    number = found and (found[1] or f"{found[2]}{found[3]}".strip())
    return number if number and not np.isnan(amount(number)[0]).all() else None


def reason_to_set_aside(column: Column, leading: bool) -> str | None:
    """Why the column is no feature. `leading` marks the first one, where identifiers stand."""
    words = [word.lower() for word in _WORD.findall(column.name)] if column.named else []
    is_named_id = not _ID_WORDS.isdisjoint((*words[:1], *words[-1:]))
    if column.declared.kind in _BY_TYPE:
        return _BY_TYPE[column.declared.kind]
    if column.declared.kind == "category":
        return _reason_for_category(column, is_named_id)
    if column.has_words:
        if len(column.cells.values) == 1:
            return "constant"
        return IDENTIFIER if is_named_id else _reason_for_text(column, leading)
    values = column.rough_numbers()
    if not len(values):
        return "empty"
    if values[0] == values[-1] and np.ptp(values) == 0 and len(values) == column.n_rows:
        return "constant"
    if words and column.unit != DAYS and _is_named_as_date(words, values):
        return DATE
    if values[0] % 1 or np.count_nonzero(values % 1) or column.unit:
        return None
    if is_named_id:
        return IDENTIFIER
    if _are_written_dates(values):
        return DATE
    if column.is_nominal:
        return _reason_for_category(column, is_named_id)
    return IDENTIFIER if _are_identifiers(values, words, leading and not column.named) else None


def _reason_for_category(column: Column, is_named_id: bool) -> str | None:
    n_levels, rows = column.is_present.sum(), column.filled_rows.sum()
    if len(column.cells.values) == 1:
        return "constant" if rows else "empty"
    all_differ = rows >= _ENOUGH_ROWS and n_levels > 0.8 * rows
    return IDENTIFIER if all_differ or (is_named_id and n_levels > FEW_LEVELS) else None


def _mostly(column: Column, test: Callable[[str], object]) -> bool:
    sample = [value for value in column.cells.values[:500] if value]
    return sum(bool(test(value)) for value in sample) > 0.7 * len(sample)


def _reason_for_text(column: Column, leading: bool) -> str | None:
    if _mostly(column, is_date):
        return DATE
    rows = column.filled_rows.sum()
    names_samples = leading and column.noun == "row"  # the header of a transposed file
    if holds_numbers(column) or (rows < _ENOUGH_ROWS and not names_samples):
        return None
    if column.is_present.sum() <= 0.8 * rows:
        return None
    return MIXED_UNITS if _mostly(column, lambda value: amount(value)[1]) else IDENTIFIER


def _is_named_as_date(words: list[str], values: Floats) -> bool:
    """A spreadsheet's day numbers, or Unix time, under a name that can mean nothing else."""
    is_date_name = not _DATE_WORDS.isdisjoint(words) and "to" not in words  # "sales to date"
    if not (is_date_name or words[-1] in ("at", "ts") or _WEAK_DATE_WORDS.issuperset(words)):
        return False
    days = _SPREADSHEET_DAYS if is_date_name else (36_500, 50_000)
    spans = _UNIX_TIMES if "time" in words and not is_date_name else (days, *_UNIX_TIMES)
    return any(low < values.min() and values.max() < high for low, high in spans)


def _are_written_dates(values: Floats) -> bool:
    """Such as 20240131."""
    if not 19000101 <= values[0] <= 21001231 or np.ptp(values) > 2_001_130:
        return False
    month, day = values // 100 % 100, values % 100
    return bool(((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all())


def _are_identifiers(values: Floats, words: list[str], leads_unnamed: bool) -> bool:
    """`values` are whole. That they rise, or all differ, is not enough: so may measurements."""
    n = len(values)
    if n < _ENOUGH_ROWS:
        return False
    if values[0] in (0, 1) and values[-1] < 1.2 * n and (np.diff(values) > 0).all():
        # A row counter, of which a few rows may have been left out
        return _MEASURES.isdisjoint(word.removesuffix("s") for word in words)
    if leads_unnamed:  # allow for a few subjects who were recorded twice
        is_counter = np.ptp(values) == n - 1
        return bool(len(np.unique(values)) >= 0.9 * n and (is_counter or np.median(values) >= 1e5))
    is_named = bool(words) and (words[-1] in _ID_ENDINGS or _ID_NAMES.issuperset(words))
    return is_named and values.min() >= 0 and len(np.unique(values)) == n


def far_out_code(values: Floats) -> tuple[float, int] | None:
    """A repeated value far from all others, as -999 is among ages, and the rows that have it."""
    ordered = np.sort(values[values == values])
    if len(ordered) < _ENOUGH_ROWS or (ordered[0] != ordered[1] and ordered[-1] != ordered[-2]):
        return None
    distinct = ordered[np.concatenate([[True], ordered[1:] != ordered[:-1]])].tolist()
    # A file may have a few codes, such as 98 and 99, and some at each end.
    for end in (distinct, distinct[::-1]):
        for n_codes in range(1, min(4, len(end) - 1)):
            code, rest = end[0], end[n_codes:]
            spread = abs(rest[-4 if len(rest) > 12 else -1] - rest[0])
            gap = abs(end[n_codes - 1] - rest[0]) / spread
            has_nines = gap > 0.25 and re.fullmatch(
                r"-?(9+[789]|9|7{3,}|8{3,})(\.9+)?", f"{code:.12g}"
            )
            is_far = gap > 3 and len(rest) > _ENOUGH_ROWS and code != 0
            if is_far or (has_nines and (abs(code) > 9 or code < 0 or gap >= 1)):
                rows = int(np.count_nonzero(ordered == code))
                if rows > 1:
                    return code, rows
    return None
