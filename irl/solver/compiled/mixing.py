"""Guesses at a solution, as weighted sums of points that have already been evaluated."""

import numpy as np

from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.jit import allocating_kernel, helper
from irl.solver.compiled.point import COEF, GRADIENT, LASSO, POINT_LINES, RIDGE, SPREAD
from irl.solver.compiled.vectormath import add_multiple, dot

# Weights that add up to more than this, in absolute value, mostly amplify noise.
_MOST_LEVERAGE = 40.0


@allocating_kernel
def extrapolate(points: Floats, at: Floats, newest: int, target: float, guess: Floats) -> None:
    """Continue the polynomial through `points`, which lie at the log λ values `at`, to `target`."""
    weights = np.empty(len(at))
    for k in range(len(at)):
        weights[k] = 1.0
        for other in range(len(at)):
            if other != k:
                weights[k] *= (target - at[other]) / (at[k] - at[other])
    _blend(points, weights, newest, guess)


@allocating_kernel
def anderson(
    points: Floats,
    newest: int,
    count: int,
    newest_scale: Floats,
    is_irl: bool,
    penalty: Floats,
    lam: float,
    guess: Floats,
) -> None:
    """Mix the `count` latest points of a ring so that their violations most nearly cancel.

    The newest point says which features are in, and their signs.
    """
    errors = np.empty((count, points.shape[2]))
    now = points[newest]
    for age in range(count):
        k = (newest - age) % len(points)
        scales = points[k, SPREAD] if is_irl else newest_scale
        for j in range(points.shape[2]):
            coef, scale = points[k, COEF, j], scales[j]
            side = now[COEF, j] if now[COEF, j] != 0 else -now[GRADIENT, j]
            unit = lam * newest_scale[j]
            is_in = (now[COEF, j] != 0) | (abs(now[GRADIENT, j]) >= unit * penalty[LASSO, j])
            pull = np.copysign(penalty[LASSO, j], side) + penalty[RIDGE, j] * scale * coef
            if_in = points[k, GRADIENT, j] + lam * scale * pull
            if_out = coef * now[SPREAD, j] * now[SPREAD, j]
            errors[age, j] = (if_in if is_in else if_out) / unit
    by_age, weights = shortest_mix(errors), np.empty(len(points))
    for age in range(len(points)):
        weights[(newest - age) % len(points)] = by_age[age] if age < count else 0.0
    _blend(points, weights, newest, guess)


@allocating_kernel
def shortest_mix(vectors: Floats) -> Floats:
    """Weights, summing to 1, that minimise the length of the weighted sum of `vectors`."""
    count = len(vectors)
    system, weights = np.empty((count, count)), np.empty(count)
    for k in range(count):
        for other in range(k + 1):
            system[k, other] = system[other, k] = dot(vectors[k], vectors[other])
        system[k, k] *= 1 + 1e-9
        weights[k] = 1.0
    for k in range(count):  # Gauss-Jordan on (V Vᵀ) w = 1
        for other in range(count):
            if other != k:
                ratio = system[other, k] / system[k, k]
                add_multiple(system[other], -ratio, system[k])
                weights[other] -= ratio * weights[k]
    total = 0.0
    for k in range(count):
        weights[k] /= system[k, k]
        total += weights[k]
    for k in range(count):
        weights[k] /= total
    return weights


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
