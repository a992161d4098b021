"""The middle and inner loops as one compiled call, for a small dense working set."""

from typing import NamedTuple

import numpy as np

from irl.solver import newton
from irl.solver.compiled.arrays import Floats, Indices, aligned
from irl.solver.compiled.jit import helper, inlined, kernel
from irl.solver.compiled.point import CENTRE, COEF, SPREAD, Step, store_moments
from irl.solver.compiled.rows import CURVATURE, RESIDUAL, Family
from irl.solver.compiled.state import State
from irl.solver.compiled.vectormath import copy
from irl.solver.designs.dense import DenseColumns, add_sums, weighted_block
from irl.solver.designs.screening import Recording, record
from irl.solver.inner import active_set
from irl.solver.inner.subproblem import EXTRA, FIRST, choose_members

# Entries, columns, and entries × columns; beyond them BLAS makes a Gram matrix sooner.
LARGEST = 600_000, 400, 30_000_000
_SPARE = 8
_EXTRA_STEPS = 3  # that a Gram matrix may cause before it is renewed

_solve, _solve_batch = inlined(newton.solve), inlined(newton.solve_batch)
_retrace = inlined(newton.retrace)


class Compact(NamedTuple):
    """`DenseColumns` and `Subproblem`, as arrays."""

    tiles: Floats
    table: Floats
    family: Family
    sums: Floats  # and a last line of pivots
    block: Floats  # the members' weighted columns in one tile, and a last line of scratch
    gram: Floats
    factor: Floats
    work: Floats
    members: Indices  # the last two entries count those in use, and the extra steps left
    order: Indices


def suits(columns: DenseColumns) -> bool:
    width = len(columns.features)
    entries = columns.padded_rows * max(width, 25)
    return entries <= LARGEST[0] and width <= LARGEST[1] and entries * width <= LARGEST[2]


def compact(columns: DenseColumns) -> Compact:
    width = len(columns.features)
    square = width + 1, (width + 4) // 4 * 4
    block = aligned(width + 1, columns.tiles.shape[2])
    return Compact(
        columns.tiles, columns.table, columns.family, np.zeros((4, width + 1)), block,
        np.zeros(square), np.empty(square), np.empty((active_set.WORK_LINES, width + 1)),
        np.zeros(width + 2, np.int64), np.zeros(width + 2, np.int64),
    )  # fmt: skip


@kernel
def solve_batch(
    engine: Compact,
    state: State,
    recording: Recording,
    plan: Floats,
    found: Floats,
    start: int,
    max_steps: int,
    enough: float,
    round_: int,
) -> tuple[int, bool]:
    return _solve_batch(
        _solve, evaluate, minimise, _record, engine, state,
        recording, plan, found, start, max_steps, enough, round_,
    )  # fmt: skip


@kernel
def retrace(engine: Compact, state: State, solutions: Floats, lambdas: Floats) -> None:
    _retrace(evaluate, engine, state, solutions, lambdas)


@inlined
def _record(engine: Compact, recording: Recording, k: int, lam: float) -> None:
    record(recording, 0, k, engine.table[RESIDUAL], engine.table[CURVATURE], lam)


@kernel
def evaluate(engine: Compact, point: Floats) -> float:
    sums, pivots = engine.sums, engine.sums[3]
    for _ in range(4):
        add_sums(
            engine.tiles,
            engine.table,
            engine.family,
            point[COEF],
            pivots,
            sums,
            0,
            len(engine.tiles),
        )
        is_accurate = store_moments(sums, pivots, point, engine.family.has_intercept)
        if abs(sums[2, 0]) < np.inf:
            copy(pivots, point[CENTRE])
        if is_accurate:
            break
    loss: float = sums[2, 0]
    return loss


@inlined
def minimise(engine: Compact, current: Floats, step: Step, hint: int, follow: bool) -> None:
    """As `Subproblem.minimise`, where a Gram matrix always pays."""
    gram, members = engine.gram, engine.members
    members[-1] -= hint == EXTRA
    is_fresh = members[-2] == 0 or members[-1] < 0 or (hint != FIRST and hint != EXTRA)
    for _ in range(2):
        if is_fresh:
            size = choose_members(step, _SPARE, engine.work[0], members)
            _make_gram(engine.tiles, engine.table, members[:size], current, engine.block, gram)
            members[-2], members[-1], engine.order[-1] = size, _EXTRA_STEPS, 0
        chosen = members[: members[-2]]
        outcome = active_set.solve(
            gram, engine.factor, engine.order, chosen, engine.work, is_fresh, step
        )
        if outcome != active_set.OUTDATED:
            break
        is_fresh = True


@helper
def _make_gram(
    tiles: Floats, table: Floats, members: Indices, point: Floats, block: Floats, gram: Floats
) -> None:
    size, total = len(members), point[SPREAD, 0] * point[SPREAD, 0]
    for k in range(size):
        for other in range(k + 1):
            gram[k, other] = 0.0
    for top in range(0, table.shape[1], block.shape[1]):
        weighted_block(
            tiles, table, members, point[CENTRE], point[SPREAD, 0], top, block, block[-1]
        )
        _add_products(block, size - 1, gram)
    for k in range(size):
        for other in range(k + 1):
            gram[k, other] = gram[other, k] = gram[k, other] * total


@helper
def _add_products(block: Floats, last: int, gram: Floats) -> None:
    """Add to the lower triangle, and spoil the entries just above it."""
    # Two rows by four columns at a time, which share their loads.
    for top in range(0, last + 1, 2):
        below = min(top + 1, last)
        x, y = block[top], block[below]
        for left in range(0, below + 1, 4):
            a, b = block[left], block[min(left + 1, last)]
            c, d = block[min(left + 2, last)], block[min(left + 3, last)]
            xa = xb = xc = xd = ya = yb = yc = yd = 0.0
            for i in range(len(x)):
                p, q, r, s, u, v = a[i], b[i], c[i], d[i], x[i], y[i]
                xa, xb, xc, xd = xa + u * p, xb + u * q, xc + u * r, xd + u * s
                ya, yb, yc, yd = ya + v * p, yb + v * q, yc + v * r, yd + v * s
            upper, lower = gram[top][left:], gram[below][left:]
            a0, b0, c0, d0 = lower[0], lower[1], lower[2], lower[3]  # it may be the upper line too
            upper[0], upper[1] = upper[0] + xa, upper[1] + xb
            upper[2], upper[3] = upper[2] + xc, upper[3] + xd
            lower[0], lower[1], lower[2], lower[3] = a0 + ya, b0 + yb, c0 + yc, d0 + yd
