"""A path that is fitted on demand, so that cross-validation can stop it, and its result."""

import math
from typing import Any, NamedTuple

import numpy as np

from irl.problem.certificate import certify_points
from irl.problem.inputs import Inputs
from irl.problem.matrix import Signature, times_columns
from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.threads import Team
from irl.solver.path import PathSolver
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

    def __init__(self, inputs: Inputs, settings: Settings, shared: Panels | None = None) -> None:
        self.inputs, self.settings, self.done = inputs, settings, 0
        self._team, self._batches = Team(settings.n_threads), list[Models]()
        with self._team, np.errstate(all="ignore"):
            self.problem = Standardised(inputs, self._team)
            self.solver = PathSolver(self.problem, shared)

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
        self.solver.enough = self.solver.null_loss - _ENOUGH_DEVIANCE * self._explainable()

    def on_rows(self, rows: Any, tol: float | None = None) -> "Walk":
        """Start the same problem on these rows alone, perhaps to another `tol`."""
        settings = self.settings if tol is None else self.settings._replace(tol=tol)
        return Walk(self.inputs.on_rows(rows), settings, self.solver.working_set.panels)

    @property
    def finished(self) -> bool:
        return self.solver.is_finished

    def advance(self, stop: int | None = None) -> None:
        """Fit the points before index `stop`, and perhaps a few more, if the path goes so far."""
        stop = len(self.lambdas) if stop is None else stop
        if self.done >= stop or self.finished:
            return
        with self._team, np.errstate(all="ignore"):
            while self.done < stop and not self.finished:
                self._batches.append(self.solver.next_batch(stop - self.done))
                self.done += len(self._batches[-1].coefs)
        if self.finished:
            self.solver.working_set.close()
            del self.problem.matrix  # a fold's may be a copy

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

    def misses(self, stop: int | None = None) -> int:
        """How many of the fitted points before `stop` the solver could not bring to `tol`."""
        return int(np.count_nonzero(~(self.solver.certificates()[:stop] <= self.settings.tol)))

    def path(self, stop: int | None = None, stop_reason: str | None = None) -> LassoPath:
        """The fitted points before index `stop`."""
        problem, (loss, kkt, steps) = self.problem, (f[:stop] for f in self.solver.figures())
        count, shape = len(loss), self.inputs.rows.offset.shape[1:]
        intercepts, features, used = self._models(0, count)
        coefs = np.zeros((count, problem.predictors * problem.p))
        coefs[:, features], extent = used, np.abs(problem.mean) + problem.deviation
        terms = np.abs(used) @ extent[features % problem.p] + np.abs(intercepts).max(axis=1)
        coefs, intercepts = (
            coefs.reshape(count, *shape, -1),
            intercepts.reshape(count, *shape).copy(),
        )
        self.inputs.centre_free_columns(coefs)

        # In X's own units the point is rounded again. Where that could matter, it is judged again.
        lambdas, tol, size = self.lambdas[:count], self.settings.tol, problem.gradient_size()
        slope = 1.0 if self.inputs.rows.family.is_least_squares else max(size, 1.0)
        doubt = _ROUNDING * (terms * slope + size) / lambdas
        again = np.flatnonzero(
            (doubt > tol / 100) | (np.abs(kkt - tol) < doubt) | problem.needs_recheck
        )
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

    def _explainable(self) -> float:
        """The null model's loss above the saturated model's."""
        if self._saturated is None:
            family, y, weight, _ = self.inputs.rows
            self._saturated = family.mean_saturated_loss(y, weight)
        gap = self.solver.null_loss - self._saturated
        return gap if gap > 1e-12 * abs(self.solver.null_loss) else math.inf

    def _models(self, start: int, stop: int | None) -> Models:
        """These points, on the features that any of them uses."""
        if len(self._batches) > 1:
            self._batches = [_joined(self._batches, self.problem.predictors * self.problem.p)]
        intercepts, features, coefs = self._batches[0]
        return Models(intercepts[start:stop], features, coefs[start:stop])


def _joined(batches: list[Models], n_features: int) -> Models:
    is_used, top = np.zeros(n_features, bool), 0
    for batch in batches:
        is_used[batch.features] = True
    features, intercepts = is_used.nonzero()[0], np.concatenate([b.intercepts for b in batches])
    coefs = np.zeros((len(intercepts), len(features)))
    for batch in batches:
        coefs[top : (top := top + len(batch.coefs)), features.searchsorted(batch.features)] = (
            batch.coefs
        )
    return Models(intercepts, features, coefs)
