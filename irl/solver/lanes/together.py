"""The middle loop for up to eight folds, each in a lane and each at a λ of its own.

A fold is a vector of weights on the whole data's columns. The lanes only take quick steps, in
single precision. A fold that needs more leaves, and goes on alone.
"""

import math
import threading
from collections import deque
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices, aligned, record_type
from irl.solver.lanes import points, step, sweeps
from irl.solver.lanes.points import Shared, Single, Terms
from irl.solver.lanes.vectors import LANES
from irl.solver.matrices.compressed import as_matrix
from irl.solver.matrices.sparse import LONGEST_REVISITED, trusted_steps
from irl.solver.matrices.sparse_whole import by_length, standardised_columns
from irl.solver.middle.mixing import MOST_LEVERAGE, path_weights
from irl.solver.middle.newton import INNER_TOL
from irl.solver.middle.state import PATH_MEMORY, Batch
from irl.solver.standardised import Standardised

_NEAR = 0.75  # of the next λ; a feature with such a pull is watched, to learn its trend
_MOST_STEPS = 12  # at one λ
# Non-zero coefficients a row, and a tol, at which sweeps are so slow that a fold does better alone.
_CROWDED = 0.4, 1e-2
_ROUNDING = 0.05  # of tol is left for float32's errors
_FINEST = 3e-7  # the least violation, over the size of a gradient's terms, that they allow
_Solution = tuple[Indices, Floats]  # features, and their coefficients after the intercept


@dataclass
class Course:
    """Where one lane has got to."""

    problem: Standardised
    rows: Indices  # its training rows, among the whole data's
    units: Floats  # by position: its standardised coefficients over the whole data's
    finest: float  # the least tol λ
    plan: Batch | None = None
    done: int = 0  # points of the plan
    steps: int = 0  # at the next
    kkt: float = math.inf  # after the latest of those steps
    share: float = 1.0  # of the next step that is to be taken
    max_steps: int = _MOST_STEPS
    is_solved: bool = False  # whether the newest point is a solution, and not yet remembered
    has_left: bool = False
    solved_at: list[float] = field(default_factory=list)  # log λ
    found: deque[_Solution] = field(default_factory=deque)  # and not yet asked for
    latest: _Solution | None = None


