"""Cross-validation of a path: one fold after another, so that only one holds a working set.

A held-out curve can rise and then fall much further, so its shape so far is no reason to stop.
Only a survey of all the rest of the grid, on every fold, may rule that rest out.
"""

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
from irl.solver.path import WIDEST_GAP
from irl.solver.result import LassoPath
from irl.solver.walk import Walk
from irl.stages import second_stage
from irl.stages.candidate import Candidate

TURNED = "the cross-validation curve has turned, and a survey found nothing better further down"
_MOST_FOLDS_KEPT = 25  # beyond, a fold's models are fitted again when they are needed again
_LEAST_ENTRIES_FOR_THREADS = 50_000
_MOST_ENTRIES_COPIED = 20_000_000
# Rows, and entries of X, from which a survey costs much less than the fits that it may spare.
_LEAST_SURVEYED = 2_000, 100_000
_LEAST_STRIDE = 5  # of the grid's values for one of the survey's, which each cost two or three
_SURVEY_TOL = 0.05  # about as if λ were that far off, which is small beside the survey's spacing
_LEAST_SAVING = 0.25  # of the grid; if the first fold promises less, the survey is given up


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
        self._whole, self._is_kept, self._offset = whole, is_kept, rows.offset
        self._walk: Walk | None = None
        self.held_out = scorer.held_out(rows, self.test, self.train)
        self.misses = 0

    def fit(self, lambdas: Floats, tol: float | None = None) -> Walk:
        walk = self._whole.on_rows(self.train, tol).along(lambdas)
        walk.advance()
        return walk

    def walk(self, stop: int) -> Walk:
        """The fit at the first `stop` values of the grid, or more."""
        walk = self._walk
        if walk is None or walk.done < stop:
            walk = self.fit(self._whole.lambdas[:stop])
        self._walk = walk if self._is_kept else None
        return walk

    def link(self, model: Walk | Candidate, *points: int) -> Floats:
        X, offset, rows = self._whole.inputs.X, self._offset, self.held_out.rows
        # A model uses few of a wide X's columns: predicting every row is cheaper than a copy.
        if is_sparse(X) or (X.shape[0] > X.shape[1] and X.size <= _MOST_ENTRIES_COPIED):
            return model.link(X[rows], None if offset is None else offset[rows], *points)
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
        is_kept = len(splits) <= _MOST_FOLDS_KEPT
        self.folds = [Fold(self.whole, rows, split, self.scorer, is_kept) for split in splits]
        totals = np.array([rows.sample_weight[test].sum() for _, test in splits])
        self.shares = totals / totals.sum()

    def first_stage(self, may_stop: bool) -> Stage:
        """Fit the grid; or with `may_stop`, as much of it as a survey cannot rule out."""
        whole, end = self.whole, len(self.whole.lambdas)
        with self._mapper() as run:
            stop, hope = self._survey(run) if may_stop and self._survey_pays() else (end, np.inf)
            curve = self._curve(run, stop)
            if stop < end and not curve.beats(hope):  # the survey flattered the part that was kept
                curve = self._curve(run, stop := end)
            whole.advance(stop)
        path = whole.path(stop, TURNED if stop < end else None)
        return Stage(path, curve, sum(fold.misses for fold in self.folds))

    def _curve(self, run: Callable[..., Iterator[Any]], stop: int) -> Curve:
        def score(fold: Fold) -> Floats:
            walk = fold.walk(stop)
            fold.misses = walk.misses()
            return self.scorer(fold.held_out, fold.link(walk))

        return Curve(np.array(list(run(score, self.folds))), self.shares, self.scorer.sign)

    def _survey_pays(self) -> bool:
        """Scores of ranks or counts move in steps, so a survey's points cannot speak for others."""
        size = len(self.whole.inputs.kept), self.whole.problem.entries
        is_large = all(np.greater_equal(size, _LEAST_SURVEYED))
        is_smooth = self.scorer.name == "deviance" and len(self.folds) > 1
        return is_large and is_smooth and self._stride() >= _LEAST_STRIDE

    def _stride(self) -> int:
        """The most values of the grid that one step of a path can span."""
        return int(WIDEST_GAP / -np.diff(np.log(self.whole.lambdas)).min(initial=-1e-9))

    def _survey(self, run: Callable[..., Iterator[Any]]) -> tuple[int, float]:
        """Fit every fold roughly, on a coarse grid that goes to the end. Return how many values of
        λ are not ruled out, and the least loss that could lie among the others."""
        lambdas, tol = self.whole.lambdas, max(_SURVEY_TOL, self.whole.settings.tol)
        end = len(lambdas)
        points = np.unique(np.arange(end - 1, -1, -self._stride()))

        def score(fold: Fold) -> Floats:
            walk = fold.fit(lambdas[points], tol)
            if walk.misses():
                return np.full(len(points), np.nan)
            return self.scorer(fold.held_out, fold.link(walk))

        first = score(self.folds[0])
        if not np.isfinite(first[0]) or points[first.argmin()] > (1 - _LEAST_SAVING) * end:
            return end, np.inf
        survey = Curve(np.array([first, *run(score, self.folds[1:])]), self.shares)
        count, hope = survey.hopeful_part()
        return (end, np.inf) if count >= len(points) else (int(points[count]) + 1, hope)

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
