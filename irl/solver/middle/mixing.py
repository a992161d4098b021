"""Guesses at the next solution, as weighted sums of points that have been evaluated."""

import math

from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.jit import either_way, kernel
from irl.solver.compiled.vectormath import copy, shortest_mix
from irl.solver.middle.state import PATH_MEMORY, STEP_MEMORY, State

MOST_LEVERAGE = 40.0  # Σ |weights|; larger ones reach further, but mostly amplify noise


@either_way
def remember(state: State, lam: float) -> None:
    """Note the newest point as the solution at this λ."""
    progress = state.progress
    line = progress.n_solved % PATH_MEMORY
    copy(state.solved[line], state.recent[progress.newest])
    state.solved_at[line] = math.log(lam)
    progress.n_solved += 1


@either_way
def extrapolate(state: State) -> bool:
    """Continue the curve through the latest solutions. False if there are too few."""
    solved = state.progress.n_solved
    if solved < 2:
        return False
    weights, newest = state.weights[: min(solved, PATH_MEMORY)], (solved - 1) % PATH_MEMORY
    path_weights(
        state.solved_at, newest, math.log(state.progress.lam), state.progress.power, weights
    )
    _blend(state.solved, newest, weights, state.guess)
    state.penalty.repair(state.guess, state.solved[newest])
    return True


@either_way
def mix(state: State) -> bool:
    """Anderson's step: mix the recent points so that their violations most nearly cancel."""
    recent, newest, count = state.recent, state.progress.newest, state.progress.n_recent
    if count < 2:
        return False
    by_age = (
        recent[newest],
        recent[(newest - 1) % STEP_MEMORY],
        recent[(newest - min(2, count - 1)) % STEP_MEMORY],
        recent[(newest - min(3, count - 1)) % STEP_MEMORY],
    )
    state.penalty.error_products(by_age, state.progress.lam, state.system)
    weights = state.weights[:count]
    shortest_mix(state.system, weights)
    _blend(recent, newest, weights, state.guess)
    state.penalty.repair(state.guess, recent[newest])
    return True


@kernel
def path_weights(ring: Floats, newest: int, target: float, power: float, by_age: Floats) -> None:
    """Weights that are exact for a + b log λ, and with three solutions for + c λ^power too."""
    t0, t1, t2 = ring[newest] - target, ring[newest - 1] - target, ring[newest - 2] - target
    by_age[0], by_age[1] = t1 / (t1 - t0), t0 / (t0 - t1)
    if len(by_age) > 2:
        e0, e1, e2 = math.expm1(power * t0), math.expm1(power * t1), math.expm1(power * t2)
        d0, d1, d2 = t2 - t1, t0 - t2, t1 - t0  # weights under which a line sums to 0
        bend = -(by_age[0] * e0 + by_age[1] * e1) / (d0 * e0 + d1 * e1 + d2 * e2)
        by_age[0], by_age[1], by_age[2] = by_age[0] + bend * d0, by_age[1] + bend * d1, bend * d2


@kernel
def _blend(ring: Floats, newest: int, by_age: Floats, guess: Floats) -> None:
    """The weighted sum of up to four points, in one pass. The weights sum to 1.

    If they are too large to trust, the guess is the newest point.
    """
    leverage = a = b = c = 0.0
    first = second = third = newest
    for age in range(len(by_age)):
        leverage += abs(by_age[age])
    for age in range(1, len(by_age) if leverage <= MOST_LEVERAGE else 0):
        first, second, third, a, b, c = newest - age, first, second, by_age[age], a, b
    base, x, y, z = ring[newest], ring[first], ring[second], ring[third]
    for j in range(len(base)):
        guess[j] = base[j] + (a * (x[j] - base[j]) + b * (y[j] - base[j]) + c * (z[j] - base[j]))
