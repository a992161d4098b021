"""Coordinate descent over sparse columns, with η held or followed."""

import math
from typing import Any, NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import of_one_signature, ordered_helper, scalar_kernel
from irl.solver.compiled.vectormath import clip
from irl.solver.matrices.compressed import AHEAD, ONE, Matrix, prefetch_column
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
    longest_revisited: int  # entries


@of_one_signature
@scalar_kernel
def sweep(columns: SweptColumns, descent: Descent, tol: float, share: float) -> Swept:
    return sweep_and_revisit(_visit, columns, descent, tol, share)


@ordered_helper
def _visit(columns: SweptColumns, descent: Descent, visit: Indices) -> float:
    (matrix, by_row, tilt, longest_revisited), entries = columns, 0.0
    (starts, rows, values), last = matrix, len(visit) - 1
    for number in range(len(visit)):
        ahead = descent.members[np.uint64(visit[np.uint64(min(number + AHEAD, last))])]
        prefetch_column(matrix, np.int64(ahead.position))
        member = descent.members[np.uint64(visit[np.uint64(number)])]
        start, stop = starts[member.position - ONE], starts[member.position]
        if len(visit) < len(descent.members) and stop - start > longest_revisited:
            member.moved = 0.0
            continue
        entries += int(stop - start)
        if len(tilt) and stop - start <= _LONGEST_FOLLOWED:
            step = _follow(columns, start, stop, descent.totals, member)
        else:
            step = update_coordinate(
                member, descent.totals, _product(columns, start, stop), 1.0, 0.0
            )
        if step != 0:
            for e in range(start, stop):
                row = by_row[rows[e]]
                row.change += step * values[e] * row.curvature
    return entries


@ordered_helper
def _product(columns: SweptColumns, start: Any, stop: Any) -> float:
    (_, rows, values), by_row, e = columns.matrix, columns.rows, start
    even = odd = 0.0  # apart, so that no addition waits for the one before
    while e + ONE < stop:
        even += values[e] * by_row[rows[e]].change
        odd += values[e + ONE] * by_row[rows[e + ONE]].change
        e += ONE + ONE
    product: float = even + odd + (values[e] * by_row[rows[e]].change if e < stop else 0.0)
    return product


@ordered_helper
def _follow(columns: SweptColumns, start: Any, stop: Any, totals: Totals, member: Any) -> float:
    """Update a member with its η moving too, to first order, so that IRL needs fewer steps.

    A short column's η rests on a few rows and moves fast. Its centre is near 0, so
    δη² = Σ x² (v′/v) a v δh, which needs no other rows. δh includes the intercept's move.
    """
    product = shift = level = slope = 0.0  # δη², and its derivatives in the intercept and in b
    _, rows, values = columns.matrix
    for e in range(start, stop):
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
