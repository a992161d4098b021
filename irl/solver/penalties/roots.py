"""A group's scale: a matrix R with Rᵀ R = H, so that its penalty is the length of z = R b.

In general R is the transpose of H's Cholesky factor L, stored by rows. Columns that are never
non-zero together, as a category's, have H = D (I − u uᵀ) D for a diagonal D. Then
R = (I − v vᵀ) D, stored as D's diagonal and v, and costs no more than its columns do.
"""

import math
from typing import Any

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import ordered_helper, scalar_kernel
from irl.solver.compiled.point import Point

_LEAST_NOVELTY = 1e-15  # the share of a column's variance that is new, below which it is rounding


class Group:
    start: int  # its stretch of the penalty's `positions`
    size: int  # k
    block: int  # where its R starts in a scale
    is_disjoint: bool
    lasso: float  # f α √k
    ridge: float  # f (1 − α)


@scalar_kernel
def write_roots(groups: Any, positions: Indices, origin: Floats, point: Point) -> float:
    """Turn the covariances below each block's diagonal, and the point's spreads, into its scale.

    `origin` is the standardised value of a zero of X. Return the least share of a column's
    variance that its group's other columns leave.
    """
    point.scale[0], least = point.spread[0], 1.0
    for group in groups:
        own, block = positions[group.start : group.start + group.size], point.scale[group.block :]
        k, rest = group.size, 1.0
        for i, j in enumerate(own):
            variance = point.spread[j] * point.spread[j]
            if group.is_disjoint:
                mean = point.spread[0] * (point.centre[j] - origin[j])
                block[i] = math.sqrt(variance + mean * mean)
                block[k + i] = mean / block[i]
                rest -= block[k + i] * block[k + i]
                continue
            left = variance
            for other in range(i):
                entry = block[i * k + other]
                for m in range(other):
                    entry -= block[i * k + m] * block[other * k + m]
                block[i * k + other] = entry = entry / block[other * k + other]
                left -= entry * entry
            block[i * k + i] = math.sqrt(max(left, _LEAST_NOVELTY * variance))
            rest = min(rest, left / variance)
        least = min(least, rest)
        for i in range(k if group.is_disjoint else 0):  # (I − v vᵀ)² = I − u uᵀ
            block[k + i] /= math.sqrt(1 + math.sqrt(max(rest, _LEAST_NOVELTY)))
    return least


@ordered_helper
def whiten_coefs(group: Group, scale: Floats, x: Floats) -> None:
    """x ← R x"""
    k, block = group.size, scale[group.block :]
    for i in range(k):
        x[i] *= block[i if group.is_disjoint else i * k + i]
        for other in range(k if group.is_disjoint else i + 1, k):
            x[i] += block[other * k + i] * x[other]
    if group.is_disjoint:
        _reflect(block[k : 2 * k], x, False)


@ordered_helper
def whiten_gradient(group: Group, scale: Floats, x: Floats) -> None:
    """x ← R⁻ᵀ x"""
    k, block = group.size, scale[group.block :]
    for i in range(k):
        for other in range(0 if group.is_disjoint else i):
            x[i] -= block[i * k + other] * x[other]
        x[i] /= block[i if group.is_disjoint else i * k + i]
    if group.is_disjoint:
        _reflect(block[k : 2 * k], x, True)


@ordered_helper
def colour_coefs(group: Group, scale: Floats, x: Floats) -> None:
    """x ← R⁻¹ x"""
    k, block = group.size, scale[group.block :]
    if group.is_disjoint:
        _reflect(block[k : 2 * k], x, True)
    for i in range(k - 1, -1, -1):
        for other in range(k if group.is_disjoint else i + 1, k):
            x[i] -= block[other * k + i] * x[other]
        x[i] /= block[i if group.is_disjoint else i * k + i]


@ordered_helper
def length(x: Floats, k: int) -> float:
    squares = 0.0
    for i in range(k):
        squares += x[i] * x[i]
    return math.sqrt(squares)


@ordered_helper
def write_violation(group: Group, z: Floats, pull: Floats, weight: float) -> float:
    """Add to the whitened gradient `pull` the penalty's, times `weight`, as short as it can be."""
    k, size = group.size, length(z, group.size)
    if size > 0:
        for i in range(k):
            pull[i] += weight * z[i] * (group.lasso / size + group.ridge)
        return length(pull, k)
    whole = length(pull, k)
    excess = 0.0 if whole <= weight * group.lasso else whole - weight * group.lasso
    for i in range(k):
        pull[i] = pull[i] * excess / whole if excess else 0.0
    return excess


@ordered_helper
def _reflect(v: Floats, x: Floats, is_inverse: bool) -> None:
    """x ← (I − v vᵀ) x, or its inverse."""
    along = squares = 0.0
    for i in range(len(v)):
        along, squares = along + v[i] * x[i], squares + v[i] * v[i]
    for i in range(len(v)):
        x[i] += v[i] * (along / (1 - squares) if is_inverse else -along)
