"""Coordinate descent over sparse columns, with η held or followed."""

import math
from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import ordered_helper, scalar_kernel
from irl.solver.compiled.point import clip
from irl.solver.designs.compressed import AHEAD, Matrix, prefetch_column
from irl.solver.designs.coordinates import Descent, Swept, sweep_and_revisit, update_coordinate

_LONGEST_FOLLOWED = 200  # entries; a longer column's η moves slowly
_MOST_GROWTH = 0.2  # of η, beyond which its linearisation is not trusted
_MOST_SOFTENING = 0.5  # of the diagonal; near a fold the true softening would be all of it


@scalar_kernel
def sweep(matrix: Matrix, descent: Descent, tol: float, share: float) -> Swept:
    return sweep_and_revisit(_visit, matrix, descent, tol, share)


@ordered_helper
def _visit(matrix: Matrix, descent: Descent, visit: Indices) -> float:
    (starts, all_rows, all_values), pairs, entries = matrix, descent.pairs, 0
    for number, k in enumerate(visit):
        ahead = descent.members[visit[min(number + AHEAD, len(visit) - 1)]]
        prefetch_column(matrix, np.int64(ahead.position))
        member = descent.members[k]
        span = slice(starts[member.position - np.uint64(1)], starts[member.position])
        rows, values = all_rows[span], all_values[span]
        entries += len(rows)
        if len(descent.tilt) and len(rows) <= _LONGEST_FOLLOWED:
            step = _follow(rows, values, descent, member)
        else:
            step = update_coordinate(
                member, descent.totals, _product(rows, values, pairs), 1.0, 0.0
            )
        if step != 0:
            for e in range(len(rows)):
                pairs[2 * rows[e]] += step * values[e] * pairs[2 * rows[e] + 1]
    return entries


@ordered_helper
def _product(rows: Any, values: Floats, pairs: Floats) -> float:
    # Four sums, so that no addition waits for the one before.
    a = b = c = d = 0.0
    for quad in range(len(rows) // 4):
        e = 4 * quad
        a += values[e] * pairs[2 * rows[e]]
        b += values[e + 1] * pairs[2 * rows[e + 1]]
        c += values[e + 2] * pairs[2 * rows[e + 2]]
        d += values[e + 3] * pairs[2 * rows[e + 3]]
    for e in range(len(rows) // 4 * 4, len(rows)):
        a += values[e] * pairs[2 * rows[e]]
    return (a + b) + (c + d)


@ordered_helper
def _follow(rows: Any, values: Floats, descent: Descent, member: Any) -> float:
    """Update a member with its η moving too, to first order, so that IRL needs fewer steps.

    A short column's η rests on a few rows and moves fast. Its centre is near 0, so
    δη² = Σ x² (v′/v) a v δh, which needs no other rows.
    """
    product = shift = slope = 0.0  # the last two are δη², and its derivative in b
    for e in range(len(rows)):
        x, i = values[e], rows[e]
        change, tilted = descent.pairs[2 * i], x * x * descent.tilt[i]
        product += x * change
        shift += tilted * change
        slope += tilted * x * descent.pairs[2 * i + 1]
    rate = member.following
    member.growth = growth = 1 + clip(rate * shift, -_MOST_GROWTH, _MOST_GROWTH)
    side = member.coef if member.coef != 0 else -(member.gradient + product)
    stiffness = math.copysign(member.threshold, side) * rate * slope
    stiffness = clip(stiffness, -_MOST_SOFTENING * member.diagonal, math.inf)
    return update_coordinate(member, descent.totals, product, growth, stiffness)
