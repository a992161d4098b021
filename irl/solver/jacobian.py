"""Newton's method on IRL's whole system, with η's own derivatives. For small models only.

The system is not the gradient of anything, so its linearisation may have several solutions or none
nearby. Each step therefore follows a homotopy, which turns back wherever the solutions fold.
"""

import math

import numpy as np

from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.point import COEF, GRADIENT, LASSO, LOWER, RIDGE, SPREAD, UPPER
from irl.solver.compiled.state import KKT, STEPS
from irl.solver.stepper import Stepper

_LARGEST_MODEL = 400  # non-zero coefficients, each of which costs an evaluation a step
_NEWCOMERS = 20  # zero coefficients that a step may move
_STEPS = 12
_NUDGE = 1e-6  # for derivatives by differences
_RADIUS = 0.7  # the farthest that a standardised coefficient moves on one linearisation
_MOST_PIVOTS = 30
_ILL_POSED = 1e5  # a solution this much longer than the matrix suggests


def solve_system(stepper: Stepper, largest: int) -> bool:
    """Take a few steps toward the fixed point. False if the model is too large or not finite."""
    for taken in range(_STEPS):
        coefs, spread = stepper.point[COEF].copy(), stepper.point[SPREAD].copy()
        size, terms = np.count_nonzero(coefs), _gradient_and_threshold(stepper)
        if size > min(largest, _LARGEST_MODEL) or not stepper.status[KKT] < math.inf:
            return taken > 0
        pressure = np.where(coefs != 0, np.inf, np.abs(terms[0]) / terms[1])
        lower, upper = stepper.state.penalty[LOWER], stepper.state.penalty[UPPER]
        push = -terms[0] - np.sign(coefs) * terms[1]
        is_held = coefs == np.where(push > 0, upper, lower)
        near = np.argsort(-pressure)[: size + _NEWCOMERS]
        near = near[~is_held[near]]
        slopes = np.empty((2, len(near), len(near)))
        for k, j in enumerate(near):
            stepper.move_to(coefs + _NUDGE * (np.arange(len(coefs)) == j))
            slopes[:, :, k] = (_gradient_and_threshold(stepper) - terms)[:, near] / _NUDGE
        slopes /= spread[near, None]
        if not np.isfinite(slopes).all():
            return taken > 0
        coefs[near] += _homotopy_step(coefs[near], terms[:, near] / spread[near], slopes)
        stepper.move_to(np.clip(coefs, lower, upper))
        stepper.status[STEPS] += 1
        if not stepper.unfinished():
            break
    return True


def _gradient_and_threshold(stepper: Stepper) -> Floats:
    point, penalty = stepper.point, stepper.lam * stepper.state.penalty[:LOWER]
    ridge = penalty[RIDGE] * point[SPREAD] ** 2 * point[COEF]
    return np.array([point[GRADIENT] + ridge, penalty[LASSO] * point[SPREAD]])


def _sign_and_solution(matrix: Floats, right: Floats) -> tuple[float, Floats]:
    """The sign of the determinant, and the solution: by least squares if columns are duplicates."""
    from scipy.linalg import lapack  # slow to import, and most fits never get here

    factors, swaps, solution, is_singular = lapack.dgesv(matrix, right)
    flips = np.sum(swaps != np.arange(len(swaps))) + np.sum(factors.diagonal() < 0)
    is_long = not np.abs(solution).max() * np.abs(matrix).max() < _ILL_POSED * np.abs(right).max()
    if is_singular or is_long:
        solution = np.linalg.lstsq(matrix, right, rcond=1e-10)[0]
    return -1.0 if flips % 2 and not is_singular else 1.0, solution


def _homotopy_step(coefs: Floats, terms: Floats, slopes: Floats) -> Floats:
    """Follow g + t ∂|b| ∋ left × error from left = 1 toward 0, with g and t linear in b."""
    gradient, threshold = terms
    signs, unpenalised = np.sign(coefs), threshold == 0
    # A little more than its excess, so that a zero coefficient starts strictly inside its bounds.
    excess = 1.01 * np.sign(gradient) * np.maximum(np.abs(gradient) - threshold, 0)
    error = np.where((coefs != 0) | unpenalised, gradient + signs * threshold, excess)
    step, left = np.zeros_like(coefs), 1.0
    for _ in range(_MOST_PIVOTS):
        active = (signs != 0) | unpenalised
        jacobian = (slopes[0] + signs[:, None] * slopes[1])[active][:, active]
        onward, solution = _sign_and_solution(jacobian, error[active])  # −1 beyond a fold
        direction = np.zeros_like(coefs)
        direction[active] = -onward * solution

        # How far each coefficient is from zero, or each gradient from its two bounds.
        (g, t), (dg, dt) = terms + slopes @ step, slopes @ direction
        g, dg = g - left * error, dg + onward * error
        gaps = np.array([np.where(active, signs * (coefs + step), t - g), t + g])
        rates = np.where(active, [-signs * direction, 0 * direction], [dg - dt, -dg - dt])
        events = np.where((rates > 0) & ~unpenalised, np.maximum(gaps, 0) / rates, np.inf)
        side, k = np.unravel_index(events.argmin(), events.shape)

        to_radius = np.min((_RADIUS - np.sign(direction) * step) / np.abs(direction))
        length = min(events[side, k], to_radius, left if onward > 0 else math.inf)
        if not math.isfinite(length):
            break
        step, left = step + length * direction, left - onward * length
        if length < events[side, k]:
            break
        signs[k], step[k] = 0 if active[k] else 2 * side - 1, -coefs[k]
    return step
