"""Cross-validation of a path, and of a second stage on it."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from irl.estimators.folds import Split
from irl.estimators.rows import Observations
from irl.estimators.scoring import Scorer
from irl.estimators.validation.curve import Curve
from irl.estimators.validation.fold import Fold, folds_of
from irl.estimators.validation.survey import Survey
from irl.problem.families import Floats
from irl.solver.api import start_path
from irl.solver.compiled.threads import Team
from irl.solver.result import LassoPath
from irl.stages import second_stage
from irl.stages.candidate import Candidate

TURNED = "the cross-validation curve has turned, and a survey found nothing better further down"
_LEAST_ENTRIES_FOR_THREADS = 50_000


class Stage(NamedTuple):
    """A cross-validated path."""

    path: LassoPath  # the first stage's, on all rows
    curve: Curve
    misses: int  # points of the folds' paths that did not reach tol
    candidate: Candidate | None = None  # the second stage's choice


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
        self.folds = folds_of(self.whole, rows, splits, self.scorer)
        totals = np.array([rows.sample_weight[test].sum() for _, test in splits])
        self.shares = totals / totals.sum()

    def first_stage(self, may_stop: bool) -> Stage:
        """Fit the grid; or with `may_stop`, as much of it as a survey cannot rule out."""
        whole, end = self.whole, len(self.whole.lambdas)
        with self._mapper() as run:
            # Scores of ranks or counts move in steps, so one point cannot speak for its neighbours.
            stop = self._enough(run) if may_stop and self.scorer.name == "deviance" else end
            curve = self._curve(run, stop)
            whole.advance(stop)
        path = whole.path(stop, TURNED if stop < end else None)
        return Stage(path, curve, sum(fold.misses for fold in self.folds))

    def _enough(self, run: Callable[..., Iterator[Any]]) -> int:
        survey, end = Survey(self.whole, self.folds, run), len(self.whole.lambdas)
        for stop in survey.looks():
            if (curve := self._curve(run, stop)).has_turned():
                stop = survey.needed(curve)
                # If the curve is not clearly worse there after all, the survey has misled us.
                return stop if (curve := self._curve(run, stop)).beats(curve.loss[-1]) else end
        return end

    def _curve(self, run: Callable[..., Iterator[Any]], stop: int) -> Curve:
        scores = run(lambda fold: fold.scores(stop), self.folds)
        return Curve(np.array(list(scores)), self.shares, self.scorer.sign)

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
                    score = fold.score(other)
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
