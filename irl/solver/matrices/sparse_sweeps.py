"""Coordinate descent over sparse columns, with η held or followed."""

import math
from typing import Any, NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import ordered_helper, scalar_kernel
from irl.solver.compiled.vectormath import clip
from irl.solver.matrices.compressed import AHEAD, Matrix, prefetch_column
from irl.solver.matrices.coordinates import (
    Descent,
    Swept,
    Totals,
    sweep_and_revisit,
    update_coordinate,
)

_LONGEST_FOLLOWED = 200  # entries; a longer column's η moves slowly
_MOST_GROWTH = 0.2  # of η, beyond which its linearisation is not trusted
_MOST_SOFTENING = 0.5  # of the diagonal; near a fold the true softening would be all of it


class Row:
    """A record, so that an entry of X fetches both from the cache at once."""

    change: float  # a v X (b − b_model)
    curvature: float


class SweptColumns(NamedTuple):
    matrix: Matrix
    rows: Any  # of type `Row`
    tilt: Floats  # for each row, v′/v; empty while η is held


@scalar_kernel
def sweep(columns: SweptColumns, descent: Descent, tol: float, share: float) -> Swept:
    return sweep_and_revisit(_visit, columns, descent, tol, share)


@ordered_helper
def _visit(columns: SweptColumns, descent: Descent, visit: Indices) -> float:
    (matrix, by_row, tilt), entries = columns, 0
    starts, all_rows, all_values = matrix
    for number, k in enumerate(visit):
        ahead = descent.members[visit[min(number + AHEAD, len(visit) - 1)]]
        prefetch_column(matrix, np.int64(ahead.position))
        member = descent.members[k]
        span = slice(starts[member.position - np.uint64(1)], starts[member.position])
        rows, values = all_rows[span], all_values[span]
        entries += len(rows)
        if len(tilt) and len(rows) <= _LONGEST_FOLLOWED:
            step = _follow(rows, values, columns, descent.totals, member)
        else:
            step = update_coordinate(
                member, descent.totals, _product(rows, values, by_row), 1.0, 0.0
            )
        if step != 0:
            for e in range(len(rows)):
                by_row[rows[e]].change += step * values[e] * by_row[rows[e]].curvature
    return entries


@ordered_helper
def _product(rows: Any, values: Floats, by_row: Any) -> float:
    # Four sums, so that no addition waits for the one before.
    a = b = c = d = 0.0
    for quad in range(len(rows) // 4):
        e = 4 * quad
        a += values[e] * by_row[rows[e]].change
        b += values[e + 1] * by_row[rows[e + 1]].change
        c += values[e + 2] * by_row[rows[e + 2]].change
        d += values[e + 3] * by_row[rows[e + 3]].change
    for e in range(len(rows) // 4 * 4, len(rows)):
        a += values[e] * by_row[rows[e]].change
    return (a + b) + (c + d)


@ordered_helper
def _follow(rows: Any, values: Floats, columns: SweptColumns, totals: Totals, member: Any) -> float:
    """Update a member with its η moving too, to first order, so that IRL needs fewer steps.

    A short column's η rests on a few rows and moves fast. Its centre is near 0, so
    δη² = Σ x² (v′/v) a v δh, which needs no other rows. δh includes the intercept's move.
    """
    product = shift = level = slope = 0.0  # δη², and its derivatives in the intercept and in b
    for e in range(len(rows)):
        x, i = values[e], rows[e]
        change, tilted = columns.rows[i].change, x * x * columns.tilt[i]
        product += x * change
        shift += tilted * change
        level += tilted * columns.rows[i].curvature
        slope += tilted * columns.rows[i].curvature * x
    shift -= level * totals.change * totals.per_curvature
    rate = member.following
    member.growth = growth = 1 + clip(rate * shift, -_MOST_GROWTH, _MOST_GROWTH)
    side = member.coef if member.coef != 0 else -(member.gradient + product)
    stiffness = math.copysign(member.threshold, side) * rate * slope
    stiffness = clip(stiffness, -_MOST_SOFTENING * member.diagonal, math.inf)
    return update_coordinate(member, totals, product, growth, stiffness)
