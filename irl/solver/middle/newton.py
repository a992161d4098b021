"""The middle loop: solve each λ by a sequence of quadratic models, as the paper does.

A step takes η from a point, minimises that point's quadratic model plus the penalty (the inner
loop), and evaluates the result. For IRL a point's η is its own spread, so η is new at every step.

The `engine` does the arithmetic on the working set: it has `evaluate`, `minimise` and `record`.
These functions run as Python around a large problem's engine. With a small one they are compiled
(`compact.py`), since a step then takes microseconds.
"""

from typing import Any

from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.jit import either_way
from irl.solver.compiled.point import EXTRA, FIRST, PRECISE, RENEW, Point, Step
from irl.solver.compiled.vectormath import copy, shrink
from irl.solver.middle.mixing import extrapolate, mix, remember
from irl.solver.middle.state import STEP_MEMORY, Batch, Progress, State

INNER_TOL = 0.5  # of tol; the rest is left for the model's error, so more means more steps
_STALL = 3  # steps in a row that fail to halve the certificate; fewer give up on quick steps sooner
_RELAXED_STEPS = 9  # and one more in each round; they are sure, but slow
_HURRIED_ROUNDS = 2  # in which η may overshoot, to hurry past a fixed point that has just vanished
_BACKTRACKS = 40  # each keeps a third of the step, so after these only rounding is left


@either_way
def solve_batch(engine: Any, state: State, batch: Batch, recording: Any) -> None:
    """Solve the batch's λ values in turn. Return early at one that needs `rescue`."""
    progress = state.progress
    while progress.done < progress.wanted:
        progress.lam, progress.tol = batch.lambdas[progress.done], batch.tols[progress.done]
        progress.kkt = state.penalty.certify(newest_point(state), progress.lam)
        progress.steps, progress.hint = 0, FIRST
        quick_steps(engine, state)
        if is_unfinished(progress):
            relaxed_round(engine, state, 1)
        if is_unfinished(progress):
            return
        keep_solution(engine, state, batch, recording)


@either_way
def quick_steps(engine: Any, state: State) -> None:
    """Step from guessed points, taking their η outright, until that succeeds or stalls."""
    progress = state.progress
    progress.n_recent = min(progress.n_recent, progress.carried)
    target, stalled, is_first = progress.kkt / 2, 0, True
    while is_unfinished(progress) and stalled < _STALL:
        is_guess = extrapolate(state) if is_first else mix(state)
        model = state.penalty.point_in(state.guess) if is_guess else newest_point(state)
        copy(state.scale, model.scale)
        take_step(engine, state, model, is_guess, True)
        is_halved, is_first = progress.kkt < target, False
        target, stalled = (progress.kkt / 2, 0) if is_halved else (target, stalled + 1)


@either_way
def relaxed_round(engine: Any, state: State, number: int) -> None:
    """Replacing η outright can cycle. So move it gradually for some steps, then try quick ones."""
    progress = state.progress
    progress.n_solved = 0  # the path may jump here, so earlier solutions predict nothing
    progress.n_recent = min(progress.n_recent, progress.carried)
    # A single-precision Gram matrix may have caused the stall, so the first round drops it.
    progress.hint = PRECISE if number == 1 else FIRST
    for taken in range(_RELAXED_STEPS + number):
        if not is_unfinished(progress):
            return
        model = newest_point(state)
        is_new, is_hurried = number == 1 and taken == 0, number <= _HURRIED_ROUNDS
        state.penalty.relax(state.relaxation, model.scale, is_new, is_hurried, state.scale)
        take_step(engine, state, model, False, False)
    copy(state.relaxed, state.trial)
    quick_steps(engine, state)


@either_way
def take_step(engine: Any, state: State, model: Point, is_guess: bool, is_quick: bool) -> None:
    """Minimise `model` plus the penalty with η = `state.scale`; backtrack if that was too far.

    In a quick step the inner loop may move `state.scale` along with the coefficients.
    """
    progress, penalty, current = state.progress, state.penalty, newest_point(state)
    start, trial, scale, lam = state.start, state.trial, state.scale, progress.lam
    start_loss, start_kkt = progress.loss, progress.kkt
    copy(start, trial)
    step = Step(
        model, penalty, scale, lam, INNER_TOL * progress.tol, trial, progress.hint, is_quick
    )
    engine.minimise(current, step)
    progress.steps, progress.hint, share = progress.steps + 1, EXTRA, 1.0
    for attempt in range(_BACKTRACKS + 1):
        move_to_trial(engine, state)
        if share == 0 or (is_quick and progress.kkt < start_kkt):
            return
        objective = progress.loss + lam * penalty.rise(trial, start, scale)
        if objective <= start_loss + 1e-14 * abs(start_loss):
            return
        # A step from a guess need not point downhill, so that one is taken back whole.
        share = 0.0 if is_guess or attempt == _BACKTRACKS - 1 else 1 / 3
        shrink(trial, start, share)
        progress.n_recent, progress.hint = 0, RENEW


@either_way
def move_to_trial(engine: Any, state: State) -> None:
    """Evaluate the trial coefficients in one pass over the working set, as the newest point."""
    progress = state.progress
    progress.newest = (progress.newest + 1) % STEP_MEMORY
    progress.n_recent = min(progress.n_recent + 1, STEP_MEMORY)
    point = newest_point(state)
    copy(point.coefs, state.trial)
    progress.loss = engine.evaluate(point)
    progress.kkt = state.penalty.certify(point, progress.lam)
    progress.evaluations += 1


@either_way
def retrace(engine: Any, state: State, lambdas: Floats, coefs: Floats) -> None:
    """Move to each row of `coefs` in turn, and remember it as the solution at its λ unless 0."""
    for k in range(len(lambdas)):
        copy(state.trial, coefs[k])
        move_to_trial(engine, state)
        if lambdas[k] > 0:
            remember(state, lambdas[k])


@either_way
def keep_solution(engine: Any, state: State, batch: Batch, recording: Any) -> None:
    """Write the newest point into the batch, and its residuals into screening's recording."""
    progress, k = state.progress, state.progress.done
    if progress.steps:
        remember(state, progress.lam)
    batch.loss[k], batch.kkt[k], batch.steps[k] = progress.loss, progress.kkt, progress.steps
    copy(batch.coefs[k], state.trial)
    engine.record(recording, k, progress.lam)
    progress.done += 1
    if progress.loss <= batch.enough:
        progress.wanted = progress.done


@either_way
def newest_point(state: State) -> Point:
    point: Point = state.penalty.point_in(state.recent[state.progress.newest])
    return point


@either_way
def is_unfinished(progress: Progress) -> bool:
    return progress.kkt > progress.tol and progress.steps < progress.max_steps
