"""The outer loop compiled, for a small dense problem: there Python would take longer than a batch.

It takes the steps of `PathSolver` and `WorkingSet`. Compiled code allocates nothing, so each new
working set goes into the arrays of one stepper that has room to spare.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, cast

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices, shared_record
from irl.solver.compiled.jit import either_way, helper, kernel, of_one_signature
from irl.solver.compiled.vectormath import select_largest
from irl.solver.matrices.tiles import VECTOR, fill_tiles
from irl.solver.middle.compact import Compact, narrowed
from irl.solver.middle.state import PATH_MEMORY, Batch, State, part_of
from irl.solver.middle.stepper import RETRACE, SOLVE, Stepper, perform_at
from irl.solver.outer import stock as stocks
from irl.solver.outer.stock import NONE_MISSING, Size, Stock
from irl.solver.penalties.lasso import Lasso
from irl.solver.screening.bounds import BATCH, Outside, bound
from irl.solver.standardised import Standardised

_LONGEST_RUN = 128  # values of λ, after which Python gets to hear Ctrl-C


class _Course:
    done: int  # points of the grid that are confirmed
    needed: int  # as `take_stock` counts them
    width: int  # of the working set, with the intercept
    used: int  # positions of `_Found`
    is_stalled: bool  # in a batch, at a λ that needs `rescue`
    is_outgrown: bool  # the next working set has no room
    columns_read: int


class _Whole(NamedTuple):
    """What working sets are cut from."""

    X: Any
    kept: Indices
    shift: Floats
    deviation: Floats
    lasso: Lasso
    usable: int
    rule: Size


class _Room(NamedTuple):
    engine: Compact
    state: State
    middle_loop: int  # its address
    places: Indices  # the working set's, at the front
    chosen: Indices
    coefs: Floats  # a batch's, flat


class _Found(NamedTuple):
    """The solutions of one run, on the features that any of them uses."""

    coefs: Floats  # (λ, positions)
    features: Indices  # of the positions after the intercept's
    position: Indices  # of each place; 0 until it is used


class CompactLoop:
    def __init__(
        self, problem: Standardised, stepper: Stepper, places: Indices, rule: Size
    ) -> None:
        """`stepper` holds the working set at `places`, and then spare columns."""
        matrix, width = problem.matrix, len(stepper.state.trial)
        cut = matrix.X, matrix.kept, matrix.shift, matrix.deviation
        self._whole = _Whole(*cut, problem.lasso, len(problem.usable), rule)
        self._stepper, self._wide = stepper, (stepper.engine, stepper.state)
        self._arrays = np.empty(width, np.int64), np.empty(len(problem.factor), np.int64)
        self._coefs, self._run = (
            np.empty(BATCH * width),
            _run_on(matrix.X.dtype, matrix.X.flags.c_contiguous),
        )
        self.course, self._record = shared_record(_Course)
        self.course.width, self._arrays[0][: len(places)] = len(places), places
        self._narrow()

    @property
    def places(self) -> Indices:
        return self._arrays[0][: self.course.width]

    def run(
        self,
        plan: Batch,
        stop: int,
        stock: Stock,
        outside: Outside,
        rescue: Callable[..., Any],
    ) -> tuple[Indices, Floats]:
        """Go on from `course.done` toward `stop`. Return the features used, and the solutions."""
        course, start, stepper = self.course, self.course.done, self._stepper
        stop, size = min(stop, start + _LONGEST_RUN), 2 * len(self._arrays[0])
        lines, positions = np.zeros((stop - start + BATCH, size)), np.zeros_like(self._arrays[1])
        found, course.used = _Found(lines, np.empty(size, np.int64), positions), 1
        engine, state = self._wide = self._wide[0].with_inner_loop(), self._wide[1]
        room = _Room(engine, state, stepper.middle_loop, *self._arrays, self._coefs)
        while True:
            self._run(self._record, plan, start, stop, room, self._whole, outside, stock, found)
            if not course.is_stalled:
                used = course.used
                return found.features[: used - 1], lines[: course.done - start, :used].copy()
            self._narrow()
            batch, before = _batch(course, plan, room), stock.trail[-1, self.places]
            stepper.keep_rescued(batch, outside.recording, before, rescue)

    def _narrow(self) -> None:
        """Let Python see the working set that the stepper's arrays now hold."""
        self._stepper.hold(*cast(Any, narrowed).py_func(*self._wide, self.course.width))


