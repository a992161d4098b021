"""A path that is fitted on demand, so that cross-validation can stop it, and its result."""

import math
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from irl.problem.certificate import certify_points
from irl.problem.inputs import Inputs
from irl.problem.matrix import Signature, times_columns
from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.threads import Team
from irl.solver.outer import lane
from irl.solver.outer.lane import Lane
from irl.solver.outer.path import PathSolver
from irl.solver.outer.working_set import WorkingSet
from irl.solver.result import LassoPath
from irl.solver.screening.panels import Panels
from irl.solver.standardised import Models, Standardised

_ENOUGH_DEVIANCE = 0.999
_ROUNDING = 4 * np.finfo(float).eps
_MARGIN = 1 - 1e-6  # of tol, so that rounding cannot tip a point that just meets it
_FAR_FROM_ZERO = 1e4  # deviations; then the intercept's rounding needs a share of tol


class Settings(NamedTuple):
    tol: float
    max_iter: int
    n_threads: int
    signature: Signature


class Walk:
    """Never warns. How far it is asked to go at a time has no bearing on what it finds."""

    lambdas: Floats
    _saturated: float | None = None

    def __init__(
        self, problem: Standardised, settings: Settings, working_set: WorkingSet | Lane
    ) -> None:
        self.problem, self.inputs, self.settings, self.done = problem, problem.inputs, settings, 0
        self.solver, self._batches = PathSolver(problem, working_set), list[Models]()

    @classmethod
    def of(cls, inputs: Inputs, settings: Settings, shared: Panels | None = None) -> "Walk":
        """With nothing fitted yet but the null model."""
        with Team(settings.n_threads) as team, np.errstate(all="ignore"):
            problem = Standardised(inputs, team)
            return cls(problem, settings, WorkingSet(problem, shared))

    def along(self, lambdas: Floats) -> "Walk":
        """Set the grid."""
        self.lambdas, problem, tol = lambdas, self.problem, self.settings.tol
        is_far = np.abs(problem.matrix.shift) > _FAR_FROM_ZERO * problem.deviation
        if is_far.any() and problem.deviation[is_far].any():
            tol /= 2
        tol *= _MARGIN
        self.solver.plan(lambdas, tol, self.settings.max_iter)
        return self

    def end_once_explained(self) -> None:
        """Let the grid end once nearly all the deviance is explained."""
        self.solver.end_at(self.solver.null_loss - _ENOUGH_DEVIANCE * self._explainable())

    def on_rows(self, rows: Any) -> "Walk":
        """Start the same problem on these rows alone."""
        return Walk.of(self.inputs.on_rows(rows), self.settings, self.solver.working_set.panels)

    def on_each(self, parts: list[Any]) -> list["Walk"]:
        """`on_rows` for each, such that whichever is advanced solves the others too.

        The list is empty where that would not be faster.
        """
        if not lane.suits(self.problem, len(parts)):
            return []
        with Team(1) as team, np.errstate(all="ignore"):
            problems = [Standardised(self.inputs.on_rows(rows), team) for rows in parts]
            lanes = zip(problems, lane.lanes_for(self.problem, problems), strict=True)
            return [
                Walk(own, self.settings, place or WorkingSet(own, None)) for own, place in lanes
            ]

    def branch(self, **settings: Any) -> "Walk":
        """Another walk, from where this one has come to, that still needs its grid."""
        other = copy(self)
        other.settings, other.solver = self.settings._replace(**settings), self.solver.branch()
        other.done, other._batches = 0, []
        return other

    @property
    def finished(self) -> bool:
        return self.solver.is_finished

    def advance(self, stop: int | None = None) -> None:
        """Fit the points before index `stop`, and perhaps a few more, if the path goes so far."""
        stop = len(self.lambdas) if stop is None else stop
        if self.done >= stop or self.finished:
            return
        with self.problem.matrix.team, np.errstate(all="ignore"):
            while self.done < stop and not self.finished:
                self._batches.append(self.solver.next_points(stop))
                self.done += len(self._batches[-1].coefs)
        if self.finished:
            self.release()  # before the path's coefficients need the room

    def release(self, above: int = -1) -> None:
        """Let go of any copies of X with more entries than this. Going on then costs a little."""
        if self.solver.working_set.entries_held > above:
            self.solver.working_set.release()

    def link(
        self, X: Any, offset: Floats | None = None, start: int = 0, stop: int | None = None
    ) -> Floats:
        """h at these fitted points, as `LassoPath.predict` shapes it, for an X that is checked."""
        p, (intercepts, features, coefs) = self.problem.p, self._models(start, stop)
        if self.problem.predictors == 1:
            h = times_columns(X, features, coefs.T)
        else:
            classes = [features // p == k for k in range(self.problem.predictors)]
            h = np.stack(
                [times_columns(X, features[own] % p, coefs[:, own].T) for own in classes], 1
            )
        h += intercepts.T.reshape(h.shape[1:])
        return h if offset is None else h + offset[..., None]

    def deviances(self) -> Floats:
        """The training rows' mean deviance at each fitted point."""
        return 2 * (self.solver.figures()[0] - self._saturated_loss())

    def decrement(self) -> float:
        """By how much that would fall from the last point on the quadratic model, were there no
        penalty and no bound; or inf, where that is not to be had cheaply."""
        self.release()
        with self.problem.matrix.team, np.errstate(all="ignore"):
            return self.problem.decrement(self._models(self.done - 1, None))

    def misses(self, stop: int | None = None) -> int:
        """How many of the fitted points before `stop` the solver could not bring to `tol`."""
        return int(np.count_nonzero(~(self.solver.certificates()[:stop] <= self.settings.tol)))

    def path(self, stop: int | None = None, stop_reason: str | None = None) -> LassoPath:
        """The fitted points before index `stop`."""
        problem, (loss, kkt, steps) = self.problem, (f[:stop] for f in self.solver.figures())
        count, shape = len(loss), self.inputs.rows.offset.shape[1:]
        coefs, extent = np.zeros((count, problem.predictors * problem.p)), np.abs(problem.mean)
        intercepts, terms, top = np.empty((count, problem.predictors)), np.empty(count), 0
        extent += problem.deviation
        for own, features, used in self._parts(0, count):
            span = slice(top, top := top + len(used))
            intercepts[span], coefs[span, features] = own, used
            terms[span] = np.abs(used) @ extent[features % problem.p] + np.abs(own).max(axis=1)
        coefs, intercepts = coefs.reshape(count, *shape, -1), intercepts.reshape(count, *shape)
        self.inputs.centre_free_columns(coefs)

        # In X's own units the point is rounded again. Where that could matter, it is judged again.
        lambdas, tol, size = self.lambdas[:count], self.settings.tol, problem.gradient_size()
        slope = 1.0 if self.inputs.rows.family.is_least_squares else max(size, 1.0)
        doubt = _ROUNDING * (terms * slope + size) / lambdas
        is_doubtful = (doubt > tol / 100) | (np.abs(kkt - tol) < doubt) | problem.needs_recheck
        again = is_doubtful.nonzero()[0]
        if len(again):
            kkt[again] = certify_points(
                self.inputs, lambdas[again], intercepts[again], coefs[again]
            )
        is_whole = count == len(self.lambdas)
        reason = "completed" if is_whole else f"{_ENOUGH_DEVIANCE:.1%} of the deviance is explained"
        return LassoPath(
            family=str(self.inputs.rows.family),
            lambdas=lambdas,
            intercepts=intercepts,
            coefs=coefs,
            kkt=kkt,
            converged=kkt <= tol,
            n_iter=steps.astype(np.int64),
            deviance_ratio=(self.solver.null_loss - loss) / self._explainable(),
            n_passes=1 + self.solver.working_set.passes,
            stop_reason=stop_reason or reason,
            classes=self.inputs.classes,
            _signature=self.settings.signature,
        )

    def _saturated_loss(self) -> float:
        if self._saturated is None:
            family, y, weight, _ = self.inputs.rows
            self._saturated = family.mean_saturated_loss(y, weight)
        return self._saturated

    def _explainable(self) -> float:
        """The null model's loss above the saturated model's."""
        gap = self.solver.null_loss - self._saturated_loss()
        return gap if gap > 1e-12 * abs(self.solver.null_loss) else math.inf

    def _models(self, start: int, stop: int | None) -> Models:
        """These points, on the features that any of them uses."""
        parts, size = self._parts(start, stop), self.problem.predictors * self.problem.p
        return parts[0] if len(parts) == 1 else _joined(parts, size)

    def _parts(self, start: int, stop: int | None) -> list[Models]:
        parts, top, stop = [], 0, self.done if stop is None else stop
        for intercepts, features, coefs in self._batches:
            own, top = slice(max(start - top, 0), max(stop - top, 0)), top + len(coefs)
            if len(coefs[own]):
                parts.append(Models(intercepts[own], features, coefs[own]))
        return parts


def _joined(batches: list[Models], n_features: int) -> Models:
    is_used, top = np.zeros(n_features, bool), 0
    for batch in batches:
        is_used[batch.features] = True
    features, intercepts = is_used.nonzero()[0], np.concatenate([b.intercepts for b in batches])
    coefs, position = np.zeros((len(intercepts), len(features))), is_used.cumsum() - 1
    for batch in batches:
        coefs[top : (top := top + len(batch.coefs)), position[batch.features]] = batch.coefs
    return Models(intercepts, features, coefs)