class Together:
    def __init__(self, whole: Standardised, folds: list[Standardised]) -> None:
        self.features = by_length(whole.matrix, whole.usable)
        columns = standardised_columns(whole.matrix, self.features)
        n, width, places = columns.shape[0], columns.shape[1] + 1, np.append(0, self.features + 1)
        starts, entries, values = as_matrix(columns)
        penalty, longest = whole.lasso.on(places), LONGEST_REVISITED * columns.nnz // (width - 1)
        trusted = trusted_steps(columns, whole.loss)
        self._shared = Shared(
            (starts, entries, values.astype(np.float32)),
            *(penalty.lasso, penalty.ridge, trusted if len(trusted) else np.full(width, np.inf)),
            penalty.is_irl,
            fixed_scales=_zeros(Single, width),
            rows=_zeros(points.Row, n),
            predictors=_zeros(Single, n),
            tilts=_zeros(Single, n),
            totals=np.ones(1, record_type(points.Totals)),
            watched=np.zeros(width, np.uint8),
            terms=_zeros(Terms, width, 1 + PATH_MEMORY),
            centres=_zeros(Single, width),
        )
        self._shared.watched[0], self._shared.totals["residual"] = 2**LANES - 1, 0
        lists = np.empty(width, np.int64), np.empty(width, np.int64), np.empty(width, np.uint8)
        members = aligned(width, dtype=record_type(sweeps.Member))
        self._scratch = sweeps.Scratch(_zeros(Single, 1 + PATH_MEMORY), members, *lists, longest)
        self._power, self.lock, self.passes = penalty.tuning.power, threading.RLock(), 0.0
        self.courses = [self._join(lane, fold, whole, places) for lane, fold in enumerate(folds)]
        self._branch: Together | None = None

    def advance(self, lane: int, stop: int) -> None:
        """Solve this lane's plan up to `stop`, and the others' as far down as that."""
        plan, self._branch = self.courses[lane].plan, None
        assert plan is not None
        lowest, moving = plan.lambdas[stop - 1], dict(enumerate(self.courses))
        while moving := {k: own for k, own in moving.items() if self._aim(k, own, lowest)}:
            solved = _bits(k for k, course in moving.items() if course.is_solved)
            read = step.take_step(self._shared, self._scratch, _bits(moving), solved)
            losses = {k: self._evaluate_rows(k, own) for k, own in moving.items()}
            lost = points.evaluate(self._shared, _bits(moving))
            self.passes += 1 + read / len(self._shared.matrix[1])
            for k, course in moving.items():
                course.has_left = bool(lost >> k & 1) or not math.isfinite(losses[k])
                self._judge(k, course, losses[k])

    def branch(self) -> "Together":
        """A copy that can go on by other plans. Every lane that asks now is given the same one."""
        if self._branch is None:
            other, shared = copy(self), self._shared
            changing = "rows", "tilts", "totals", "watched", "terms", "centres"
            copies = {name: _copied(getattr(shared, name)) for name in changing}
            other._shared = shared._replace(**copies)
            other.courses = [replace(course, plan=None, found=deque()) for course in self.courses]
            self._branch = other
        return self._branch

    def _join(self, lane: int, fold: Standardised, whole: Standardised, places: Indices) -> Course:
        units = np.append(1, fold.deviation[self.features] / whole.deviation[self.features])
        is_usable = np.bincount(fold.usable + 1, minlength=len(fold.factor))[places] > 0
        scales = np.where(is_usable, fold.lasso.fixed_scale[places] * units, 0)
        self._shared.fixed_scales["value"][:, lane] = scales
        self._shared.terms["coef"][0, :, lane] = fold.null_coefs()[0]
        rows, size = whole.inputs.kept.searchsorted(fold.inputs.kept), fold.gradient_size()
        return Course(fold, rows, units, _FINEST * size)

    def _aim(self, lane: int, course: Course, lowest: float) -> bool:
        """Set the lane's next step. False if it is to stand still."""
        plan, totals = course.plan, self._shared.totals[0]
        if course.has_left or plan is None or course.done == len(plan.lambdas):
            return False
        lam, tol = plan.lambdas[course.done], plan.tols[course.done]
        if lam < lowest:
            return False
        following = plan.lambdas[min(course.done + 1, len(plan.lambdas) - 1)]
        totals["lam"][lane], totals["near"][lane] = lam, _NEAR * following
        totals["tol"][lane], totals["share"][lane] = INNER_TOL * tol, course.share
        weights = np.zeros(1 + PATH_MEMORY)
        if course.steps == 0 and len(course.solved_at) > 1:
            ring, by_age = np.array(course.solved_at), weights[1 : 1 + len(course.solved_at)]
            path_weights(ring, len(ring) - 1, math.log(lam), self._power, by_age)
        self._scratch.weights["value"][:, lane] = (
            weights if np.abs(weights).sum() <= MOST_LEVERAGE else 0
        )
        return True

    def _evaluate_rows(self, lane: int, course: Course) -> float:
        loss, shared = course.problem.loss, self._shared
        points.read_predictor(shared, lane, course.rows, loss.table)
        value: float = loss.evaluate()
        tilt = loss.tilt() if shared.is_irl else np.empty(0)
        points.write_rows(shared, lane, course.rows, loss.table, tilt)
        return value

    def _judge(self, lane: int, course: Course, loss: float) -> None:
        """Keep the lane's newest point if it is certified."""
        plan, k, totals = course.plan, course.done, self._shared.totals[0]
        assert plan is not None
        course.is_solved, course.steps = False, course.steps + 1
        unit = math.sqrt(totals["curvature"][lane]) if self._shared.is_irl else 1.0
        course.has_left |= not plan.tols[k] * plan.lambdas[k] * unit >= course.finest
        if course.has_left:
            return
        if not (kkt := totals["kkt"][lane]) <= (1 - _ROUNDING) * plan.tols[k]:
            # Steps that overshoot can cycle, and a shorter one breaks that.
            course.share, course.kkt = 0.5 if kkt > course.kkt else 1.0, kkt
            course.has_left = course.steps >= min(course.max_steps, _MOST_STEPS)
            return
        plan.loss[k], plan.kkt[k], plan.steps[k] = loss, kkt, course.steps
        positions, coefs = self._scratch.visit, np.empty(len(course.units))
        used = positions[: points.read_coefs(self._shared, lane, positions, coefs)]
        course.latest = self.features[used[1:] - 1], coefs[: len(used)] * course.units[used]
        course.found.append(course.latest)
        course.solved_at = [*course.solved_at, math.log(plan.lambdas[k])][-PATH_MEMORY:]
        course.done, course.steps, course.is_solved = k + 1, 0, True
        course.share, course.kkt = 1.0, math.inf
        course.has_left = len(used) > _CROWDED[0] * len(course.rows) and plan.tols[k] < _CROWDED[1]


def _zeros(fields: type, *shape: int) -> Any:
    array = aligned(*shape, dtype=record_type(fields))
    array.view(np.float32).fill(0)
    return array


def _copied(array: Any) -> Any:
    other = aligned(*array.shape, dtype=array.dtype)
    other.view(np.uint8)[:] = array.view(np.uint8)
    return other


def _bits(lanes: Any) -> int:
    return sum(1 << lane for lane in lanes)
