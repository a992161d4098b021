"""The middle loop: solve each λ on the working set, by a sequence of quadratic models.

Each step minimises a model plus the penalty (the inner loop, in `inner`) and evaluates the result.
The first model is extrapolated along the path and later ones are Anderson mixtures, so one to
three steps usually do. Replacing η outright can cycle, though, and a fixed point can vanish as λ
falls. So when the steps stall, another round begins, whose first steps only relax η.

This one text runs in two ways: as Python, over kernels, threads and BLAS, and compiled into
`compact.solve_batch`, where a step takes microseconds and Python would be most of them. So each
function is handed the ones that it calls.
"""

from collections.abc import Callable
from typing import Any

from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.mixing import mix, predict, relax
from irl.solver.compiled.point import COEF, FIXED_SCALE, SPREAD, Step, certify, penalty_change
from irl.solver.compiled.state import (
    EVALUATIONS,
    FOUND_COEFS,
    FOUND_KKT,
    FOUND_LOSS,
    FOUND_STEPS,
    GUESS,
    KKT,
    LOSS,
    N_RECENT,
    N_SOLVED,
    RESUME,
    SCALE,
    SLOT,
    START,
    STEP_MEMORY,
    STEPS,
    TRIAL,
    State,
    remember,
)
from irl.solver.compiled.vectormath import copy, shrink
from irl.solver.inner.subproblem import EXTRA, FIRST, PRECISE, RENEW

_CARRIED = 2  # points of the previous λ that Anderson mixing may use
_STALL = 3  # steps in a row that fail to halve the certificate
_BACKTRACKS = 40
_INNER_TOL = 0.5  # of tol; the rest is left for the error of the model
_RELAXED_STEPS = 9  # and one more in each round
_HURRIED_ROUNDS = 2  # in which η may overshoot, to hurry past a fixed point that has just vanished
SETTLED = -1  # in place of a round: the first λ needs no more of them


def retrace(
    evaluate: Callable[..., float], engine: Any, state: State, solutions: Floats, lambdas: Floats
) -> None:
    """Move to each of these coefficients in turn. Remember them as solutions, unless λ is 0."""
    status = state.status
    for k in range(len(lambdas)):
        status[SLOT] = slot = (int(status[SLOT]) + 1) % STEP_MEMORY
        status[N_RECENT] = min(status[N_RECENT] + 1, STEP_MEMORY)
        copy(state.points[slot, COEF], solutions[k])
        status[LOSS] = evaluate(engine, state.points[slot])
        status[EVALUATIONS] += 1
        if lambdas[k]:
            remember(state.points, status, lambdas[k])


def solve_batch(
    solve: Callable[..., None],
    evaluate: Callable[..., float],
    minimise: Callable[..., None],
    record: Callable[..., None],
    engine: Any,
    state: State,
    recording: Any,
    plan: Floats,
    found: Floats,
    start: int,
    max_steps: int,
    enough: float,
    round_: int,
) -> tuple[int, bool]:
    """Solve each (λ, tol) of `plan` from `start` on, until the loss is down to `enough`.

    Each gets a line of `found`, and its residuals go to `recording`. Return where it ended, and
    whether that λ is still open: two rounds did not solve it, or just this `round_` was asked for.
    """
    status = state.status
    for k in range(start, len(plan)):
        lam, tol = plan[k, 0], plan[k, 1]
        if round_ != SETTLED or k > start:
            first, last = max(round_, 0), max(round_, 1)
            solve(evaluate, minimise, engine, state, lam, tol, max_steps, first, last)
            if status[KKT] > tol or round_ > 0:
                return k, True
        if status[STEPS]:
            remember(state.points, status, lam)
        found[k, FOUND_LOSS], found[k, FOUND_KKT] = status[LOSS], status[KKT]
        found[k, FOUND_STEPS] = status[STEPS]
        copy(found[k][FOUND_COEFS:], state.points[int(status[SLOT]), COEF])
        record(engine, recording, k, lam)
        if status[LOSS] <= enough:
            return k + 1, False
    return len(plan), False