@cache
def _run_on(*type_of_x: Any) -> Callable[..., None]:
    """X is the one argument whose type varies."""
    return of_one_signature(_run)


@kernel
def _run(
    course: _Course,
    plan: Batch,
    start: int,
    stop: int,
    room: _Room,
    whole: _Whole,
    outside: Outside,
    stock: Stock,
    found: _Found,
) -> None:
    progress = room.state.progress
    while course.done < stop:
        is_new = course.needed != NONE_MISSING
        course.is_outgrown = is_new and not _cut_working_set(course, room, whole, stock)
        if course.is_outgrown:
            return
        engine, state = narrowed(room.engine, room.state, course.width)
        places, batch = room.places[: course.width], _batch(course, plan, room)
        if is_new:
            trail = _trail(stock, places, plan, room.coefs)
            perform_at(room.middle_loop, RETRACE, engine, state, trail, outside.recording, 0)
        if not course.is_stalled:
            progress.done, progress.wanted = 0, len(batch.lambdas)
        perform_at(room.middle_loop, SOLVE, engine, state, batch, outside.recording, 0)
        course.is_stalled = progress.done < progress.wanted
        if course.is_stalled:
            return

        stocks.mark_working(stock, places)
        confirmed = bound(outside, progress.done, stock.priority[1:])
        course.needed = stocks.take_stock(stock, batch, confirmed, progress.done, places)
        _keep(course, batch.coefs[:confirmed], places, found, course.done - start)
        course.done += confirmed
        course.columns_read += (progress.evaluations + is_new) * (course.width - 1) + len(
            whole.shift
        )
        progress.evaluations = 0
        is_full = course.used + len(room.places) > len(found.features)
        if is_full or (confirmed and batch.loss[confirmed - 1] <= plan.enough):
            return


@either_way
def _batch(course: _Course, plan: Batch, room: _Room) -> Batch:
    count = min(BATCH, len(plan.lambdas) - course.done)
    return part_of(plan, course.done, room.coefs[: count * course.width].reshape(count, -1))


@helper
def _cut_working_set(course: _Course, room: _Room, whole: _Whole, stock: Stock) -> bool:
    """Put the features of most priority into the stepper's arrays. False if they do not fit."""
    size = stocks.size_for(course.needed, whole.usable, whole.rule)
    count = select_largest(stock.priority[1:], size, room.chosen)
    if size == 0 or count >= len(room.places):
        return False
    (tiles, _, active, _, _), own, lasso = room.engine, room.state.penalty, whole.lasso
    for j in range(1, count + 1):
        room.places[j] = at = room.chosen[j - 1] + 1
        own.lasso[j], own.ridge[j], tiles.pivots[j] = lasso.lasso[at], lasso.ridge[at], 0.0
        own.lower[j], own.upper[j] = lasso.lower[at], lasso.upper[at]
        own.fixed_scale[j] = lasso.fixed_scale[at]
    cut, lines = (whole.X, whole.kept, whole.shift, whole.deviation), len(tiles.table.offset)
    fill_tiles(*cut, room.chosen[:count], tiles.values, 0, lines // VECTOR)
    room.state.progress.n_recent = room.state.progress.n_solved = active.counts.members = 0
    course.width, course.needed = count + 1, NONE_MISSING
    return True


@helper
def _trail(stock: Stock, places: Indices, plan: Batch, room: Floats) -> Batch:
    first = stocks.trail_start(stock)
    coefs = room[: (PATH_MEMORY - first) * len(places)].reshape(PATH_MEMORY - first, -1)
    for age in range(first, PATH_MEMORY):
        for j, at in enumerate(places):
            coefs[age - first, j] = stock.trail[age, at]
    _, tols, enough, loss, kkt, steps, _ = plan
    return Batch(stock.solved_at[first:], tols, enough, loss, kkt, steps, coefs)


@helper
def _keep(course: _Course, coefs: Floats, places: Indices, found: _Found, top: int) -> None:
    for k in range(len(coefs)):
        for j, at in enumerate(places):
            if coefs[k, j] != 0:
                if at and not found.position[at]:
                    found.position[at], found.features[course.used - 1] = course.used, at - 1
                    course.used += 1
                found.coefs[top + k, found.position[at]] = coefs[k, j]
