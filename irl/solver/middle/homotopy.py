"""One move along a linearised curve of solutions. `continuation` says which curve, and why.

On the curve, every free feature has  gradient + sign × threshold(t) = 0. A move first corrects
what is left of those equations (the way `back`), then follows their tangent (the way `onward`)
until a feature enters or leaves.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import helper, kernel, of_one_signature
from irl.solver.compiled.point import Point
from irl.solver.compiled.vectormath import add_multiple, copy, dot, eliminate
from irl.solver.penalties.lasso import Lasso

_LONGEST_STRIDE = 0.1  # in t; η's derivatives grow with it, so a longer one leaves the curve

GO_ON, STOP, SINGULAR = -1, -2, -3


class Feature:
    start: float  # T₀
    gap: float  # IRL's threshold less T₀, where the curve began
    origin: float  # the coefficient at which the terms were linearised
    damping: float
    sign: float
    lower: float
    upper: float
    is_free: bool


class Course:
    turn: float  # ±1: which way along the tangent is onward
    is_newton: bool


class Homotopy(NamedTuple):
    features: Any  # a `Feature` for each position
    terms: Floats  # two lines: the gradient and IRL's threshold, as the linearisation has them
    rates: Floats  # their rates along the way that is being taken
    place: Floats  # this and the three directions are vectors (b, t)
    back: Floats
    onward: Floats
    heading: Floats  # the previous `onward`
    course: Course


@of_one_signature
@kernel
def write_terms(point: Point, penalty: Lasso, lam: float, terms: Floats) -> None:
    """The gradient, with the ridge's, and IRL's threshold."""
    gradient, threshold = terms[0], terms[1]
    for j in range(len(gradient)):
        unit = lam * point.scale[j]
        gradient[j] = point.gradient[j] + penalty.ridge[j] * unit * point.scale[j] * point.coefs[j]
        threshold[j] = penalty.lasso[j] * unit


@of_one_signature
@kernel
def write_slopes(
    probe: Point, penalty: Lasso, lam: float, base: Floats, nudge: float, slopes: Floats
) -> None:
    """The terms' difference quotients, from `base` to a probe that lies `nudge` away."""
    write_terms(probe, penalty, lam, slopes)
    for term in range(2):
        for j in range(base.shape[1]):
            slopes[term, j] = (slopes[term, j] - base[term, j]) / nudge


@of_one_signature
@kernel
def move(curve: Homotopy, known: Indices, slopes: Floats, radius: float, system: Floats) -> int:
    """Return to the curve, and go along it until an event or the radius. `slopes` has the terms'
    derivatives in each coefficient of `known`. Return the feature that was freed, or a code."""
    orientation = _find_ways(curve, known, slopes, system)
    if orientation == 0:
        return SINGULAR
    correction = _orient(curve, orientation)
    _find_rates(curve, known, slopes, curve.back)
    _advance(curve, curve.back, min(1.0, radius / correction))

    place, onward = curve.place, curve.onward
    length = to_end = (1 - place[-1]) / onward[-1] if onward[-1] > 0 else np.inf
    for j in known:
        if onward[j] != 0:
            room = radius - math.copysign(1.0, onward[j]) * (place[j] - curve.features[j].origin)
            length = min(length, max(room, 0.0) / abs(onward[j]))
    _find_rates(curve, known, slopes, onward)
    to_event, way, j = _next_event(curve)
    stride = np.inf if curve.course.is_newton else _LONGEST_STRIDE / abs(onward[-1])
    _advance(curve, onward, min(length, min(to_event, stride)))
    if not length > min(to_event, stride):
        place[-1] = 1.0 if length == to_end else place[-1]
        return STOP
    return GO_ON if to_event > stride else _enter_or_leave(curve, j, way)