def solve(
    evaluate: Callable[..., float],
    minimise: Callable[..., None],
    engine: Any,
    state: State,
    lam: float,
    tol: float,
    max_steps: int,
    first_round: int,
    last_round: int,
) -> None:
    """Step until the certificate holds or these rounds are spent. `state` keeps the outcome."""
    points, penalty, status, is_irl = state.points, state.penalty, state.status, state.is_irl
    start, trial, scale = state.vectors[START], state.vectors[TRIAL], state.vectors[SCALE]
    slot, n_recent, loss = int(status[SLOT]), int(status[N_RECENT]), status[LOSS]
    steps = int(status[STEPS]) if first_round else 0

    # Taking η from the point itself, anew at every step, is all that makes this IRL.
    eta = SPREAD if is_irl else FIXED_SCALE

    kkt = certify(points[slot], points[slot, eta], penalty, lam)
    for round_ in range(first_round, last_round + 1):
        # IRL's slowest error lies along the path, which the last λ's points help to cancel.
        n_recent = min(n_recent, _CARRIED if is_irl else 0)
        relaxed = _RELAXED_STEPS + round_ if round_ else 0
        target, stalled, taken, hint = kkt / 2, 0, 0, PRECISE if round_ == 1 else FIRST
        while kkt > tol and steps < max_steps and stalled < _STALL:
            is_quick, model = taken >= relaxed, slot
            if not is_quick:
                status[N_SOLVED] = 0  # the path may jump, so earlier solutions predict nothing
                is_new, hurried = round_ == 1 and taken == 0, round_ <= _HURRIED_ROUNDS
                relax(state.vectors, points[slot, eta], is_new, hurried)
            elif taken == relaxed and round_:
                copy(state.vectors[RESUME], points[slot, COEF])
                target, n_recent = kkt / 2, min(n_recent, _CARRIED)
            elif taken == 0 and status[N_SOLVED] > 1:
                predict(points, status, lam)
                model = GUESS
            elif taken > 0 and n_recent > 1:
                mix(points, status, slot, n_recent, eta, penalty, lam)
                model = GUESS
            if is_quick:
                copy(scale, points[model, eta])
            copy(start, points[slot, COEF])
            copy(trial, start)
            # The inner loop. In a quick step it may let IRL's η follow the coefficients.
            step = Step(points[model], scale, penalty, lam, _INNER_TOL * tol, trial)
            minimise(engine, points[slot], step, hint, is_irl and is_quick)

            # Backtrack until the objective falls. A quick step that lowers the certificate stands.
            start_loss, trusted, hint, share = loss, kkt if is_quick else 0.0, EXTRA, 1.0
            for attempt in range(_BACKTRACKS + 1):
                slot, n_recent = (slot + 1) % STEP_MEMORY, min(n_recent + 1, STEP_MEMORY)
                copy(points[slot, COEF], trial)
                loss = evaluate(engine, points[slot])
                kkt = certify(points[slot], points[slot, eta], penalty, lam)
                status[EVALUATIONS] += 1
                if kkt < trusted or share == 0:
                    break
                rise = penalty_change(trial, start, scale, penalty, lam)
                if loss + rise <= start_loss + 1e-14 * abs(start_loss):
                    break
                # A step from a guess need not point downhill, so that one is taken back whole.
                share = 0.0 if model == GUESS or attempt == _BACKTRACKS - 1 else 1 / 3
                shrink(trial, start, share)
                n_recent, hint = 0, RENEW

            steps, taken = steps + 1, taken + 1
            if is_quick:
                target, stalled = (kkt / 2, 0) if kkt < target else (target, stalled + 1)
    status[SLOT], status[N_RECENT], status[STEPS] = slot, n_recent, steps
    status[LOSS], status[KKT] = loss, kkt
