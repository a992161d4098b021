"""One move along a linearised curve of solutions. `continuation` says which curve, and why."""

import math
from typing import NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import helper, kernel
from irl.solver.compiled.point import COEF, GRADIENT, LASSO, LOWER, RIDGE, SPREAD, UPPER
from irl.solver.compiled.vectormath import add_multiple, copy, dot

# By feature: the gradient and IRL's threshold as the linearisation has them, and their rates along
# a way; T₀; for Newton's curve, its distance from IRL's threshold; and where the linearisation is.
TERMS, _RATES, START, GAP, ORIGIN, DAMPING, SIGN, IS_FREE, TABLE_LINES = 0, 2, *range(4, 11)
# Coefficients, then t: where we are, the ways back to the curve and along it, and the last way on.
PLACE, _BACK, _ONWARD, _HEADING, WAY_LINES = range(5)
_LONGEST_STRIDE = 0.1  # in t, while η's derivatives grow with it

GO_ON, STOP, SINGULAR = -1, -2, -3


class Curve(NamedTuple):
    table: Floats
    ways: Floats
    penalty: Floats
    turn: Floats  # one number: ±1
    is_newton: bool


@kernel
def write_terms(point: Floats, penalty: Floats, lam: float, terms: Floats) -> None:
    """The gradient, with the ridge's, and IRL's threshold."""
    for j in range(point.shape[1]):
        unit = lam * point[SPREAD, j]
        terms[0, j] = (
            point[GRADIENT, j] + penalty[RIDGE, j] * unit * point[SPREAD, j] * point[COEF, j]
        )
        terms[1, j] = penalty[LASSO, j] * unit


@kernel
def move(curve: Curve, known: Indices, slopes: Floats, radius: float, system: Floats) -> int:
    """Return to the curve, and go along it until an event or the radius. `slopes` has the terms'
    derivatives in each coefficient of `known`. Return the feature that was freed, or a code."""
    table, ways = curve.table, curve.ways
    place, back, onward = ways[PLACE], ways[_BACK], ways[_ONWARD]
    orientation = _find_ways(curve, known, slopes, system)
    if orientation == 0:
        return SINGULAR
    # The determinant's sign says which way is onward: beyond a fold, t falls.
    factor = orientation * curve.turn[0] / math.sqrt(dot(onward, onward))
    if factor * dot(onward, curve.ways[_HEADING]) < 0:  # we stepped over a tight loop
        factor, curve.turn[0] = -factor, -curve.turn[0]
    along, largest = factor * dot(back, onward), 1e-300
    for j in range(len(onward)):
        onward[j] *= factor
        back[j] -= along * onward[j]
        largest = max(largest, abs(back[j]))
    copy(curve.ways[_HEADING], onward)
    _find_rates(table, known, slopes, back)
    _advance(curve, back, min(1.0, radius / largest))

    length = to_end = (1 - place[-1]) / onward[-1] if onward[-1] > 0 else np.inf
    for j in known:
        if onward[j] != 0:
            room = radius - math.copysign(1.0, onward[j]) * (place[j] - table[ORIGIN, j])
            length = min(length, max(room, 0.0) / abs(onward[j]))
    _find_rates(table, known, slopes, onward)
    to_event, way, j = _next_event(curve)
    stride = np.inf if curve.is_newton else _LONGEST_STRIDE / abs(onward[-1])
    _advance(curve, onward, min(length, min(to_event, stride)))
    if not length > min(to_event, stride):
        place[-1] = 1.0 if length == to_end else place[-1]
        return STOP
    if to_event > stride:
        return GO_ON
    for k in range(len(onward)):
        curve.ways[_HEADING, k] = 0.0
    table[IS_FREE, j] = 1 - table[IS_FREE, j]
    if table[IS_FREE, j]:
        table[SIGN, j] = math.copysign(1.0, place[j] if place[j] else way)
        return j
    place[j] = _wall(curve, j, way)
    return GO_ON


@helper
def _threshold(curve: Curve, j: int) -> tuple[float, float, float]:
    """Its value, its derivative in t, and the share of η's derivative that it has."""
    t, irl = curve.ways[PLACE, -1], curve.table[TERMS + 1, j]
    drift = curve.table[GAP, j] if curve.is_newton else irl - curve.table[START, j]
    return irl - (1 - t) * drift, drift, 1.0 if curve.is_newton else t


