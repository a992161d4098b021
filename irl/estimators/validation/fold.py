"""One fold: a fit on its training rows alone, and what that predicts for the others."""

from itertools import zip_longest
from typing import Any

import numpy as np

from irl.estimators.folds import Split
from irl.estimators.rows import Observations
from irl.estimators.scoring import Scorer
from irl.problem.families import Floats
from irl.problem.matrix import is_sparse
from irl.solver.walk import Walk
from irl.stages.candidate import Candidate

MOST_KEPT = 25  # folds; beyond, a fold's models are fitted again when they are needed again
MOST_ENTRIES_HELD = 1_500_000  # in the copies that a fold keeps while the others take their turns
_MOST_ENTRIES_COPIED = 20_000_000


def folds_of(whole: Walk, rows: Observations, splits: list[Split], scorer: Scorer) -> list["Fold"]:
    is_kept = len(splits) <= MOST_KEPT
    walks = whole.on_each([train for train, _ in splits]) if is_kept else []
    pairs = zip_longest(splits, walks)
    return [Fold(whole, rows, split, scorer, is_kept, walk) for split, walk in pairs]


class Fold:
    def __init__(
        self,
        whole: Walk,
        rows: Observations,
        split: Split,
        scorer: Scorer,
        is_kept: bool,
        walk: Walk | None,
    ) -> None:
        """`walk` is on its training rows, if one has been started."""
        self.train, self.test = split
        self._whole, self._is_kept, self._offset, self._scorer = whole, is_kept, rows.offset, scorer
        self._walk = walk and walk.along(whole.lambdas)
        self._sparse_rows: Any = None
        self.held_out = scorer.held_out(rows, self.test, self.train)
        self._scores, self.misses = np.empty(0), 0

    def walk(self, stop: int) -> Walk:
        """The fit at the first `stop` values of the grid, or more."""
        walk = self._walk or self._whole.on_rows(self.train).along(self._whole.lambdas)
        walk.advance(stop)
        walk.release(above=MOST_ENTRIES_HELD)
        self._walk = walk if self._is_kept else None
        return walk

    def scores(self, stop: int) -> Floats:
        """Those of the first `stop` values of the grid."""
        if len(self._scores) < stop:
            walk = self.walk(stop)
            self._scores = np.append(self._scores, self.score(walk, len(self._scores), stop))
            self.misses = walk.misses(stop)
        return self._scores[:stop]

    def score(self, model: Walk | Candidate, *points: int) -> Floats:
        return self._scorer(self.held_out, self.link(model, *points))

    def link(self, model: Walk | Candidate, *points: int) -> Floats:
        X, offset, rows = self._whole.inputs.X, self._offset, self.held_out.rows
        if is_sparse(X):
            own = X[rows] if self._sparse_rows is None else self._sparse_rows
            self._sparse_rows = own if self._is_kept else None
        elif X.shape[0] > X.shape[1] and X.size <= _MOST_ENTRIES_COPIED:
            own = X[rows]
        else:  # a model uses few of a wide X's columns: predicting every row is cheaper than a copy
            return model.link(X, offset, *points)[rows]
        return model.link(own, None if offset is None else offset[rows], *points)
