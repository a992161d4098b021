"""One column's cells, as labels or as numbers."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from irl.files.options import ReadOptions, quoted
from irl.files.tables import cells as cell
from irl.files.tables.rows import BETWEEN
from irl.problem.families import Floats

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

MARKS = ".,"
# A cell with this mark that cannot be a group of thousands, as in 1.234
_SETTLES = {
    mark: re.compile(
        rf"(?:^|\0)(?! *[+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}} *(?:\0|$))[ +\-\d]*"
        rf"(?:\d[{mark}]|[{mark}]\d)"
    )
    for mark in MARKS
}
_HAS_MARK = re.compile(r"[.,]\d")


# "codes" are digits stored as text, and "nested" is a list, a record or raw bytes in each cell.
Kind = Literal["number", "duration", "date", "category", "text", "codes", "index", "nested"]


class Declared(NamedTuple):
    """What the file itself says of a column."""

    kind: Kind | None = None
    levels: tuple[str, ...] = ()  # a category's, in their order
    is_exact: bool = False  # whether 'AA' and 'Aa' are two values


_UNDECLARED = Declared()


@dataclass(frozen=True)
class Labels:
    """Row i holds values[codes[i]]. The empty string is a missing value."""

    values: list[str]
    codes: Indices

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Labels":
        places: dict[str, int] = {}
        codes = [places.setdefault(text, len(places)) for text in cells]
        return cls(list(places), np.array(codes, dtype=np.intp))

    def renamed(self, values: list[str]) -> "Labels":
        """With each value replaced. Values that become equal are joined."""
        if values == self.values:
            return self
        joined = Labels.of(values)
        return Labels(joined.values, joined.codes[self.codes])

    def __getitem__(self, rows: Indices | Mask) -> "Labels":
        present, codes = np.unique(self.codes[rows], return_inverse=True)
        return Labels([self.values[code] for code in present], codes)

    def tolist(self) -> list[str]:
        return [self.values[code] for code in self.codes.tolist()]

    def counts(self) -> Indices:
        return np.bincount(self.codes, minlength=len(self.values))

    def spellings(self, keys: Sequence[str]) -> dict[str, list[str]]:
        """For each of the values' keys, the ways in which it is written, commonest first."""
        groups = defaultdict(list)
        for _, value, key in sorted(zip(-self.counts(), self.values, keys, strict=True)):
            groups[key].append(value)
        return dict(groups)


@dataclass(frozen=True)
class Missing:
    """What stands for a missing value: words, and numbers however they are written."""

    words: frozenset[str]
    codes: tuple[float, ...]

    @classmethod
    def of(cls, options: ReadOptions, usual: Iterable[str] = cell.MISSING_WORDS) -> "Missing":
        given = [cell.clean(word) for word in options.missing]
        pairs = [cell.readings(word)[:: -1 if options.mark == "," else 1] for word in given]
        codes = [other if math.isnan(first) else first for first, other in pairs]
        numbers = tuple(code for code in codes if not math.isnan(code))
        return cls(frozenset(usual), numbers).plus(given)

    def plus(self, words: Iterable[str]) -> "Missing":
        return replace(self, words=self.words | {word.casefold() for word in words})

    def matches(self, text: str) -> bool:
        if text.casefold() in self.words:
            return True
        if not self.codes:
            return False
        # A number that depends on the decimal mark is left to `blanked`.
        found = {value for value in cell.readings(text) if not math.isnan(value)}
        return len(found) == 1 and found.pop() in self.codes

    def blanked(self, values: Floats) -> Floats:
        for code in self.codes:
            values = np.where(values == code, np.nan, values)
        return values


