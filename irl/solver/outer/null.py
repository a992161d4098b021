"""The null model, where a path starts: the intercept and the unpenalised features."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.point import Point
from irl.solver.middle.rescue import rescue
from irl.solver.middle.state import Batch
from irl.solver.middle.stepper import Stepper
from irl.solver.standardised import Standardised

_TOL, _MOST_STEPS = 1e-13, 60  # λ_max rests on the null model, so it is solved to rounding
_FARTHER = 1.5  # than that tolerance took a runaway coefficient, to put it past doubt


class Null(NamedTuple):
    places: Indices
    coefs: Floats  # at those
    loss: float
    scale: float  # the intercept's η
    row_terms: list[tuple[Floats, Floats]]
    entries_read: float


def null_model(problem: Standardised, size: float) -> Null:
    """`size` is the problem's `gradient_size`."""
    start = problem.null_coefs()
    if problem.is_plain_by_rows and problem.inputs.fit_intercept and not len(problem.unpenalised):
        table = problem.loss.table
        np.add(table.offset, start[0], out=table.predictor)
        loss = problem.loss.evaluate()
        if abs(table.residual.sum()) <= _TOL * size:  # as it is unless there is an offset
            scale = math.sqrt(table.curvature.sum()) if problem.inputs.is_irl else 1.0
            terms = [(table.residual.copy(), table.curvature.copy())]
            return Null(np.zeros(1, np.int64), start[:1], loss, scale, terms, 0.0)
    null, places = _solve(problem, start, size)
    # An unpenalised feature whose rows all have one extreme outcome has no finite coefficient.
    # Left free it would follow rounding errors, so it is held where its rows no longer count.
    if len(places) > 1 and (is_lost := _runs_away(null.point)).any():
        limits = null.penalty.lower, null.penalty.upper
        start[places[is_lost]] = np.clip(_FARTHER * null.point.coefs, *limits)[is_lost]
        problem.hold(places[is_lost], start[places[is_lost]])
        start[0] -= null.point.centre @ start[places] * (problem.predictors == 1)
        null, places = _solve(problem, start, size)
    point, terms = null.point, [(r.copy(), w.copy()) for r, w in null.columns.row_terms()]
    return Null(places, point.coefs, null.progress.loss, point.scale[0], terms, null.entries_read)


def _solve(problem: Standardised, start: Floats, size: float) -> tuple[Stepper, Indices]:
    null, places = problem.stepper(problem.unpenalised, is_null=True)
    null.move_to(start[places])
    if len(places) == 1 and abs(null.point.gradient[0]) <= _TOL * size:
        return null, places
    # The size of a gradient's terms stands in for λ until there is one.
    batch = Batch.of(size / null.point.scale[:1], np.empty((1, len(places))), _TOL)
    null.progress.max_steps = _MOST_STEPS
    null.solve_batch(batch, None, partial(rescue, tol=_TOL))
    return null, places


def _runs_away(point: Point) -> Any:
    """The coefficients whose rows have lost their curvature, and whose steps do not shrink."""
    step = np.abs(point.gradient) / point.spread**2
    return (point.spread < 1e-4 * point.spread[0]) & (step > 1e-3 * np.abs(point.coefs))