@helper
def _find_ways(curve: Homotopy, known: Indices, slopes: Floats, system: Floats) -> float:
    """Solve for the way back at this t, and the way on for a unit of t. Return the det's sign."""
    size = len(known)
    for k in range(size):
        j, line = known[k], system[k]
        (threshold, drift, share), feature = _threshold(curve, j), curve.features[j]
        sign, is_free = feature.sign, feature.is_free
        for other in range(size):
            line[other] = is_free * (slopes[other, 0, j] + share * sign * slopes[other, 1, j])
        line[k] += feature.damping if is_free else 1.0
        line[size] = is_free * -(curve.terms[0, j] + sign * threshold)
        line[size + 1] = is_free * -sign * drift
    orientation = eliminate(system, size, size + 2)
    for j in range(len(curve.back)):
        curve.back[j] = curve.onward[j] = 0.0
    for k in range(size):
        j, over = known[k], curve.features[known[k]].is_free / system[k, k]
        curve.back[j], curve.onward[j] = over * system[k, size], over * system[k, size + 1]
    curve.onward[-1] = 1.0
    return orientation


@helper
def _orient(curve: Homotopy, orientation: float) -> float:
    """Make `onward` a unit vector, and `back` normal to it. Return the largest entry of `back`."""
    back, onward, course = curve.back, curve.onward, curve.course
    # The determinant's sign says which way is onward: beyond a fold, t falls.
    factor = orientation * course.turn / math.sqrt(dot(onward, onward))
    if factor * dot(onward, curve.heading) < 0:  # we stepped over a tight loop
        factor, course.turn = -factor, -course.turn
    along, largest = factor * dot(back, onward), 1e-300
    for j in range(len(onward)):
        onward[j] *= factor
        back[j] -= along * onward[j]
        largest = max(largest, abs(back[j]))
    copy(curve.heading, onward)
    return largest


@helper
def _enter_or_leave(curve: Homotopy, j: int, way: float) -> int:
    feature = curve.features[j]
    for k in range(len(curve.heading)):
        curve.heading[k] = 0.0
    feature.is_free = not feature.is_free
    if feature.is_free:
        feature.sign = math.copysign(1.0, curve.place[j] if curve.place[j] else way)
        return j
    curve.place[j] = _wall(feature, way)
    return GO_ON


@helper
def _threshold(curve: Homotopy, j: int) -> tuple[float, float, float]:
    """Its value, its derivative in t, and the share of η's derivative that it has."""
    t, irl, feature = curve.place[-1], curve.terms[1, j], curve.features[j]
    drift = feature.gap if curve.course.is_newton else irl - feature.start
    return irl - (1 - t) * drift, drift, 1.0 if curve.course.is_newton else t


@helper
def _wall(feature: Feature, way: float) -> float:
    """Where a coefficient that moves this way must stop: at 0, or at a bound."""
    is_toward_zero = feature.start > 0 and feature.sign * way < 0
    return 0.0 if is_toward_zero else feature.upper if way > 0 else feature.lower


@helper
def _find_rates(curve: Homotopy, known: Indices, slopes: Floats, way: Floats) -> None:
    for term in range(2):
        rates = curve.rates[term]
        for j in range(len(rates)):
            rates[j] = 0.0
        for k in range(len(known)):
            add_multiple(rates, way[known[k]], slopes[k, term])


@helper
def _advance(curve: Homotopy, way: Floats, length: float) -> None:
    add_multiple(curve.place, length, way)
    curve.place[-1] = min(curve.place[-1], 1.0)
    for term in range(2):
        add_multiple(curve.terms[term], length, curve.rates[term])


@helper
def _next_event(curve: Homotopy) -> tuple[float, float, int]:
    """How far until a coefficient meets a wall or leaves one; down (−1) or up (1); and which."""
    place, onward, gradient = curve.place, curve.onward, curve.terms[0]
    gradient_rate, threshold_rate = curve.rates[0], curve.rates[1]
    nearest, event = np.inf, (1.0, 0)
    for way in -1.0, 1.0:
        for j, feature in enumerate(curve.features):
            if feature.is_free:
                gap, rate = way * (_wall(feature, way) - place[j]), way * onward[j]
            else:
                threshold, drift, share = _threshold(curve, j)
                cost = -1 if way * place[j] < 0 else 1  # moving toward 0 earns the threshold back
                gap = way * gradient[j] + cost * threshold
                rate = -way * gradient_rate[j]
                rate -= cost * (share * threshold_rate[j] + onward[-1] * drift)
                rate *= place[j] != (feature.upper if way > 0 else feature.lower)
            if rate > 0 and max(gap, 0.0) < nearest * rate:
                nearest, event = max(gap, 0.0) / rate, (way, j)
    return nearest, event[0], event[1]