@dataclass(frozen=True, eq=False)
class Column:
    """Masks and `readings` have an entry for each of `cells.values`.

    That is slow for many columns, so ask `plain` first: it reads bare numbers in bulk.
    """

    name: str
    position: int  # from 1
    named: bool
    text: str
    missing: Missing
    noun: str = "column"  # what it is in the file
    declared: Declared = _UNDECLARED

    def __str__(self) -> str:
        return f"{self.noun} {quoted(self.name) if self.named else self.position}"

    def __getitem__(self, rows: list[bool]) -> "Column":
        return replace(self, text=BETWEEN.join(compress(self.text.split(BETWEEN), rows)))

    @property
    def n_rows(self) -> int:
        return self.text.count(BETWEEN) + 1

    @property
    def is_nominal(self) -> bool:
        """Whether the file rules out that its values are amounts."""
        return self.declared.kind in ("category", "codes")

    def keeping(self, levels: Iterable[str]) -> "Column":
        """A word such as NA, or an ARFF file's empty text, is missing unless it is a level."""
        words = (self.missing.words | {"''"}) - {level.casefold() for level in levels if level}
        return replace(self, missing=replace(self.missing, words=words))

    def rewritten(self, values: list[str]) -> "Column":
        """With each distinct value replaced."""
        return replace(self, text=BETWEEN.join(self.cells.renamed(values).tolist()))

    @cached_property
    def plain(self) -> Floats | None:
        """The rows' numbers, if all are bare or missing and any mark in them is a decimal mark."""
        text = self.text
        if not text.isascii() or "_" in text or ("," in text and "." in text):
            return None
        cells = text.replace(",", ".").split(BETWEEN)
        try:
            values = np.array(cells, dtype=float)
            if "nan" not in self.missing.words and np.isnan(values).any():
                return None
        except ValueError:
            words = self.missing.words
            numbers = (math.nan if c.strip().lower() in words else float(c) for c in cells)
            try:
                values = np.fromiter(numbers, float, len(cells))
            except ValueError:
                return None
        return None if np.count_nonzero(np.isinf(values)) else values

    @cached_property
    def cells(self) -> Labels:
        raw = Labels.of(self.text.split(BETWEEN))
        matches = self.missing.matches
        return raw.renamed(["" if matches(v) else v for v in map(cell.clean, raw.values)])

    @cached_property
    def _amounts(self) -> tuple[Floats, str]:
        read = cell.duration if self.declared.kind == "duration" else cell.amount
        amounts = [read(value) for value in self.cells.values]
        readings = np.array([pair for pair, _ in amounts]).reshape(-1, 2)
        if not any(unit for _, unit in amounts):
            return readings, ""
        counted = np.fmax(*np.abs(readings).T) > 0  # a zero needs no unit
        units: Counter[str] = Counter()
        for (_, unit), rows in compress(zip(amounts, self.cells.counts(), strict=True), counted):
            units[unit] += rows
        money = [unit for unit in units if cell.is_currency(unit)]
        usual = money[0] if len(money) == 1 else max(units, key=units.__getitem__, default="")
        fitting = {usual, ""} if cell.is_currency(usual) else {usual}
        strange = np.array([unit not in fitting for _, unit in amounts])
        readings[strange & (counted | np.array([unit.isalpha() for _, unit in amounts]))] = np.nan
        return readings / 100 if usual == "%" else readings, usual

    @property
    def readings(self) -> Floats:
        """Each value's number under a decimal point and under a decimal comma, or NaN."""
        return self._amounts[0]

    @property
    def unit(self) -> str:
        """What stands beside the numbers, such as $, % or kg. One in another unit is a word."""
        return "" if self.plain is not None else self._amounts[1]

    @cached_property
    def is_number(self) -> Mask:
        return np.asarray(~np.isnan(self.readings).all(axis=1))

    @cached_property
    def is_present(self) -> Mask:
        return np.array([bool(value) for value in self.cells.values])

    @property
    def filled_rows(self) -> Mask:
        return self.is_present[self.cells.codes]

    @property
    def is_word(self) -> Mask:
        return self.is_present & ~self.is_number

    @property
    def has_words(self) -> bool:
        return self.plain is None and bool(self.is_word.any())

    def needs(self, mark: str) -> Mask:
        """The values that are numbers only under this decimal mark."""
        return np.asarray(self.is_number & np.isnan(self.readings[:, 1 - MARKS.index(mark)]))

    @cached_property
    def marks(self) -> str:
        """The decimal marks that some value needs."""
        if self.plain is None:
            return "".join(mark for mark in MARKS if self.needs(mark).any())
        mark = "," if "," in self.text else "."
        return mark if mark in self.text and _SETTLES[mark].search(self.text) else ""

    @property
    def doubtful_rows(self) -> Mask:
        """Those whose number depends on the decimal mark."""
        return np.asarray((self.is_number & np.not_equal(*self.readings.T))[self.cells.codes])

    @property
    def depends_on_mark(self) -> bool:
        if self.plain is not None:
            return _HAS_MARK.search(self.text) is not None
        return bool(self.doubtful_rows.any())

    def numbers(self, mark: str) -> Floats:
        """Each row's number, or NaN."""
        if self.plain is not None and MARKS.replace(mark, "") not in self.text:
            return self.missing.blanked(self.plain)
        return self.missing.blanked(self.readings[self.cells.codes, MARKS.index(mark)])

    def rough_numbers(self) -> Floats:
        """The numbers present, taking a doubtful mark as decimal: enough to tell a kind by."""
        values = np.fmin(*self.readings.T)[self.cells.codes] if self.plain is None else self.plain
        values = self.missing.blanked(values)
        return np.asarray(values[values == values])
