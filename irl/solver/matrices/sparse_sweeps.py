"""Coordinate descent over sparse columns, with η held or followed."""

import math
from typing import Any, NamedTuple

import numpy as np

from irl.solver.compiled.jit import of_one_signature, ordered_helper, scalar_kernel
from irl.solver.compiled.vectormath import clip
from irl.solver.matrices.compressed import AHEAD, ONE, Matrix, prefetch_column
from irl.solver.matrices.coordinates import (
    Descent,
    Swept,
    minimise_over,
    sweep_and_revisit,
)

LONGEST_FOLLOWED = 100  # entries; a longer column's η moves slowly
_NEGLIGIBLE = 0.6  # of tol; a long column's smaller move is not worth writing to its rows
_BETWEEN_REFITS = 16  # short columns, for one refit of the intercept
_ALWAYS_WRITTEN = 8  # entries; a wrong guess at whether the step is 0 costs more than these
MOST_GROWTH = 0.2  # of η, beyond which its linearisation is not trusted
MOST_SOFTENING = 0.5  # of the diagonal; near a fold the true softening would be all of it


class Row:
    """A record, so that an entry of X fetches both from the cache at once."""

    change: float  # a v X (b − b_model)
    curvature: float
    tilt: float  # v′/v


class SweptColumns(NamedTuple):
    matrix: Matrix
    rows: Any  # of type `Row`
    is_following: bool
    longest_revisited: int  # entries


@of_one_signature
@scalar_kernel
def sweep(columns: SweptColumns, descent: Descent, tol: float, share: float) -> Swept:
    descent.totals.negligible = _NEGLIGIBLE * tol * columns.is_following
    return sweep_and_revisit(_visit, columns, descent, tol, share)


@ordered_helper
def _visit(columns: SweptColumns, descent: Descent, size: int) -> float:
    """A short column hardly moves the intercept. So that is refitted only after several of them,
    and the processor can work on several at once."""
    (matrix, by_row, _, longest_revisited), (members, visit, moved, totals) = columns, descent
    (starts, rows, values), total, entries = matrix, totals.change, 0
    longest = longest_revisited if size < len(members) else len(by_row)
    is_first, totals.is_first = totals.is_first and columns.is_following, False
    for top in range(0, size, _BETWEEN_REFITS):
        held = total
        for number in range(top, min(top + _BETWEEN_REFITS, size)):
            ahead = members[np.uint64(visit[np.uint64(min(number + AHEAD, size - 1))])]
            prefetch_column(matrix, np.int64(ahead.position))
            at = np.uint64(number)
            member = members[np.uint64(visit[at])]
            start, stop = starts[member.position - ONE], starts[member.position]
            length, moved[at] = int(np.int64(stop - start)), 0.0
            if length > longest:
                continue
            if length > LONGEST_FOLLOWED or member.following == 0:
                product, coef = _product(columns, start, stop) - member.centre * total, member.coef
                step = minimise_over(member, product, 1.0)
                if abs(step) * member.per_step < totals.negligible and coef * member.coef > 0:
                    member.coef, step = coef, 0.0
                held = total = total + step * (member.centre * totals.curvature)
            else:
                if is_first:
                    product = _stiffen(columns, start, stop, member)
                else:
                    product = _follow(columns, start, stop, member)
                step = minimise_over(member, product - member.centre * held, member.growth)
                total += step * (member.centre * totals.curvature)
            moved[at], entries = abs(step) * member.per_step, entries + length
            if length <= _ALWAYS_WRITTEN or step != 0:
                for e in range(start, stop):
                    row = by_row[rows[e]]
                    row.change += step * values[e] * row.curvature
    totals.change = total
    return float(entries)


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
def _follow(columns: SweptColumns, start: Any, stop: Any, member: Any) -> float:
    """`_product`; and with a tilt, move the member's η to first order, so IRL needs fewer steps.

    A short column's η rests on a few rows and moves fast. Its centre is near 0, so
    δη² = Σ x² (v′/v) a v δh, which needs no other rows.
    """
    (_, rows, values), product, shift = columns.matrix, 0.0, 0.0
    if not columns.is_following:
        return _product(columns, start, stop)
    for e in range(start, stop):
        term = values[e] * columns.rows[rows[e]].change
        product, shift = product + term, shift + term * (values[e] * columns.rows[rows[e]].tilt)
    member.growth = 1 + clip(member.following * shift, -MOST_GROWTH, MOST_GROWTH)
    return product


@ordered_helper
def _stiffen(columns: SweptColumns, start: Any, stop: Any, member: Any) -> float:
    """A first `_follow`. It adds to the diagonal how fast the member's step moves its threshold."""
    (_, rows, values), product, shift, slope = columns.matrix, 0.0, 0.0, 0.0
    for e in range(start, stop):
        x, row = values[e], columns.rows[rows[e]]
        tilted, product = x * x * row.tilt, product + x * row.change
        shift, slope = shift + tilted * row.change, slope + tilted * x * row.curvature  # ∂η² / ∂b
    member.growth = 1 + clip(member.following * shift, -MOST_GROWTH, MOST_GROWTH)
    side = member.coef if member.coef != 0 else -member.gradient
    stiffness = math.copysign(member.threshold, side) * member.following * slope
    member.diagonal += clip(stiffness, -MOST_SOFTENING * member.diagonal, math.inf)
    member.per_step *= member.inverse * (member.diagonal + member.ridge)
    member.inverse = 1 / (member.diagonal + member.ridge)
    return product
