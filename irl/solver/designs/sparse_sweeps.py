"""One sweep of coordinate descent over sparse columns, with η held or followed."""

import math

from irl.solver.compiled.arrays import Indices
from irl.solver.compiled.jit import helper, scalar_kernel
from irl.solver.designs.columns import Descent, update_coordinate
from irl.solver.designs.compressed import AHEAD, Matrix, prefetch_column

_LONGEST_FOLLOWED = 200  # entries; a longer column's η moves slowly
_MOST_GROWTH = 0.2  # of η, beyond which its linearisation is not trusted
_MOST_SOFTENING = 0.5  # of the diagonal; near a fold the true softening would be all of it


@scalar_kernel
def sweep(matrix: Matrix, descent: Descent, visit: Indices) -> float:
    _, rows, values = matrix
    pairs, entries = descent.pairs, 0.0
    for position, k in enumerate(visit):
        start, stop = _span(matrix, descent, visit, position)
        entries += stop - start
        product = total = 0.0
        for e in range(start, stop):
            product += values[e] * pairs[2 * rows[e]]
            total += values[e] * pairs[2 * rows[e] + 1]
        step = update_coordinate(descent, k, product, total, 1.0, 0.0)
        _move_rows(matrix, descent, start, stop, step)
    return entries


@scalar_kernel
def following_sweep(matrix: Matrix, descent: Descent, visit: Indices) -> float:
    """Let each η move with the coefficients, to first order, so that IRL needs fewer steps.

    A short column's η rests on a few rows and moves fast. Its centre is near 0, so
    δη² = Σ x² (v′/v) a v δh, which needs no other rows.
    """
    _, rows, values = matrix
    pairs, entries = descent.pairs, 0.0
    for position, k in enumerate(visit):
        start, stop = _span(matrix, descent, visit, position)
        entries += stop - start
        product = total = shift = slope = 0.0  # the last two are δη², and its derivative in b_k
        is_long = stop - start > _LONGEST_FOLLOWED
        for e in range(start, stop if is_long else start):
            product += values[e] * pairs[2 * rows[e]]
            total += values[e] * pairs[2 * rows[e] + 1]
        for e in range(stop if is_long else start, stop):
            x, i = values[e], rows[e]
            change, curvature, tilted = x * pairs[2 * i], x * pairs[2 * i + 1], x * descent.tilt[i]
            product += change
            total += curvature
            shift += change * tilted
            slope += curvature * tilted * x
        diagonal, rate = descent.diagonal[k], descent.following[k]
        descent.growth[k] = 1 + min(max(rate * shift, -_MOST_GROWTH), _MOST_GROWTH)
        side = descent.coefs[k] if descent.coefs[k] != 0 else -(descent.gradient[k] + product)
        stiffness = math.copysign(descent.threshold[k], side) * rate * slope
        stiffness = max(stiffness, -_MOST_SOFTENING * diagonal)
        step = update_coordinate(descent, k, product, total, descent.growth[k], stiffness)
        _move_rows(matrix, descent, start, stop, step)
    return entries


@helper
def _span(matrix: Matrix, descent: Descent, visit: Indices, position: int) -> tuple[int, int]:
    prefetch_column(matrix, descent.members[visit[min(position + AHEAD, len(visit) - 1)]])
    j = descent.members[visit[position]]
    return matrix[0][j - 1], matrix[0][j]


@helper
def _move_rows(matrix: Matrix, descent: Descent, start: int, stop: int, step: float) -> None:
    _, rows, values = matrix
    pairs = descent.pairs
    if step != 0:
        for e in range(start, stop):
            pairs[2 * rows[e]] += step * values[e] * pairs[2 * rows[e] + 1]
