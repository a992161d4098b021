"""Turns columns into features. All that is learnt from the training rows is held here."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from irl.files.options import counted, listed, quoted
from irl.files.tables.cells import key, spelling
from irl.files.tables.column import Indices, Labels
from irl.problem.families import Floats

POOLED = "(other)"  # the level that stands for a category's rarest ones
_SPARSE_BELOW = 0.25  # the share of X that is not zero

# Some entries of X: their rows, features and values. A slice is all rows, of one feature.
Entries = tuple[Indices | slice, Indices | int, Floats]


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True, slots=True)
class Numbers:
    values: Floats  # NaN where missing
    unit: str = ""
    gaps: tuple[str, ...] = ()  # the column's own words for no value

    def __getitem__(self, rows: Indices) -> "Numbers":
        return replace(self, values=self.values[rows])


@dataclass(frozen=True, slots=True, kw_only=True)  # a tenth of a Stored's memory, for wide files
class NumberColumn:
    """A missing number becomes the median, and is flagged if any training row lacked it."""

    kind: Literal["number"] = "number"
    name: str
    median: float
    flag_missing: bool
    unit: str = ""
    gaps: tuple[str, ...] = ()

    @classmethod
    def learn(cls, name: str, column: Numbers) -> Self:
        known = np.sort(column.values)  # np.median would take most of a wide file's time
        known = known[~np.isnan(known)] if known[-1] != known[-1] else known
        n = len(known)
        median = float(known[(n - 1) // 2] / 2 + known[n // 2] / 2) if n else 0.0
        flag = n < len(column.values)
        return cls(name=name, median=median, flag_missing=flag, unit=column.unit, gaps=column.gaps)

    def features(self) -> list[str]:
        return [self.name, f"{self.name} (missing)"] if self.flag_missing else [self.name]

    def entries(self, column: Numbers, start: int, notes: list[str]) -> Iterator[Entries]:
        missing = np.isnan(column.values)
        n_missing = int(np.count_nonzero(missing))
        yield slice(None), start, np.where(missing, self.median, column.values)
        if n_missing:
            notes.append(
                f"{self.name}: {counted(n_missing, 'missing value')} replaced by the training "
                f"median, {self.median:g}{', and flagged' if self.flag_missing else ''}."
            )
        if n_missing and self.flag_missing:
            yield slice(None), start + 1, missing.astype(float)


class CategoryColumn(Stored):
    """One feature a level, or one in all for two levels. Missing, "", is a level like any other."""

    kind: Literal["category"] = "category"
    name: str
    levels: list[str]
    commonest: str  # stands in for a level that no training row had, unless some were pooled
    keep_case: bool

    @model_validator(mode="after")
    def _commonest_is_a_level(self) -> Self:
        if self.commonest not in self.levels:
            raise ValueError("commonest is not one of the levels")
        return self

    @classmethod
    def learn(cls, name: str, labels: Labels, keep_case: bool, order: Sequence[str]) -> Self:
        counts = dict(zip(labels.values, labels.counts(), strict=True))
        places = {level: place for place, level in enumerate(order)}
        levels = sorted(counts, key=lambda v: (not v, places.get(v, len(order)), key(v), v))
        commonest = max(levels, key=counts.__getitem__)
        return cls(name=name, levels=levels, commonest=commonest, keep_case=keep_case)

    @property
    def _first_level(self) -> int:
        return 1 if len(self.levels) <= 2 else 0

    def features(self) -> list[str]:
        levels = self.levels[self._first_level :]
        return [f"{self.name}={level}" if level else f"{self.name} (missing)" for level in levels]

    def entries(self, labels: Labels, start: int, notes: list[str]) -> Iterator[Entries]:
        found = self._places(labels.values, notes)
        if "" in labels.values and "" in self.levels:
            n_missing = labels.counts()[labels.values.index("")]
            notes.append(f"{self.name}: {counted(n_missing, 'missing value')} kept as a level.")
        if (found < 0).any():
            unseen = [labels.values[code] for code in np.flatnonzero(found < 0)]
            stand_in = POOLED if POOLED in self.levels else self.commonest
            notes.append(
                f"{self.name}: {counted(labels.counts()[found < 0].sum(), 'row')} with a level not "
                f"seen in training ({listed(map(_shown, unseen), 5)}) treated as the "
                f"{'pooled' if stand_in == POOLED else 'commonest'} level, {_shown(stand_in)}."
            )
            found[found < 0] = self.levels.index(stand_in)
        features = found[labels.codes] - self._first_level
        rows = np.flatnonzero(features >= 0)
        yield rows, start + features[rows], np.ones(len(rows))

    def _places(self, values: list[str], notes: list[str]) -> Indices:
        """Each value's level as typed, or else the only one that is the same number, or else -1."""
        typed = {spelling(level, self.keep_case): at for at, level in enumerate(self.levels)}
        exact = {level: at for at, level in enumerate(self.levels)}
        for level, at in exact.items():  # of the declared levels 'AA' and 'Aa', 'aa' is neither
            if typed[spelling(level, self.keep_case)] != at:
                typed[spelling(level, self.keep_case)] = -1
        found = np.array([exact.get(v, typed.get(spelling(v, self.keep_case), -1)) for v in values])
        if (found >= 0).all():
            return found
        alike: dict[str, int] = {}
        for at, number in enumerate(key(level, self.keep_case) for level in self.levels):
            alike[number] = -1 if number in alike else at
        matched = []
        for code in np.flatnonzero(found < 0):
            found[code] = alike.get(key(values[code], self.keep_case), -1)
            if found[code] >= 0:
                matched.append(f"{quoted(values[code])} as {quoted(self.levels[found[code]])}")
        if matched:
            notes.append(f"{self.name}: took {listed(matched, 3)}.")
        return found


