"""Dense columns in tiles of rows, small enough that a pass reads each from memory once."""

import math
from typing import Any, NamedTuple

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import either_way, helper, kernel
from irl.solver.compiled.point import Point
from irl.solver.compiled.vectormath import add_multiple
from irl.solver.losses.rows import ByRows, RowTable, evaluate_rows
from irl.solver.matrices.coordinates import Descent, Swept, sweep_and_revisit, update_coordinate
from irl.solver.matrices.moments import MOST_PIVOTS, Moments, column_moments, store_moments

VECTOR = 32  # tiles are padded to a multiple of this many rows, so that no loop has a scalar tail


class Tiles(NamedTuple):
    """A standardised column is (stored values − origin) × unit. Vectors are by position."""

    values: Any  # (tiles, columns, rows)
    origin: Floats
    unit: Floats
    coefs: Floats  # of the stored values, for the pass that is under way
    pivots: Floats  # about which it takes their moments: the previous centres
    sums: Moments
    roots: Floats  # room for one tile's √(a v)
    table: RowTable
    has_intercept: bool


@either_way
def evaluate(owner: Any, tiles: Tiles, point: Point) -> float:
    """`Columns.evaluate`. The owner's `add_up` makes a pass that fills in `tiles.sums`."""
    _to_stored(tiles, point.coefs)
    for _ in range(MOST_PIVOTS):
        loss: float = owner.add_up()
        if store_sums(tiles, point):
            break
    return loss


@kernel
def _to_stored(tiles: Tiles, coefs: Floats) -> None:
    intercept = coefs[0]
    for j in range(len(coefs)):
        tiles.coefs[j] = coefs[j] * tiles.unit[j]
        intercept -= tiles.coefs[j] * tiles.origin[j]
    tiles.coefs[0] = intercept


@kernel
def store_sums(tiles: Tiles, point: Point) -> bool:
    """`store_moments`, in standardised units. The centres become the next pivots."""
    is_accurate = store_moments(tiles.sums, tiles.pivots, point, tiles.has_intercept)
    for j in range(1, len(tiles.unit)):
        centre, unit = point.centre[j], tiles.unit[j]
        tiles.pivots[j] = centre if abs(centre) < np.inf else tiles.origin[j]
        point.centre[j] = (centre - tiles.origin[j]) * unit
        point.gradient[j] *= unit
        point.spread[j] *= unit
    return is_accurate


@kernel
def sum_tiles(tiles: Tiles, loss: ByRows, sums: Moments, start: int, stop: int) -> float:
    """The fused pass: predictor, loss and column sums, while each tile is in the cache."""
    total, height = 0.0, tiles.values.shape[2]
    for t in range(start, stop):
        predict_tiles(tiles, t, t + 1)
        total += evaluate_rows(loss, tiles.table, t * height, (t + 1) * height)
        sum_columns(tiles, sums, t, t + 1, t == start)
    return total


@kernel
def predict_tiles(tiles: Tiles, start: int, stop: int) -> None:
    for t in range(start, stop):
        rows = slice(t * tiles.values.shape[2], (t + 1) * tiles.values.shape[2])
        _predict(
            tiles.values[t], tiles.coefs, tiles.table.offset[rows], tiles.table.predictor[rows]
        )


@kernel
def sum_columns(tiles: Tiles, sums: Moments, start: int, stop: int, is_first: bool) -> None:
    """Add these tiles' moments to `sums`, or if they are the first, start from 0."""
    slopes, firsts, seconds = sums
    for j in range(len(slopes) if is_first else 0):
        slopes[j] = firsts[j] = seconds[j] = 0.0
    for t in range(start, stop):
        tile, rows = (
            tiles.values[t],
            slice(t * tiles.values.shape[2], (t + 1) * tiles.values.shape[2]),
        )
        residual, curvature = tiles.table.residual[rows], tiles.table.curvature[rows]
        slope = first = 0.0
        for i in range(len(residual)):
            slope, first = slope + residual[i], first + curvature[i]
        slopes[0], firsts[0] = slopes[0] + slope, firsts[0] + first
        for j in range(1, len(slopes)):
            slope, first, second = column_moments(tile[j - 1], tiles.pivots[j], residual, curvature)
            slopes[j] += slope
            firsts[j] += first
            seconds[j] += second


