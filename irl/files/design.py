"""What `irl fit` and `irl select` share: X, its features by name, and a call to an estimator."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import irl
from irl.files.columns.encoding import CategoryColumn, Encoding, TableInputs, design_matrix
from irl.files.data import FileData
from irl.files.options import Doubt, InputError, flag, quoted, split_at_commas, suggestion
from irl.files.tables.table import name_key
from irl.problem.certificate import column_scales
from irl.problem.families import Floats
from irl.problem.messages import ForPython, Parameter, RowNumber

# The estimators' parameters that the commands call by another name
_OPTIONS = {
    "cv": "folds",
    "alpha": "rule",
    "sample_weight": "weights",
    "offset": "exposure",
    "groups": "group",
    "feature_groups": "whole_categories",
    "penalty_factor": "keep",
    "random_state": "seed",
    "n_jobs": "jobs",
}
_SWITCHES = {"fit_intercept": "no_intercept", "early_stopping": "whole_grid"}


@dataclass(frozen=True)
class FeatureMatrix:
    X: Any
    encoding: Encoding
    names: list[str]
    spreads: Floats  # the features' standard deviations
    columns: list[str]  # the names of all the file's columns

    @classmethod
    def of(cls, data: FileData) -> "FeatureMatrix":
        """It uses `data` up: a wide table's columns would hold as much memory again as X does."""
        encoding, n = data.inputs.encoding, len(data.lines)
        names = encoding.features()
        entries = encoding.entries(data.inputs, [])
        X = design_matrix(entries, (n, len(names)), sparse=data.inputs.is_sparse)
        if isinstance(data.inputs, TableInputs):
            data.inputs.columns.clear()
        weights = np.ones(n) if data.weights is None else data.weights
        return cls(X, encoding, names, column_scales(X, weights / weights.sum())[1], data.columns)

    @cached_property
    def wholes(self) -> list[str]:
        """For each feature, its category's name if that has several features, or else its own."""
        if self.encoding.kind != "table":
            return self.names
        return [
            column.name if isinstance(column, CategoryColumn) and len(own) > 1 else feature
            for column in self.encoding.columns
            for own in [column.features()]
            for feature in own
        ]

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places = {name: [place] for place, name in enumerate(self.names)}
        if self.encoding.kind == "table":
            for column in self.encoding.columns:
                places.setdefault(column.name, [places[name][0] for name in column.features()])
        else:
            places |= {str(index): [place] for place, index in enumerate(self.encoding.indices)}
        by_position = {str(at): places.get(name) for at, name in enumerate(self.columns, start=1)}
        others = by_position | {name_key(name): found for name, found in places.items()}
        return {name: found for name, found in others.items() if found} | places

    def has(self, name: str) -> bool:
        return name in self._places

    def find(self, name: str, option: str) -> list[int]:
        """The place of a feature, or the places of all of a category's levels."""
        if found := self._places.get(name) or self._places.get(name_key(name)):
            return found
        is_column = name_key(name) in map(name_key, self.columns)
        hint = " That column was set aside, or has another role." if is_column else ""
        hint = hint or suggestion(name, [*self.names, *self.wholes])
        raise InputError(f"{option}: there is no feature {quoted(name)}.{hint}")

    def kept(self, lists: tuple[str, ...], *, whole: bool, flags: bool = False) -> list[int]:
        """The features that --keep names."""
        names = map(str.strip, split_at_commas(lists, self.has))
        places = {place for name in names if name for place in self.find(name, "--keep")}
        if flags:  # of their missing values
            gaps = [f"{self.names[place]} (missing)" for place in places]
            places |= {self._places[name][0] for name in gaps if self.has(name)}
        if whole:
            places = {at for place in places for at in self._places[self.wholes[place]]}
        if len(places) == len(self.names):
            raise InputError("--keep names every feature, so none is left to select. Name fewer.")
        return sorted(places)


def row_arguments(data: FileData, *, grouped: bool = True) -> dict[str, Any]:
    """What an estimator's `fit` takes beside X and y."""
    rows: dict[str, Any] = {"sample_weight": data.weights, "offset": data.offset}
    rows |= {"groups": data.groups} if grouped else {}
    return rows | ({"strata": data.strata.codes} if data.strata else {})


@contextmanager
def relayed(data: FileData) -> Iterator[list[Doubt]]:
    """Puts an estimator's error, and afterwards its warnings, in the command's own terms."""
    doubts: list[Doubt] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", irl.ConvergenceWarning)
        try:
            yield doubts
        except ValueError as error:
            raise InputError(_reworded(error, data)) from error
    doubts += dict.fromkeys(Doubt(_reworded(warning.message, data)) for warning in caught)


def _reworded(problem: object, data: FileData) -> str:
    def word(part: object) -> str:
        if isinstance(part, RowNumber):
            return f"{data.unit} {data.lines[part.number]}"
        if not isinstance(part, Parameter):
            return "" if isinstance(part, ForPython) else str(part)
        if part.name in _SWITCHES:
            return flag(_SWITCHES[part.name])
        value = f"{part.value:g}" if isinstance(part.value, float) else part.value
        return flag(_OPTIONS.get(part.name, part.name)) + ("" if value is None else f" {value}")

    message = next(iter(getattr(problem, "args", ())), None)
    return "".join(map(word, getattr(message, "parts", [problem])))