def _shown(level: str) -> str:
    return quoted(level) if level else "missing"


@dataclass(frozen=True)
class TableInputs:
    """A table's feature columns, read but not yet encoded."""

    columns: dict[str, Numbers | Labels]
    keep_case: bool = False
    orders: dict[str, list[str]] = field(default_factory=dict)  # of levels, where the file has one

    def __getitem__(self, rows: Indices) -> "TableInputs":
        return replace(self, columns={name: values[rows] for name, values in self.columns.items()})

    @cached_property
    def encoding(self) -> "TableEncoding":
        """What these rows teach."""
        return TableEncoding(
            columns=[
                CategoryColumn.learn(name, column, self.keep_case, self.orders.get(name, ()))
                if isinstance(column, Labels)
                else NumberColumn.learn(name, column)
                for name, column in self.columns.items()
            ]
        )

    @cached_property
    def is_sparse(self) -> bool:
        """Whether X is mostly zeros, from many levels or from indicators that the file holds."""
        filled = 0.0
        for column in self.columns.values():
            is_label = isinstance(column, Labels)
            filled += 1 if is_label else np.count_nonzero(column.values) / len(column.values)
        return filled < _SPARSE_BELOW * len(self.encoding.features())


@dataclass(frozen=True)
class SparseInputs:
    """A LIBSVM file's values: column j of X has the index indices[j]."""

    X: Any
    indices: Indices
    is_sparse = True

    def __getitem__(self, rows: Indices) -> "SparseInputs":
        return SparseInputs(self.X[rows], self.indices)

    @cached_property
    def encoding(self) -> "SparseEncoding":
        return SparseEncoding(indices=self.indices[np.unique(self.X.indices)].tolist())


class TableEncoding(Stored):
    kind: Literal["table"] = "table"
    columns: list[Annotated[NumberColumn | CategoryColumn, Field(discriminator="kind")]] = Field(
        min_length=1
    )

    def features(self) -> list[str]:
        return [feature for column in self.columns for feature in column.features()]

    def entries(self, inputs: Any, notes: list[str]) -> Iterator[Entries]:
        start = 0
        for column in self.columns:
            yield from column.entries(inputs.columns[column.name], start, notes)
            start += len(column.features())


class SparseEncoding(Stored):
    kind: Literal["libsvm"] = "libsvm"
    indices: list[int]

    def features(self) -> list[str]:
        return [f"feature_{index}" for index in self.indices]

    def entries(self, inputs: Any, notes: list[str]) -> Iterator[Entries]:
        places = {index: place for place, index in enumerate(self.indices)}
        found = np.array([places.get(index, -1) for index in inputs.indices], dtype=np.intp)
        X = inputs.X.tocoo()
        seen = found[X.col] >= 0
        if not seen.all():
            unseen = listed(inputs.indices[np.unique(X.col[~seen])], 5)
            notes.append(f"Ignored, as no training row had them: the indices {unseen}.")
        yield X.row[seen], found[X.col[seen]], X.data[seen]


Encoding = TableEncoding | SparseEncoding
Predictors = TableInputs | SparseInputs


def design_matrix(entries: Iterable[Entries], shape: tuple[int, int], *, sparse: bool) -> Any:
    if sparse:
        from scipy.sparse import csc_matrix

        rows, features, values = map(np.concatenate, zip(*map(_non_zero, entries), strict=True))
        return csc_matrix((values, (rows, features)), shape=shape)
    X = np.zeros(shape, order="F")
    for some_rows, feature, some_values in entries:
        X[some_rows, feature] = some_values
    return X


def _non_zero(entries: Entries) -> Entries:
    rows, features, values = entries
    if isinstance(rows, slice):
        rows = np.flatnonzero(values)
        return rows, np.full(len(rows), features), values[rows]
    return entries
