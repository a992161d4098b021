"""The engine for a small dense working set, made of arrays so that whole batches run compiled."""

import math
from typing import Any, NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Floats, aligned
from irl.solver.compiled.intrinsics import call
from irl.solver.compiled.jit import address_of, either_way, helper, inlined, with_methods
from irl.solver.compiled.point import FIRST, Point, Step
from irl.solver.inner import active_set
from irl.solver.inner.active_set import ActiveSet
from irl.solver.losses.rows import ByRows, padded_length
from irl.solver.matrices.columns import Columns
from irl.solver.matrices.dense import DenseColumns
from irl.solver.matrices.moments import Moments
from irl.solver.matrices.tiles import Tiles, evaluate, sum_tiles, weighted_block
from irl.solver.middle.state import PATH_MEMORY, STEP_MEMORY, State
from irl.solver.penalties.lasso import Lasso
from irl.solver.screening.bounds import Recording

# Entries, columns, and entries × columns; beyond them BLAS makes a Gram matrix sooner.
LARGEST = 600_000, 400, 30_000_000
_FEWEST_COUNTED = 25  # columns, which cost about as much as a row's loss
_SPARE = 8  # members beyond those in play; more make a Gram matrix dearer, and last longer
_EXTRA_STEPS = 3.0  # that a Gram matrix may cause before it is renewed, since it costs about that


@with_methods
class Compact(NamedTuple):
    """`Subproblem` for when a Gram matrix always pays, no thread would, and η is held in a step."""

    tiles: Tiles
    loss: ByRows
    active: ActiveSet
    block: Floats  # the members' weighted columns in one tile
    inner_loop: int = 0  # the address of `_minimise`, which `with_inner_loop` fills in

    @either_way
    def evaluate(self, point: Point) -> float:
        return evaluate(self, self.tiles, point)

    @either_way
    def add_up(self) -> float:
        return sum_tiles(self.tiles, self.loss, self.tiles.sums, 0, len(self.tiles.values))

    @either_way
    def minimise(self, current: Point, step: Step) -> None:
        call(self.inner_loop, (self, current, step))

    @either_way
    def record(self, recording: Recording, k: int, lam: float) -> None:
        if len(recording.weight):
            recording.note(k, self.tiles.table.residual, self.tiles.table.curvature, lam)

    def with_inner_loop(self) -> "Compact":
        """It is compiled apart from the middle loop, so another process can: see `head_start`."""

        def example() -> tuple[Compact, Point, Step]:
            line = self.tiles.unit
            point, penalty = Point(*[line] * 5), Lasso(line, line, line, line, line, True)
            return self, point, Step(point, penalty, line, 1.0, 1.0, line, FIRST, True)

        return self if self.inner_loop else Compact(*self[:-1], address_of(_minimise, example))


def engine_for(columns: Columns, penalty: Any) -> Compact | None:
    if not (isinstance(columns, DenseColumns) and isinstance(penalty, Lasso)):
        return None
    width, loss = len(columns.features), columns.loss.by_rows
    entries = columns.padded_rows * max(width, _FEWEST_COUNTED)
    if loss is None or entries > LARGEST[0] or width > LARGEST[1] or entries * width > LARGEST[2]:
        return None
    gram = np.zeros((width + 1, (width + 4) // 4 * 4))  # `_add_products` writes four at a time
    active = active_set.around(gram, np.zeros(width + 1, np.int64), np.empty(gram.shape))
    return Compact(columns.tiles, loss, active, aligned(width + 1, columns.tiles.values.shape[2]))


def widest(n: int) -> int:
    """The most columns of n rows that `engine_for` is sure to take."""
    rows = padded_length(n)
    width = min(LARGEST[0] // rows, LARGEST[1], math.isqrt(LARGEST[2] // rows))
    return width if width >= _FEWEST_COUNTED else 0


@inlined
def narrowed(engine: Compact, state: State, width: int) -> tuple[Compact, State]:
    """The same arrays, cut to the first `width` positions."""
    tiles, active, own, cut = engine.tiles, engine.active, state.penalty, slice(0, width)
    sums = Moments(tiles.sums.slope[cut], tiles.sums.first[cut], tiles.sums.second[cut])
    lines = tiles.origin[cut], tiles.unit[cut], tiles.coefs[cut], tiles.pivots[cut]
    tiles = Tiles(tiles.values, *lines, sums, tiles.roots, tiles.table, tiles.has_intercept)
    active = ActiveSet(*active[:-1], active.scratch[cut])
    limits = own.lower[cut], own.upper[cut]
    penalty = Lasso(own.lasso[cut], own.ridge[cut], *limits, own.fixed_scale[cut], own.is_irl)
    length = len(state.guess) // len(state.trial) * width
    recent = state.recent.reshape(-1)[: STEP_MEMORY * length].reshape(STEP_MEMORY, length)
    solved = state.solved.reshape(-1)[: PATH_MEMORY * length].reshape(PATH_MEMORY, length)
    guesses = recent, solved, state.solved_at, state.guess[:length], state.weights, state.system
    steps = state.start[cut], state.trial[cut], state.scale[cut]
    relaxed = state.relaxation[cut], state.relaxed[cut]
    engine = Compact(tiles, engine.loss, active, engine.block, engine.inner_loop)
    return engine, State(state.progress, penalty, *guesses, *steps, *relaxed)


def _minimise(engine: Compact, current: Point, step: Step) -> float:
    active = engine.active
    while active_set.solve(active, step) == active_set.OUTDATED:
        size = active_set.choose_members(step, _SPARE, active.scratch, active.positions)
        _make_gram(engine.tiles, active, size, current, engine.block)
        active_set.begin(active.counts, size, _EXTRA_STEPS)
    return 0.0


@helper
def _make_gram(tiles: Tiles, active: ActiveSet, size: int, point: Point, block: Floats) -> None:
    gram, total = active.gram, point.spread[0] * point.spread[0]
    for k in range(size):
        for other in range(k + 1):
            gram[k, other] = 0.0
    for top in range(0, len(tiles.table.curvature), block.shape[1]):
        weighted_block(tiles, active.positions[:size], point, top, block, tiles.roots)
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
