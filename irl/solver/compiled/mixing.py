"""The next model: a weighted sum of points that have been evaluated, or a relaxed η."""

import math

from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.jit import helper, kernel
from irl.solver.compiled.point import (
    COEF,
    GRADIENT,
    LASSO,
    LOWER,
    POINT_LINES,
    RIDGE,
    SPREAD,
    UPPER,
    clip,
)
from irl.solver.compiled.state import (
    ERRORS,
    GUESS,
    LOG_SCALE,
    N_SOLVED,
    PATH_MEMORY,
    RATE,
    SCALE,
    SCRATCH,
    SOLVED,
    SOLVED_AT,
    STEP_MEMORY,
    UPDATE,
)
from irl.solver.compiled.vectormath import add_multiple, dot

# Weights that add up to more than this, in absolute value, mostly amplify noise.
_MOST_LEVERAGE = 40.0
_FASTEST_RATE = 4.0


@kernel
def predict(points: Floats, status: Floats, lam: float) -> None:
    """Guess: continue the polynomial in log λ through the latest solutions."""
    solved, target = int(status[N_SOLVED]), math.log(lam)
    count = min(solved, PATH_MEMORY)
    at, weights = status[SOLVED_AT:], status[SCRATCH : SCRATCH + count]
    for k in range(count):
        weights[k] = 1.0
        for other in range(count):
            if other != k:
                weights[k] *= (target - at[other]) / (at[k] - at[other])
    _blend(points[SOLVED:], weights, (solved - 1) % PATH_MEMORY, points[GUESS])


@kernel
def mix(
    points: Floats,
    vectors: Floats,
    status: Floats,
    newest: int,
    count: int,
    eta: int,
    penalty: Floats,
    lam: float,
) -> None:
    """Guess: mix the `count` latest points so that their violations most nearly cancel.

    The newest point says which features are free to move, and their signs.
    """
    now, errors = points[newest], vectors[ERRORS : ERRORS + count]
    for age in range(count):
        then, error = points[(newest - age) % STEP_MEMORY], errors[age]
        for j in range(len(error)):
            coef, scale, unit = then[COEF, j], then[eta, j], lam * now[eta, j]
            side = now[COEF, j] if now[COEF, j] != 0 else -now[GRADIENT, j]
            pull = math.copysign(penalty[LASSO, j], side) + penalty[RIDGE, j] * scale * coef
            is_in = (now[COEF, j] != 0) | (abs(now[GRADIENT, j]) >= unit * penalty[LASSO, j])
            is_in &= now[COEF, j] != (penalty[UPPER, j] if side > 0 else penalty[LOWER, j])
            if_in = then[GRADIENT, j] + lam * scale * pull
            if_out = (coef - now[COEF, j]) * now[SPREAD, j] * now[SPREAD, j]
            error[j] = (if_in if is_in else if_out) / unit
    weights, by_age = status[SCRATCH : SCRATCH + STEP_MEMORY], status[SCRATCH + STEP_MEMORY :]
    shortest_mix(errors, by_age)
    for age in range(STEP_MEMORY):
        weights[(newest - age) % STEP_MEMORY] = by_age[age] if age < count else 0.0
    _blend(points, weights, newest, points[GUESS])


@kernel
def relax(vectors: Floats, scale: Floats, is_new: bool, hurried: bool) -> None:
    """Move each log η toward `scale`, only as fast as it keeps its direction."""
    log_scale, rates, updates = vectors[LOG_SCALE], vectors[RATE], vectors[UPDATE]
    fastest = _FASTEST_RATE if hurried else 1.0
    for j in range(len(scale)):
        goal = math.log(scale[j])
        if is_new:
            log_scale[j], rates[j], updates[j] = goal, 1.0, 0.0
        update = goal - log_scale[j]
        rates[j] = rates[j] / 2 if update * updates[j] < 0 else clip(1.3 * rates[j], 0.0, fastest)
        log_scale[j] += clip(rates[j] * update, -1.0, 1.0)
        updates[j], vectors[SCALE, j] = update, math.exp(log_scale[j])


@kernel
def shortest_mix(vectors: Floats, weights: Floats) -> None:
    """Find weights, summing to 1, that minimise the length of the weighted sum of `vectors`.

    They lead `weights`, which needs room for their number squared after them.
    """
    count = len(vectors)
    system = weights[count:]
    for k in range(count):
        for other in range(k + 1):
            system[k * count + other] = system[other * count + k] = dot(vectors[k], vectors[other])
        system[k * count + k] *= 1 + 1e-9
        weights[k] = 1.0
    for k in range(count):  # Gauss-Jordan on (V Vᵀ) w = 1
        pivot = system[k * count : (k + 1) * count]
        for other in range(count):
            if other != k:
                ratio = system[other * count + k] / pivot[k]
                add_multiple(system[other * count :], -ratio, pivot)
                weights[other] -= ratio * weights[k]
    total = 0.0
    for k in range(count):
        weights[k] /= system[k * count + k]
        total += weights[k]
    for k in range(count):
        weights[k] /= total


@helper
def _blend(points: Floats, weights: Floats, newest: int, guess: Floats) -> None:
    leverage = 0.0
    for k in range(len(weights)):
        leverage += abs(weights[k])
    for line in range(POINT_LINES):
        mixed, base = guess[line], points[newest, line]
        for j in range(len(base)):
            mixed[j] = base[j]
        for k in range(len(weights)):
            if k != newest and weights[k] != 0 and leverage <= _MOST_LEVERAGE:
                weight, other = weights[k], points[k, line]
                for j in range(len(base)):
                    mixed[j] += weight * (other[j] - base[j])
    for j in range(guess.shape[1]):  # a spread must stay positive
        least = points[newest, SPREAD, j] / 2
        guess[SPREAD, j] = guess[SPREAD, j] if guess[SPREAD, j] > least else least
