"""Turns columns into features. All that is learnt from the training rows is held here."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from irl.files.options import counted, listed, quoted
from irl.files.tables.cells import key
from irl.files.tables.table import Indices, Labels
from irl.problem.families import Floats

Entries = tuple[Indices, Indices, Floats]  # the rows, features and values of non-zero entries


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class NumberColumn(Stored):
    """A missing number becomes the median, and is flagged if any training row lacked it."""

    kind: Literal["number"] = "number"
    name: str
    median: float
    flag_missing: bool

    @classmethod
    def learn(cls, name: str, values: Floats) -> Self:
        known = values[~np.isnan(values)]
        median = float(np.median(known)) if len(known) else 0.0
        return cls(name=name, median=median, flag_missing=len(known) < len(values))

    def features(self) -> list[str]:
        return [self.name, f"{self.name} (missing)"] if self.flag_missing else [self.name]

    def entries(self, values: Floats, notes: list[str]) -> Entries:
        missing = np.isnan(values)
        block = np.column_stack([np.where(missing, self.median, values), missing])
        block = block[:, : 1 + self.flag_missing]
        if missing.any():
            notes.append(
                f"{self.name}: {counted(missing.sum(), 'missing value')} replaced by the training "
                f"median, {self.median:g}{', and flagged' if self.flag_missing else ''}."
            )
        rows, features = np.nonzero(block)
        return rows, features, block[rows, features]


class CategoryColumn(Stored):
    """One feature a level, or one in all for two levels. Missing, "", is a level like any other."""

    kind: Literal["category"] = "category"
    name: str
    levels: list[str]
    commonest: str  # stands in for a level that no training row had
    keep_case: bool

    @model_validator(mode="after")
    def _commonest_is_a_level(self) -> Self:
        if self.commonest not in self.levels:
            raise ValueError("commonest is not one of the levels")
        return self

    @classmethod
    def learn(cls, name: str, labels: Labels, keep_case: bool) -> Self:
        counts = dict(zip(labels.values, labels.counts(), strict=True))
        levels = sorted(counts, key=lambda level: (not level, key(level), level))
        commonest = max(levels, key=counts.__getitem__)
        return cls(name=name, levels=levels, commonest=commonest, keep_case=keep_case)

    @property
    def _first_level(self) -> int:
        return 1 if len(self.levels) <= 2 else 0

    def features(self) -> list[str]:
        levels = self.levels[self._first_level :]
        return [f"{self.name}={level}" if level else f"{self.name} (missing)" for level in levels]

    def entries(self, labels: Labels, notes: list[str]) -> Entries:
        places = {key(level, self.keep_case): place for place, level in enumerate(self.levels)}
        found = np.array([places.get(key(value, self.keep_case), -1) for value in labels.values])
        if "" in labels.values and "" in places:
            n_missing = labels.counts()[labels.values.index("")]
            notes.append(f"{self.name}: {counted(n_missing, 'missing value')} kept as a level.")
        if (found < 0).any():
            unseen = [labels.values[code] for code in np.flatnonzero(found < 0)]
            notes.append(
                f"{self.name}: {counted(labels.counts()[found < 0].sum(), 'row')} with a level not "
                f"seen in training ({listed(map(_shown, unseen), 5)}) treated as the commonest "
                f"level, {_shown(self.commonest)}."
            )
            found[found < 0] = self.levels.index(self.commonest)
        features = found[labels.codes] - self._first_level
        rows = np.flatnonzero(features >= 0)
        return rows, features[rows], np.ones(len(rows))


def _shown(level: str) -> str:
    return quoted(level) if level else "missing"


@dataclass(frozen=True)
class TableInputs:
    """A table's feature columns, read but not yet encoded."""

    columns: Mapping[str, Floats | Labels]
    keep_case: bool = False

    def __getitem__(self, rows: Indices) -> "TableInputs":
        return TableInputs({name: v[rows] for name, v in self.columns.items()}, self.keep_case)

    def learn(self) -> "TableEncoding":
        return TableEncoding(
            columns=[
                CategoryColumn.learn(name, values, self.keep_case)
                if isinstance(values, Labels)
                else NumberColumn.learn(name, values)
                for name, values in self.columns.items()
            ]
        )


@dataclass(frozen=True)
class SparseInputs:
    """A LIBSVM file's values: column j of X has the index indices[j]."""

    X: Any
    indices: Indices

    def __getitem__(self, rows: Indices) -> "SparseInputs":
        return SparseInputs(self.X[rows], self.indices)

    def learn(self) -> "SparseEncoding":
        return SparseEncoding(indices=self.indices[np.unique(self.X.indices)].tolist())


class TableEncoding(Stored):
    kind: Literal["table"] = "table"
    columns: list[Annotated[NumberColumn | CategoryColumn, Field(discriminator="kind")]] = Field(
        min_length=1
    )

    def features(self) -> list[str]:
        return [feature for column in self.columns for feature in column.features()]

    def entries(self, inputs: Any, notes: list[str]) -> Entries:
        parts, start = [], 0
        for column in self.columns:
            rows, features, values = column.entries(inputs.columns[column.name], notes)
            parts.append((rows, features + start, values))
            start += len(column.features())
        rows, features, values = map(np.concatenate, zip(*parts, strict=True))
        return rows, features, values


class SparseEncoding(Stored):
    kind: Literal["libsvm"] = "libsvm"
    indices: list[int]

    def features(self) -> list[str]:
        return [f"feature_{index}" for index in self.indices]

    def entries(self, inputs: Any, notes: list[str]) -> Entries:
        places = {index: place for place, index in enumerate(self.indices)}
        found = np.array([places.get(index, -1) for index in inputs.indices], dtype=np.intp)
        X = inputs.X.tocoo()
        seen = found[X.col] >= 0
        if not seen.all():
            unseen = listed(inputs.indices[np.unique(X.col[~seen])], 5)
            notes.append(f"Ignored, as no training row had them: the indices {unseen}.")
        return X.row[seen], found[X.col[seen]], X.data[seen]


Encoding = TableEncoding | SparseEncoding
Inputs = TableInputs | SparseInputs


def design_matrix(entries: Entries, shape: tuple[int, int], *, sparse: bool) -> Any:
    rows, features, values = entries
    if sparse:
        from scipy.sparse import csc_matrix

        return csc_matrix((values, (rows, features)), shape=shape)
    X = np.zeros(shape, order="F")
    X[rows, features] = values
    return X
