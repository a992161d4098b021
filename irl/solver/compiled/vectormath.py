"""Loops over vectors, and an exp and a log that vectorise, which the C library's do not."""

import math
from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.intrinsics import float_from_bits
from irl.solver.compiled.jit import helper, kernel, ordered_helper

# exp saturates here, so that squares and sums of its results stay finite and normal.
EXP_LIMIT = 300.0

_LOG2_E = 1 / math.log(2)
_LN2_HIGH = float(np.float32(math.log(2)))  # few bits, so k × this is exact
_LN2_LOW = -1.904654299957768e-09  # ln 2 − _LN2_HIGH
_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(13, -1, -1)])
_ATANH_SERIES = np.array([2 / k for k in range(31, 0, -2)])


@ordered_helper
def exp(x: float) -> float:
    # exp(x) = 2^k exp(r), with |r| ≤ ln(2)/2
    x = EXP_LIMIT if x > EXP_LIMIT else x
    x = x if x > -EXP_LIMIT else -EXP_LIMIT
    k = np.rint(x * _LOG2_E)
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    power: float = float_from_bits((np.int32(k) + 1023) << 52)
    return _polynomial(_EXP_SERIES, r) * power


@ordered_helper
def log1p(x: float) -> float:
    """log(1 + x) for 0 ≤ x ≤ 1, as 2 atanh(x / (2 + x))."""
    s = x / (2 + x)
    return s * _polynomial(_ATANH_SERIES, s * s)


@ordered_helper
def _polynomial(terms: Any, x: float) -> float:
    """Horner's rule on the odd and the even powers apart, which halves the wait for the result."""
    odd, even = terms[0], terms[1]
    for k in range(2, len(terms), 2):
        odd, even = odd * (x * x) + terms[k], even * (x * x) + terms[k + 1]
    value: float = odd * x + even
    return value


@kernel
def copy(target: Floats, source: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def shrink(target: Floats, origin: Floats, share: float) -> None:
    """Keep this share of the way from `origin` to `target`."""
    for i in range(len(origin)):
        target[i] = origin[i] + share * (target[i] - origin[i]) if share else origin[i]


@kernel
def select_largest(values: Floats, wanted: int, chosen: Indices) -> int:
    """List the places of about `wanted` largest values above 0, and of all above 4; count them."""
    low, high = 0.0, 4.0
    for _ in range(16):
        middle, count = (low + high) / 2, 0
        for i in range(len(values)):
            count += values[i] > middle
        low, high = (middle, high) if count > wanted else (low, middle)
        if wanted - wanted // 16 <= count <= wanted:
            break
    count = 0
    for i in range(len(values)):
        if values[i] > high:
            chosen[count] = i
            count += 1
    return count


@helper
def clip(x: float, lower: float, upper: float) -> float:
    return lower if x < lower else upper if x > upper else x


@helper
def total_of(x: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return total


@helper
def dot(x: Floats, y: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@helper
def add_multiple(target: Floats, factor: float, x: Floats) -> None:
    for i in range(len(x)):
        target[i] += factor * x[i]


@kernel
def eliminate(system: Floats, size: int, width: int) -> float:
    """Gauss-Jordan on the leading `size` rows and `width` columns, which leaves the square part
    diagonal. Return the sign of its determinant, or 0 if it is singular."""
    orientation = 1.0
    for k in range(size):
        best = k
        for other in range(k + 1, size):
            best = other if abs(system[other, k]) > abs(system[best, k]) else best
        pivot = system[best, k]
        if not abs(pivot) > 0:
            return 0.0
        orientation *= math.copysign(1.0, pivot) * (1 if best == k else -1)
        for i in range(k, width):
            system[k, i], system[best, i] = system[best, i], system[k, i]
        for other in range(size):
            if other != k:
                add_multiple(system[other][k:], -system[other, k] / pivot, system[k][k:width])
    return orientation


@kernel
def shortest_mix(system: Floats, weights: Floats) -> None:
    """Find weights, summing to 1, that minimise the length of a weighted sum of vectors V.

    `system` begins with V Vᵀ, has a column to spare, and is overwritten.
    """
    count, total = len(weights), 0.0
    for k in range(count):  # solve (V Vᵀ) w = 1, damped
        system[k, k], system[k, count] = system[k, k] * (1 + 1e-9), 1.0
    eliminate(system, count, count + 1)
    for k in range(count):
        weights[k] = system[k, count] / system[k, k]
        total += weights[k]
    for k in range(count):
        weights[k] /= total
