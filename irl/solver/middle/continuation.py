"""Reaches a fixed point that repels every iteration, by following a curve that leads to one.

Let the threshold be (1 − t) T₀ + t λ f α η(b), where T₀ is fixed so that the current b solves the
problem at t = 0. That problem is a plain lasso, with no other solution. So the curve of solutions
that leaves b cannot come back to t = 0, and however it folds, it arrives at t = 1, which is IRL.
Newton's curve has the threshold λ f α η(b) − (1 − t) G, for a constant G that again makes the
current b a solution at t = 0. It is shorter, but may be lost unless the start is near.
Derivatives are taken by differences, which serves every family and suits only small models.
"""

from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices, new_record, record_type
from irl.solver.compiled.jit import kernel, of_one_signature
from irl.solver.compiled.point import Point
from irl.solver.compiled.vectormath import copy
from irl.solver.middle import homotopy
from irl.solver.middle.homotopy import Homotopy
from irl.solver.middle.state import State
from irl.solver.middle.stepper import Stepper
from irl.solver.penalties.lasso import Lasso

_LARGEST_MODEL = 400  # non-zero coefficients; beyond, its derivatives cost more than all else
_NUDGE = 1e-6  # of a difference: smaller loses digits, and larger meets the curvature
_DAMPING = 1e-5  # of the diagonal, so that duplicate columns leave the system regular
_MOST_STEPS = 16  # linearisations; if they do not suffice, another start is likelier to
_MOST_MOVES = 30  # on one of them: strides, and features that enter or leave
_FIRST_RADIUS = 0.15  # how far a standardised coefficient moves on one; later it follows the error
_ERROR = 0.01  # of a linearisation, over the threshold; more is faster, but may lose the curve
_MOST_CURVES = 5  # the end of one is off by its last linearisation, and starts the next


def can_follow(stepper: Stepper) -> bool:
    size = int(np.count_nonzero(stepper.point.coefs))
    return isinstance(stepper.penalty, Lasso) and size <= _LARGEST_MODEL


def follow_curve(stepper: Stepper, is_newton: bool) -> None:
    """Leave `stepper` at the curve's end, or as far along it as the steps allow."""
    curve, radius, ended = _curve_from(stepper, is_newton), _FIRST_RADIUS, 0
    progress, penalty = stepper.progress, stepper.penalty
    for _ in range(_MOST_STEPS):
        if not (stepper.is_unfinished and progress.kkt < np.inf) or ended == _MOST_CURVES:
            return
        is_regular = _step(stepper, curve, radius)
        coefs, t = curve.place[:-1], curve.place[-1]
        if t >= 1:  # a correction may have crossed 0 or a bound
            is_crossed = (coefs * curve.features["sign"] < 0) & (curve.features["start"] > 0)
            coefs = np.clip(np.where(is_crossed, 0, coefs), penalty.lower, penalty.upper)
        stepper.move_to(coefs)
        progress.steps += 1
        if t < 0 or not is_regular:  # we have lost the curve
            return
        error = np.abs(_terms(stepper) - curve.terms) / (progress.lam * stepper.point.scale)
        radius *= min(max(np.sqrt(_ERROR / error.max()), 0.3), 1.5)
        if t >= 1:
            curve, ended = _curve_from(stepper, is_newton=True), ended + 1


def _curve_from(stepper: Stepper, is_newton: bool) -> Homotopy:
    """Choose T₀ so that the stepper's point solves the problem at t = 0."""
    coefs, lower, upper = stepper.point.coefs, stepper.penalty.lower, stepper.penalty.upper
    gradient, threshold = terms = _terms(stepper)
    is_free = (lower < coefs) & (coefs < upper) & ((coefs != 0) | (threshold == 0))
    holding = np.maximum(-np.sign(coefs) * gradient, threshold / 10)
    at_rest = np.where(
        coefs == 0,
        np.maximum(threshold, 1.01 * np.abs(gradient)),
        np.minimum(threshold, 0.99 * holding),
    )
    features = np.zeros(len(coefs), record_type(homotopy.Feature))
    features["start"] = start = np.where(is_free, holding, at_rest) * (threshold > 0)
    features["gap"], features["lower"], features["upper"] = threshold - start, lower, upper
    features["sign"], features["is_free"] = np.sign(coefs), is_free
    place, back, onward, heading = np.zeros((4, len(coefs) + 1))
    place[:-1], course = coefs, new_record(homotopy.Course)
    course["turn"], course["is_newton"] = 1.0, is_newton
    return Homotopy(features, terms, np.zeros_like(terms), place, back, onward, heading, course)


def _step(stepper: Stepper, curve: Homotopy, radius: float) -> bool:
    """Linearise at the stepper's point, and move as far as that holds. False if it is singular."""
    point, base = stepper.point, _terms(stepper)
    curve.terms[:], curve.features["origin"] = base, point.coefs
    curve.features["damping"] = _DAMPING * point.spread**2
    probe = stepper.penalty.point_in(np.empty(stepper.penalty.point_length))
    write_slopes = _write_slopes_compiled if stepper.is_compiled else _write_slopes
    known, count = np.flatnonzero(curve.features["is_free"]), 0
    most = len(known) + _MOST_MOVES
    slopes, system = np.empty((most, *base.shape)), np.empty((most, most + 2))
    for _ in range(_MOST_MOVES):
        if count < len(known):
            write_slopes(stepper.engine, stepper.state, probe, known[count:], base, slopes[count:])
            count = len(known)
        outcome = homotopy.move(curve, known, slopes, radius, system)
        if outcome in (homotopy.STOP, homotopy.SINGULAR):
            break
        if outcome != homotopy.GO_ON and outcome not in known:
            known = np.append(known, outcome)
    return outcome != homotopy.SINGULAR


def _write_slopes(
    engine: Any, state: State, probe: Point, chosen: Indices, base: Floats, slopes: Floats
) -> None:
    """The derivatives of the newest point's terms, which are `base`, in these coefficients."""
    for k in range(len(chosen)):
        copy(probe.coefs, state.trial)
        probe.coefs[chosen[k]] += _NUDGE
        engine.evaluate(probe)
        homotopy.write_slopes(probe, state.penalty, state.progress.lam, base, _NUDGE, slopes[k])
    state.progress.evaluations += len(chosen)


_write_slopes_compiled = of_one_signature(kernel(_write_slopes))


def _terms(stepper: Stepper) -> Floats:
    terms = np.empty((2, len(stepper.penalty.lasso)))
    homotopy.write_terms(stepper.point, stepper.penalty, stepper.progress.lam, terms)
    return terms
