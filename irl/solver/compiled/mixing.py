"""The next model: a weighted sum of points that have been evaluated, or a relaxed η."""

import math
from typing import Any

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
from irl.solver.compiled.vectormath import add_multiple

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
    points: Floats, status: Floats, newest: int, count: int, eta: int, penalty: Floats, lam: float
) -> None:
    """Guess: mix the `count` latest points so that their violations most nearly cancel.

    The newest point says which features are free to move, and their signs.
    """
    now, second = points[newest], points[(newest - 1) % STEP_MEMORY]
    third = points[(newest - min(2, count - 1)) % STEP_MEMORY]
    fourth = points[(newest - min(3, count - 1)) % STEP_MEMORY]
    aa = ba = bb = ca = cb = cc = da = db = dc = dd = 0.0
    for j in range(points.shape[2]):
        coef, unit, lasso = now[COEF, j], lam * now[eta, j], penalty[LASSO, j]
        gradient, lower, upper = now[GRADIENT, j], penalty[LOWER, j], penalty[UPPER, j]
        side = coef if coef != 0 else -gradient
        is_in = (coef != 0) | (abs(gradient) >= unit * lasso)
        is_in &= coef != (upper if side > 0 else lower)
        pulls = lam * math.copysign(lasso, side), lam * penalty[RIDGE, j]
        feature = j, eta, is_in, pulls, coef, now[SPREAD, j] * now[SPREAD, j], 1 / unit
        a, b = _error(now, feature), _error(second, feature)
        c, d = _error(third, feature), _error(fourth, feature)
        aa, ba, bb, ca, cb = aa + a * a, ba + b * a, bb + b * b, ca + c * a, cb + c * b
        cc, da, db, dc, dd = cc + c * c, da + d * a, db + d * b, dc + d * c, dd + d * d
    weights, by_age = status[SCRATCH : SCRATCH + STEP_MEMORY], status[SCRATCH + STEP_MEMORY :]
    system, products, at = by_age[count:], (aa, ba, bb, ca, cb, cc, da, db, dc, dd), 0
    for k in range(count):
        for other in range(k + 1):
            system[k * count + other] = system[other * count + k] = products[at]
            at += 1
    shortest_mix(system, by_age[:count])
    for age in range(STEP_MEMORY):
        weights[(newest - age) % STEP_MEMORY] = by_age[age] if age < count else 0.0
    _blend(points, weights, newest, points[GUESS])


@helper
def _error(point: Floats, feature: Any) -> float:
    j, eta, is_in, (lasso, ridge), latest, diagonal, per_unit = feature
    coef, scale = point[COEF, j], point[eta, j]
    if_in = point[GRADIENT, j] + scale * (lasso + ridge * scale * coef)
    error: float = (if_in if is_in else (coef - latest) * diagonal) * per_unit
    return error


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
def shortest_mix(system: Floats, weights: Floats) -> None:
    """Find weights, summing to 1, that minimise the length of a weighted sum of vectors V.

    `system` is V Vᵀ, flattened. It is overwritten.
    """
    count = len(weights)
    for k in range(count):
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
    """The weighted sum of up to four points, in one pass."""
    leverage = a = b = c = 0.0
    first = second = third = newest
    for k in range(len(weights)):
        leverage += abs(weights[k])
        if k != newest and weights[k] != 0:
            first, second, third, a, b, c = k, first, second, weights[k], a, b
    if not leverage <= _MOST_LEVERAGE:
        first, second, third, a, b, c = newest, newest, newest, 0.0, 0.0, 0.0
    for line in range(POINT_LINES):
        mixed, base = guess[line], points[newest, line]
        x, y, z = points[first, line], points[second, line], points[third, line]
        for j in range(len(base)):
            mixed[j] = base[j] + (
                a * (x[j] - base[j]) + b * (y[j] - base[j]) + c * (z[j] - base[j])
            )
    for j in range(guess.shape[1]):  # a spread must stay positive
        least = points[newest, SPREAD, j] / 2
        guess[SPREAD, j] = guess[SPREAD, j] if guess[SPREAD, j] > least else least
