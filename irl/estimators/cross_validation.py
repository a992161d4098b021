"""One computation, in which the folds and the fit on all rows go down the grid together."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from irl.estimators.curve import Curve
from irl.estimators.folds import Split
from irl.estimators.rows import Observations
from irl.estimators.scoring import Scorer
from irl.problem.families import Floats
from irl.problem.matrix import is_sparse
from irl.solver.api import start_path
from irl.solver.compiled.threads import Team
from irl.solver.result import LassoPath
from irl.solver.walk import Walk
from irl.stages import second_stage
from irl.stages.candidate import Candidate

TURNED = "the cross-validation curve has turned"
# In step, every fold holds its memory at once. More folds than this are fitted one at a time.
MOST_FOLDS_IN_STEP = 25
_LEAST_ENTRIES_FOR_THREADS = 50_000
_MOST_ENTRIES_COPIED = 20_000_000


class Stage(NamedTuple):
    """A cross-validated path."""

    path: LassoPath  # the first stage's, on all rows
    curve: Curve
    misses: int  # points of the folds' paths that did not reach tol
    candidate: Candidate | None = None  # the second stage's choice


class Fold:
    """A fit on the training rows alone, and the held-out rows' linear predictor."""

    def __init__(
        self, whole: Walk, rows: Observations, split: Split, scorer: Scorer, is_kept: bool
    ) -> None:
        self.train, self.test = split
        self._whole, self._is_kept, self._rows = whole, is_kept, rows
        self._start = whole.on_rows(self.train)
        self._walk: Walk | None = None
        self._given: tuple[Any, Floats | None, Any] | None = None
        self.held_out = scorer.held_out(rows, self.test, self.train)
        self.misses = 0

    def walk(self, stop: int) -> Walk:
        walk = self._walk or self._start()
        walk.advance(stop)
        self._walk = walk if self._is_kept else None
        return walk

    def link(self, model: Walk | Candidate, *points: int) -> Floats:
        if self._given is None:
            X, offset, test = self._whole.inputs.X, self._rows.offset, self.held_out.rows
            # A model uses few of a wide X's columns: predicting every row is cheaper than a copy.
            if is_sparse(X) or (X.shape[0] > X.shape[1] and X.size <= _MOST_ENTRIES_COPIED):
                self._given = X[test], None if offset is None else offset[test], slice(None)
            else:
                self._given = X, offset, test
        X, offset, rows = self._given
        return model.link(X, offset, *points)[rows]


class CrossValidation:
    def __init__(
        self,
        rows: Observations,
        splits: list[Split],
        scoring: Any,
        options: dict[str, Any],
        threads: int,
    ) -> None:
        self.rows, self.scorer = rows, Scorer(scoring, options["family"], rows)
        self.threads = threads if rows.X.size >= _LEAST_ENTRIES_FOR_THREADS else 1
        # Whole folds share out better than the passes of one fit, which get what is left.
        self.options = options | {"n_threads": max(self.threads // (len(splits) + 1), 1)}
        self.whole = start_path(**rows._asdict(), **self.options)
        self.in_step = len(splits) <= MOST_FOLDS_IN_STEP
        self.folds = [Fold(self.whole, rows, split, self.scorer, self.in_step) for split in splits]
        totals = np.array([rows.sample_weight[test].sum() for _, test in splits])
        self.shares = totals / totals.sum()

    def first_stage(self, may_stop: bool) -> Stage:
        """Fit the whole grid on every fold."""
        end = len(self.whole.lambdas)

        def score(fold: Fold) -> Floats:
            walk = fold.walk(end)
            fold.misses = walk.misses()
            return self.scorer(fold.held_out, fold.link(walk, 0, end))

        with self._mapper() as run:
            scores = np.array(list(run(score, self.folds)))
        self.whole.advance()
        curve = Curve(scores, self.shares, self.scorer.sign)
        return Stage(self.whole.path(), curve, sum(fold.misses for fold in self.folds))

    def second_stage(self, name: str, first: Stage) -> Stage:
        """Repeat the second stage on each fold's own first stage, and keep the best setting."""
        point = first.curve.best if name == "adaptive" else len(first.path.lambdas) - 1
        rows = self.rows._replace(X=self.whole.inputs.X)

        def fit(fold: Fold | None) -> list[Candidate]:
            path, weights = first.path, rows.sample_weight
            if fold is not None:
                path = fold.walk(point + 1).path(point + 1)
                weights = weights * np.bincount(fold.train, minlength=len(weights))
            given = rows._replace(sample_weight=weights)
            return second_stage(name, path, point, **given._asdict(), **self.options)

        stages = []
        with self._mapper() as run:
            for candidate, *others in zip(*run(fit, [None, *self.folds]), strict=True):
                scores, points = [], np.arange(len(candidate.lambdas))
                for other, fold in zip(others, self.folds, strict=True):
                    score = self.scorer(fold.held_out, fold.link(other))
                    scores.append(score[np.minimum(points, len(score) - 1)])  # an ended path stays
                paths = [other.narrow_path for other in others if other.narrow_path]
                misses = first.misses + sum(int((~path.converged).sum()) for path in paths)
                curve = Curve(np.array(scores), self.shares, self.scorer.sign)
                stages.append(Stage(first.path, curve, misses, candidate))
        best = min(stages, key=lambda stage: stage.curve.loss.min())
        # Where many features each say a little, dropping most of them predicts clearly worse.
        bar = first.curve.loss.min() + first.curve.standard_error[first.curve.best]
        return first if best.curve.loss.min() > bar else best

    def held_out_links(self, point: int) -> tuple[Observations, Floats]:
        """The held-out rows of all folds, without X, and the first stage's predictions of them."""
        links = [fold.link(fold.walk(point + 1), point, point + 1)[..., 0] for fold in self.folds]
        test = np.concatenate([fold.test for fold in self.folds])
        return Observations(
            None, self.rows.y[test], self.rows.sample_weight[test], None
        ), np.concatenate(links)

    def worst_row(self, point: int) -> tuple[int, float]:
        """The held-out row of most deviance at this point, and its share of the total."""
        test = np.concatenate([fold.test for fold in self.folds])
        rows, link = self.scorer.held_out(self.rows, test), self.held_out_links(point)[1]
        deviances = rows.shares * self.scorer.row_deviances(rows, link[..., None])[:, 0]
        worst = int(deviances.argmax())
        share = 1.0 if np.isinf(deviances[worst]) else deviances[worst] / deviances.sum()
        return int(test[worst]), float(share)

    @contextmanager
    def _mapper(self) -> Iterator[Callable[..., Iterator[Any]]]:
        with Team(1):  # holds BLAS to one thread throughout
            if self.threads == 1:
                yield map
            else:
                with ThreadPoolExecutor(self.threads) as pool:
                    yield pool.map
