"""A Cholesky factor that gains and loses columns.

The leading `size` rows and columns of `factor` hold the upper triangle U, with Uᵀ U the Gram
matrix of the members `order[:size]`.
"""

import math

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import helper
from irl.solver.compiled.vectormath import add_multiple, dot

# Added to the diagonal, in proportion, so that collinear columns still have a factor. It
# shortens a step; it does not move the solution.
DAMPING = 1e-11


@helper
def solve_lower(factor: Floats, x: Floats) -> None:
    """x ← U⁻ᵀ x"""
    for k in range(len(x)):
        x[k] /= factor[k, k]
        add_multiple(x[k + 1 :], -x[k], factor[k][k + 1 : len(x)])


@helper
def solve_upper(factor: Floats, x: Floats) -> None:
    """x ← U⁻¹ x"""
    for k in range(len(x) - 1, -1, -1):
        x[k] = (x[k] - dot(x[k + 1 :], factor[k][k + 1 :])) / factor[k, k]


@helper
def append(
    gram: Floats, factor: Floats, order: Indices, size: int, member: int, scratch: Floats
) -> float:
    """Put `member` at position `size`. Return the share of its variance that is new."""
    column = scratch[:size]
    for k in range(size):
        column[k] = gram[member, order[k]]
    solve_lower(factor, column)
    for k in range(size):
        factor[k, size] = column[k]
    variance: float = gram[member, member]
    remainder = variance - dot(column, column)
    factor[size, size] = math.sqrt(abs(remainder) + DAMPING * variance)
    order[size] = member
    return remainder / variance


@helper
def remove(factor: Floats, order: Indices, size: int, position: int) -> None:
    """Close the gap at `position`, then rotate pairs of rows back into a triangle."""
    for k in range(size):
        row = factor[k][max(position, k - 1) : size]
        for i in range(len(row) - 1):
            row[i] = row[i + 1]
    for k in range(position, size - 1):
        order[k] = order[k + 1]
        upper, lower = factor[k][k : size - 1], factor[k + 1][k : size - 1]
        length = math.sqrt(upper[0] * upper[0] + lower[0] * lower[0])
        cosine, sine = upper[0] / length, lower[0] / length
        for i in range(len(upper)):
            upper[i], lower[i] = (
                cosine * upper[i] + sine * lower[i],
                cosine * lower[i] - sine * upper[i],
            )