@helper
def _predict(tile: Floats, coefs: Floats, offset: Floats, h: Floats) -> None:
    for i in range(len(h)):
        h[i] = coefs[0] + offset[i]
    # Non-zero columns wait until there are four, which share one load and store of h.
    waiting = j1 = j2 = j3 = 0
    for j in range(1, len(coefs)):
        if coefs[j] != 0 and waiting < 3:
            waiting, j1, j2, j3 = waiting + 1, j, j1, j2
        elif coefs[j] != 0:
            x0, x1, x2, x3 = tile[j - 1], tile[j1 - 1], tile[j2 - 1], tile[j3 - 1]
            b0, b1, b2, b3 = coefs[j], coefs[j1], coefs[j2], coefs[j3]
            for i in range(len(h)):
                h[i] += b0 * x0[i] + b1 * x1[i] + b2 * x2[i] + b3 * x3[i]
            waiting = 0
    for _ in range(waiting):
        add_multiple(h, coefs[j1], tile[j1 - 1])
        j1, j2 = j2, j3


@kernel
def weighted_block(
    tiles: Tiles, members: Indices, point: Point, first_row: int, block: Any, roots: Floats
) -> None:
    """√(a v / Σ a v) (x_j − c_j) for each member, over the rows from `first_row` on."""
    done, height, per_root = 0, tiles.values.shape[2], 1 / point.spread[0]
    while done < block.shape[1]:
        t, top = (first_row + done) // height, (first_row + done) % height
        count = min(height - top, block.shape[1] - done)
        curvature = tiles.table.curvature[first_row + done :]
        for i in range(count):
            roots[i] = math.sqrt(curvature[i]) * per_root
        for k, j in enumerate(members):
            x, target, unit = tiles.values[t, j - 1][top:], block[k][done:], tiles.unit[j]
            shift = point.centre[j] + tiles.origin[j] * unit
            for i in range(count):
                target[i] = roots[i] * (x[i] * unit - shift)
        done += count


@kernel
def covariances(tiles: Tiles, groups: Any, positions: Indices, point: Point) -> None:
    """`Columns.covariances`. The pivots are the centres, in stored units."""
    count, _, height = tiles.values.shape
    for t in range(count):
        curvature = tiles.table.curvature[t * height : (t + 1) * height]
        for group in groups:
            own, block = positions[group.start :], point.scale[group.block :]
            for k in range(1, 0 if group.is_disjoint else group.size):
                x, c = tiles.values[t, own[k] - 1], tiles.pivots[own[k]]
                for other in range(k):
                    z, d, total = tiles.values[t, own[other] - 1], tiles.pivots[own[other]], 0.0
                    for i in range(height):
                        total += curvature[i] * (x[i] - c) * (z[i] - d)
                    total *= tiles.unit[own[k]] * tiles.unit[own[other]]
                    block[k * group.size + other] = (
                        total + block[k * group.size + other] if t else total
                    )


@kernel
def fill_tiles(
    X: Any,
    kept: Indices,
    shift: Floats,
    deviation: Floats,
    features: Indices,
    tiles: Any,
    start: int,
    stop: int,
) -> None:
    # A few rows at a time, which is kind to the cache in either memory order.
    for row in range(start * VECTOR, stop * VECTOR, VECTOR):
        tile, top = tiles[row // tiles.shape[2]], row % tiles.shape[2]
        source = kept[row : row + VECTOR]
        for j in range(len(features)):
            feature, target = np.uint64(features[j]), tile[j][top : top + VECTOR]
            mean, factor = shift[feature], 1 / deviation[feature]
            for i in range(len(source)):
                target[i] = (X[np.uint64(source[i]), feature] - mean) * factor
            for i in range(len(source), VECTOR):
                target[i] = 0


@kernel
def sweep(tiles: Tiles, change: Floats, descent: Descent, tol: float, share: float) -> Swept:
    return sweep_and_revisit(_visit, (tiles, change), descent, tol, share)


@helper
def _visit(matrix: tuple[Tiles, Floats], descent: Descent, size: int) -> float:
    tiles, change = matrix
    count, _, height = tiles.values.shape
    for number in range(size):
        j, product = np.int64(descent.members[descent.visit[number]].position), 0.0
        origin, unit = tiles.origin[j], tiles.unit[j]
        for t in range(count):
            x, own = tiles.values[t, j - 1], change[height * t :]
            for i in range(height):
                product += (x[i] - origin) * own[i]
        step = update_coordinate(descent, number, product * unit)
        for t in range(count if step != 0 else 0):
            x, own = tiles.values[t, j - 1], change[height * t :]
            curvature = tiles.table.curvature[height * t :]
            for i in range(height):
                own[i] += step * unit * curvature[i] * (x[i] - origin)
    return float(size * len(change))
