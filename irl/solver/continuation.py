"""Reaches a fixed point that repels every iteration, by following a curve that leads to one.

Let the threshold be (1 − t) T₀ + t λ f α η(b), where T₀ is fixed so that the current b solves the
problem at t = 0. That problem is a plain lasso, with no other solution. So the curve of solutions
that leaves b cannot come back to t = 0, and however it folds, it arrives at t = 1, which is IRL.
From near there, the same with T₀ + λ f α (η(b) − η(b₀)) for T₀ is Newton's method.
Derivatives are taken by differences, which serves every family and suits only small models.
"""

import numpy as np

from irl.solver.compiled import curve as curves
from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.curve import DAMPING, GAP, IS_FREE, ORIGIN, PLACE, SIGN, START, Curve
from irl.solver.compiled.point import COEF, LOWER, SPREAD
from irl.solver.compiled.state import KKT, STEPS
from irl.solver.stepper import Stepper

_NUDGE = 1e-6
_DAMPING = 1e-5  # of the diagonal, so that duplicate columns leave the system regular
_MOST_STEPS = 16  # linearisations; if they do not suffice, another start is likelier to
_MOST_MOVES = 30  # on one of them: strides, and features that enter or leave
_FIRST_RADIUS = 0.15  # how far a standardised coefficient moves on one; later it follows the error
_ERROR = 0.01  # of a linearisation, over the threshold
_MOST_CURVES = 5  # the end of one is off by its last linearisation, and starts the next


def follow_curve(stepper: Stepper, is_newton: bool) -> None:
    """Leave `stepper` at the curve's end, or as far along it as the steps allow."""
    curve, radius, ended = _curve_from(stepper, is_newton), _FIRST_RADIUS, 0
    for _ in range(_MOST_STEPS):
        if not (stepper.unfinished() and stepper.status[KKT] < np.inf) or ended == _MOST_CURVES:
            return
        is_regular = _step(stepper, curve, radius)
        coefs, t = curve.ways[PLACE, :-1], curve.ways[PLACE, -1]
        if t >= 1:  # a correction may have crossed a wall
            is_crossed = (coefs * curve.table[SIGN] < 0) & (curve.table[START] > 0)
            coefs = np.clip(np.where(is_crossed, 0, coefs), *curve.penalty[LOWER:])
        stepper.move_to(coefs)
        stepper.status[STEPS] += 1
        if t < 0 or not is_regular:  # we have lost the curve
            return
        error = np.abs(_terms(stepper) - curve.table[:2]) / (stepper.lam * stepper.point[SPREAD])
        radius *= min(max(np.sqrt(_ERROR / error.max()), 0.3), 1.5)
        if t >= 1:
            curve, ended = _curve_from(stepper, is_newton=True), ended + 1


def _curve_from(stepper: Stepper, is_newton: bool) -> Curve:
    coefs, penalty = stepper.point[COEF], stepper.state.penalty
    (gradient, threshold), (lower, upper) = _terms(stepper), penalty[LOWER:]
    table = np.zeros((curves.TABLE_LINES, len(coefs)))
    ways = np.zeros((curves.WAY_LINES, len(coefs) + 1))
    ways[PLACE, :-1], table[SIGN] = coefs, np.sign(coefs)
    table[IS_FREE] = (lower < coefs) & (coefs < upper) & ((coefs != 0) | (threshold == 0))
    holding = np.maximum(-table[SIGN] * gradient, threshold / 10)
    at_rest = np.where(
        coefs == 0,
        np.maximum(threshold, 1.01 * np.abs(gradient)),
        np.minimum(threshold, 0.99 * holding),
    )
    table[START] = np.where(table[IS_FREE], holding, at_rest) * (threshold > 0)
    table[GAP] = threshold - table[START]
    return Curve(table, ways, penalty, np.ones(1), is_newton)


def _step(stepper: Stepper, curve: Curve, radius: float) -> bool:
    """Linearise at the stepper's point, and move as far as that holds. False if it is singular."""
    table, probe, base = curve.table, stepper.point.copy(), _terms(stepper)
    table[:2], table[ORIGIN], table[DAMPING] = base, probe[COEF], _DAMPING * probe[SPREAD] ** 2
    known, count = np.flatnonzero(table[IS_FREE]), 0
    most = len(known) + _MOST_MOVES
    slopes, system = np.empty((most, *base.shape)), np.empty((most, most + 2))
    for _ in range(_MOST_MOVES):
        if count < len(known):
            new = slopes[count : len(known)]
            for j, terms in zip(known[count:].tolist(), new, strict=True):
                probe[COEF, j] += _NUDGE
                stepper.evaluate(probe)
                curves.write_terms(probe, curve.penalty, stepper.lam, terms)
                probe[COEF, j] = table[ORIGIN, j]
            new[:], count = (new - base) / _NUDGE, len(known)
        outcome = curves.move(curve, known, slopes, radius, system)
        if outcome in (curves.STOP, curves.SINGULAR):
            break
        if outcome != curves.GO_ON and outcome not in known:
            known = np.append(known, outcome)
    return outcome != curves.SINGULAR


def _terms(stepper: Stepper) -> Floats:
    terms = np.empty((2, stepper.point.shape[1]))
    curves.write_terms(stepper.point, stepper.state.penalty, stepper.lam, terms)
    return terms
