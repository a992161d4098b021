"""In place of a fold's own working set, a lane that it has beside other folds."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.lanes.together import Together
from irl.solver.lanes.vectors import LANES
from irl.solver.matrices.sparse_whole import moments, on_all_rows
from irl.solver.middle.state import Batch
from irl.solver.outer.null import Null
from irl.solver.outer.working_set import WorkingSet
from irl.solver.screening.bounds import BATCH
from irl.solver.standardised import Standardised

_FEWEST_FOLDS = 3  # eight lanes cost about as much as two folds alone
_FEWEST_FEATURES = 1_000  # with fewer, or with longer columns, a Gram matrix beats sweeps
_LONGEST_COLUMNS = 100  # entries, on average
_MOST_FEATURES = 20  # for each row; with more, working sets save more than sharing does
_SIZES = 1e-6, 1e6  # of a gradient's terms, within which float32 holds their products


def suits(whole: Standardised, folds: int) -> bool:
    """Whether folds of this problem can be solved in lanes, and would gain by it."""
    inputs, width = whole.inputs, len(whole.usable)
    if whole.is_dense or not whole.is_plain_by_rows:
        return False
    is_plain = inputs.bounds is None and inputs.l1_ratio > 0 and not len(whole.unpenalised)
    is_centred_implicitly = inputs.fit_intercept and not whole.matrix.shift.any()
    has_exact_curvature = inputs.rows.family.has_canonical_link  # other families need `mix`
    is_wide = _FEWEST_FEATURES <= width <= _MOST_FEATURES * len(inputs.kept)
    gains = is_wide and whole.entries <= _LONGEST_COLUMNS * width and folds >= _FEWEST_FOLDS
    return is_plain and is_centred_implicitly and has_exact_curvature and gains


def lanes_for(whole: Standardised, folds: list[Standardised]) -> list["Lane | None"]:
    """None for a fold that must be solved alone."""
    lanes: list[Lane | None] = [None] * len(folds)
    fit = [k for k, fold in enumerate(folds) if _fits_a_lane(fold, whole)]
    for group in np.array_split(fit, math.ceil(len(fit) / LANES)) if fit else ():
        together = Together(whole, [folds[k] for k in group])
        for lane, k in enumerate(group):
            lanes[k] = Lane(together, lane)
    return lanes


def _fits_a_lane(fold: Standardised, whole: Standardised) -> bool:
    is_within = np.isin(fold.usable, whole.usable, kind="table").all()
    is_in_range = _SIZES[0] < fold.gradient_size() < _SIZES[1]
    return bool(is_within and is_in_range and not fold.matrix.shift.any())


class Lane:
    """It has the methods of `WorkingSet`, and hands over to one if its fold leaves the lanes."""

    is_compiled, panels = False, None
    _null: Null
    _task: tuple[Batch, int, Callable[..., None]]

    def __init__(self, together: Together, lane: int) -> None:
        self._together, self._lane, self._course = together, lane, together.courses[lane]
        self._alone: WorkingSet | None = None

    @property
    def passes(self) -> float:
        return self._together.passes + (self._alone.passes if self._alone else 0)

    @property
    def entries_held(self) -> int:
        return self._alone.entries_held if self._alone else 0

    def start(self, null: Null) -> tuple[Floats, Floats, Floats]:
        self._null, problem, ((residual, curvature),) = null, self._course.problem, null.row_terms
        (X, kept), usable = problem.inputs[:2], problem.usable
        total, unit = curvature.sum(), problem.deviation[usable]
        residual = residual - curvature * (residual.sum() / total)
        gradient = (X.T @ on_all_rows(X, kept, residual))[usable] / unit
        scale = problem.lasso.fixed_scale[usable + 1]
        if problem.inputs.is_irl:
            scale = np.sqrt(total * moments(X, kept, curvature / total)[1][usable]) / unit
        return gradient, problem.lasso.pulls(gradient, scale), problem.factor[usable + 1]

    def follow(self, plan: Batch, max_steps: int, rescue: Callable[..., None]) -> None:
        self._task = plan, max_steps, rescue
        self._course.plan, self._course.done, self._course.max_steps = plan, 0, max_steps

    def solve(self, start: int, stop: int) -> tuple[Indices, Floats]:
        course = self._course
        with self._together.lock:  # another thread's fold may be solving this one too
            if not (course.found or course.has_left):
                self._together.advance(self._lane, min(stop, start + BATCH))
            if course.found:
                features, coefs = course.found.popleft()
                return features, coefs[None]
        if self._alone is None:
            self._alone = self._working_set()
        return self._alone.solve(start, stop)

    def release(self) -> None:
        if self._alone:
            self._alone.release()

    def branch(self) -> Any:
        if self._alone:
            return self._alone.branch()
        other = Lane(self._together.branch(), self._lane)
        other._null = self._null
        return other

    def _working_set(self) -> WorkingSet:
        alone = WorkingSet(self._course.problem, None)
        alone.start(self._null)
        alone.follow(*self._task)
        if self._course.latest:
            alone.jump_to(*self._course.latest)
        return alone