@helper
def _wall(curve: Curve, j: int, way: float) -> float:
    is_toward_zero = curve.table[START, j] > 0 and curve.table[SIGN, j] * way < 0
    return 0.0 if is_toward_zero else curve.penalty[UPPER if way > 0 else LOWER, j]


@helper
def _find_ways(curve: Curve, known: Indices, slopes: Floats, system: Floats) -> float:
    """Solve for the way back at this t, and the way on for a unit of t. Return the det's sign."""
    table, size = curve.table, len(known)
    for k in range(size):
        j, line = known[k], system[k]
        (threshold, drift, share), sign, is_free = (
            _threshold(curve, j),
            table[SIGN, j],
            table[IS_FREE, j],
        )
        for other in range(size):
            line[other] = is_free * (slopes[other, 0, j] + share * sign * slopes[other, 1, j])
        line[k] += table[DAMPING, j] if is_free else 1.0
        line[size] = -is_free * (table[TERMS, j] + sign * threshold)
        line[size + 1] = -is_free * sign * drift
    orientation = _eliminate(system, size)
    for j in range(table.shape[1]):
        curve.ways[_BACK, j] = curve.ways[_ONWARD, j] = 0.0
    for k in range(size):
        over = table[IS_FREE, known[k]] / system[k, k]
        curve.ways[_BACK, known[k]] = over * system[k, size]
        curve.ways[_ONWARD, known[k]] = over * system[k, size + 1]
    curve.ways[_BACK, -1], curve.ways[_ONWARD, -1] = 0.0, 1.0
    return orientation


@helper
def _eliminate(system: Floats, size: int) -> float:
    """Gauss-Jordan with two right-hand sides. Return the determinant's sign, or 0."""
    orientation = 1.0
    for k in range(size):
        best = k
        for other in range(k + 1, size):
            best = other if abs(system[other, k]) > abs(system[best, k]) else best
        if not abs(system[best, k]) > 0:
            return 0.0
        orientation *= math.copysign(1.0, system[best, k]) * (1 if best == k else -1)
        for i in range(k, size + 2):
            system[k, i], system[best, i] = system[best, i], system[k, i]
        pivot = system[k][k : size + 2]
        for other in range(size):
            if other != k:
                add_multiple(system[other][k:], -system[other, k] / pivot[0], pivot)
    return orientation


@helper
def _find_rates(table: Floats, known: Indices, slopes: Floats, way: Floats) -> None:
    for term in range(2):
        rates = table[_RATES + term]
        for j in range(len(rates)):
            rates[j] = 0.0
        for k in range(len(known)):
            add_multiple(rates, way[known[k]], slopes[k, term])


@helper
def _advance(curve: Curve, way: Floats, length: float) -> None:
    place = curve.ways[PLACE]
    add_multiple(place, length, way)
    place[-1] = min(place[-1], 1.0)
    for term in range(2):
        add_multiple(curve.table[TERMS + term], length, curve.table[_RATES + term])


@helper
def _next_event(curve: Curve) -> tuple[float, float, int]:
    """How far until a coefficient meets a wall or leaves one; down (−1) or up (1); and which."""
    table, place, onward = curve.table, curve.ways[PLACE], curve.ways[_ONWARD]
    nearest, event = np.inf, (1.0, 0)
    for side in range(2):
        way = 2.0 * side - 1
        for j in range(table.shape[1]):
            if table[IS_FREE, j]:
                gap, rate = way * (_wall(curve, j, way) - place[j]), way * onward[j]
            else:
                threshold, drift, share = _threshold(curve, j)
                cost = -1 if way * place[j] < 0 else 1  # moving toward 0 earns the threshold back
                gap = way * table[TERMS, j] + cost * threshold
                rate = -way * table[_RATES, j]
                rate -= cost * (share * table[_RATES + 1, j] + onward[-1] * drift)
                rate *= place[j] != curve.penalty[LOWER + side, j]
            if rate > 0 and max(gap, 0.0) < nearest * rate:
                nearest, event = max(gap, 0.0) / rate, (way, j)
    return nearest, event[0], event[1]
