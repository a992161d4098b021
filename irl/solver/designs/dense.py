"""Dense columns, copied into tiles of rows so that an evaluation reads them from memory once."""

import math
from functools import partial

import numpy as np

from irl.problem.inputs import Rows
from irl.solver.compiled.arrays import Floats, Indices, aligned
from irl.solver.compiled.jit import allocating_kernel, helper, kernel
from irl.solver.compiled.point import CENTRE, COEF, SPREAD, column_moments, store_moments
from irl.solver.compiled.rows import (
    CURVATURE,
    OFFSET,
    PREDICTOR,
    RESIDUAL,
    evaluate_rows,
    family_code,
    row_table,
)
from irl.solver.compiled.threads import Team
from irl.solver.compiled.vectormath import add_multiple
from irl.solver.designs.columns import Descent, Standardisation, update_coordinate

_VECTOR = 32  # tiles are padded to this many rows, so that no loop has a scalar tail
_TILE_ROWS = 512
_TILE_ENTRIES = 110_000  # fewer columns get taller tiles, up to about a level-2 cache
_GRAM_BLOCK_ENTRIES = 200_000
_ROUGH_FROM = 100_000  # the cost of a Gram matrix from which float32 is worth its rounding


class DenseColumns:
    expected_sweeps = 30.0

    def __init__(
        self, X: Floats, standard: Standardisation, features: Indices, rows: Rows, team: Team
    ) -> None:
        n, width = len(X), len(features)
        count = math.ceil(n / min(max(_TILE_ROWS, _TILE_ENTRIES // (width + 1)), 2 * _TILE_ROWS))
        height = _VECTOR * math.ceil(n / count / _VECTOR)
        count = math.ceil(n / height)
        self.features, self.entries, self.padded_rows = features, n * width, count * height
        self.evaluation_cost = self.padded_rows * (0.3 * width + 3)
        self._n, self._family, self._team = n, family_code(rows), team

        self._table = row_table(rows, self.padded_rows)
        self._tiles = tiles = aligned(count, width, height)
        team.split(
            lambda start, stop: _fill_tiles(X, *standard, features, tiles, start, stop),
            self.padded_rows // _VECTOR,
            16 * self.entries,  # a scattered read costs a cache line
        )
        self._pivots = np.zeros(width + 1)
        self._is_shared = team.size > 1 and count > 1

    def evaluate(self, point: Floats) -> float:
        # Moments are taken about the previous centres. If those were too far off, go again.
        for _ in range(4):
            if self._is_shared:
                parts = self._team.split(partial(self._sums, point), len(self._tiles), self.entries)
                sums = np.sum(parts, axis=0)
            else:
                sums = self._sums(point, 0, len(self._tiles))
            is_accurate = store_moments(sums, self._pivots, point)
            if math.isfinite(sums[2, 0]):
                self._pivots = point[CENTRE].copy()
            if is_accurate:
                break
        return float(sums[2, 0])

    def _sums(self, point: Floats, start: int, stop: int) -> Floats:
        sums = np.zeros((3, len(self._pivots)))
        _evaluate(self._tiles, self._table, self._family, point, self._pivots, sums, start, stop)
        return sums

    def row_line(self, line: int) -> Floats:
        values: Floats = self._table[line, : self._n]
        return values

    def gram(self, members: Indices, point: Floats, rough: bool) -> Floats:
        size, cost = len(members), self.gram_cost(len(members))
        dtype = np.float32 if rough and cost > _ROUGH_FROM else np.float64
        height = min(self.padded_rows, max(_GRAM_BLOCK_ENTRIES // size, 512)) // _VECTOR

        def share(start: int, stop: int) -> Floats:
            total, scratch = np.zeros((size, size)), aligned(size * height * _VECTOR, dtype=dtype)
            for first in range(start, stop, height):
                block = scratch[: size * min(height, stop - first) * _VECTOR].reshape(size, -1)
                _weighted_block(self._tiles, self._table, members, point, first * _VECTOR, block)
                total += block @ block.T
            return total

        gram, *others = self._team.split(share, self.padded_rows // _VECTOR, 2 * cost)
        for other in others:
            gram += other
        gram *= point[SPREAD, 0] ** 2
        return gram

    def gram_cost(self, size: int) -> float:
        return self.padded_rows * size * (0.016 * size + 0.8)

    def sweep(self, descent: Descent, visit: Indices) -> float:
        _sweep(self._tiles, descent, visit)
        return len(visit) * self._n

    def tilt(self) -> Floats:
        return np.empty(0)  # a full column's η moves slowly

    def sweep_cost(self, size: int) -> float:
        return 0.5 * self.padded_rows * size


def standardise(X: Floats, weight: Floats, team: Team) -> Standardisation:
    # Sums about the heaviest row lose at most a factor n, and are exactly 0 for a constant column.
    pivot = X[weight.argmax()].copy()
    first, second = np.zeros((2, X.shape[1]))
    team.split(
        lambda start, stop: _sums_about(X, pivot, weight, first, second, start, stop),
        X.shape[1],
        X.size,
    )
    return Standardisation(pivot + first, np.sqrt(second - first * first))


@kernel
def _sums_about(
    X: Floats, pivot: Floats, weight: Floats, first: Floats, second: Floats, start: int, stop: int
) -> None:
    if X.strides[1] == X.itemsize:
        pivots, firsts, seconds = pivot[start:stop], first[start:stop], second[start:stop]
        for i in range(0, len(X), 2):  # two rows share one load and store of the sums
            other = min(i + 1, len(X) - 1)
            x0, x1 = X[i][start:stop], X[other][start:stop]
            a0, a1 = weight[i], weight[other] if other > i else 0.0
            for j in range(len(pivots)):
                d0, d1 = x0[j] - pivots[j], x1[j] - pivots[j]
                firsts[j] += a0 * d0 + a1 * d1
                seconds[j] += a0 * d0 * d0 + a1 * d1 * d1
    else:
        for j in range(start, stop):
            _, first[j], second[j] = column_moments(X[:, j], pivot[j], weight, weight)


@kernel
def _fill_tiles(
    X: Floats,
    shift: Floats,
    deviation: Floats,
    features: Indices,
    tiles: Floats,
    start: int,
    stop: int,
) -> None:
    # A few rows at a time, which is kind to the cache in either memory order.
    for row in range(start * _VECTOR, stop * _VECTOR, _VECTOR):
        tile, top = tiles[row // tiles.shape[2]], row % tiles.shape[2]
        source = X[row : row + _VECTOR]
        for j in range(len(features)):
            feature, target = np.uint64(features[j]), tile[j][top : top + _VECTOR]
            mean, inverse = shift[feature], 1 / deviation[feature]
            for i in range(len(source)):
                target[i] = (source[i, feature] - mean) * inverse
            for i in range(len(source), _VECTOR):
                target[i] = 0.0


@kernel
def _evaluate(
    tiles: Floats,
    table: Floats,
    family: int,
    point: Floats,
    pivots: Floats,
    sums: Floats,
    start: int,
    stop: int,
) -> None:
    """Add each column's moments to `sums`. Column 0 gets Σ r, Σ w and the loss."""
    for t in range(start, stop):
        tile, top, end = tiles[t], t * tiles.shape[2], (t + 1) * tiles.shape[2]
        _predict(tile, point[COEF], table[OFFSET][top:end], table[PREDICTOR][top:end])
        sums[2, 0] += evaluate_rows(family, table, top, end)
        residual, curvature = table[RESIDUAL][top:end], table[CURVATURE][top:end]
        residual_sum = curvature_sum = 0.0
        for i in range(len(residual)):
            residual_sum += residual[i]
            curvature_sum += curvature[i]
        sums[0, 0] += residual_sum
        sums[1, 0] += curvature_sum
        for j in range(1, len(pivots)):
            slope, first, second = column_moments(tile[j - 1], pivots[j], residual, curvature)
            sums[0, j] += slope
            sums[1, j] += first
            sums[2, j] += second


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


@allocating_kernel
def _weighted_block(
    tiles: Floats, table: Floats, members: Indices, point: Floats, first_row: int, block: Floats
) -> None:
    """√(a v / Σ a v) (x_j − c_j) for each member, over the rows from `first_row` on."""
    root, done = np.empty(tiles.shape[2]), 0
    while done < block.shape[1]:
        t, top = divmod(first_row + done, tiles.shape[2])
        curvature = table[CURVATURE][first_row + done :][
            : min(len(root) - top, block.shape[1] - done)
        ]
        for i in range(len(curvature)):
            root[i] = math.sqrt(curvature[i]) / point[SPREAD, 0]
        for k in range(len(members)):
            x, target = tiles[t, members[k] - 1][top:], block[k][done:]
            c = point[CENTRE, members[k]]
            for i in range(len(curvature)):
                target[i] = root[i] * (x[i] - c)
        done += len(curvature)


@kernel
def _sweep(tiles: Floats, descent: Descent, visit: Indices) -> None:
    count, height = len(tiles), tiles.shape[2]
    for k in visit:
        column, product, total = descent.members[k] - 1, 0.0, 0.0
        for t in range(count):
            x, pair = tiles[t, column], descent.pairs[2 * height * t :]
            for i in range(height):
                product += x[i] * pair[2 * i]
                total += x[i] * pair[2 * i + 1]
        step = update_coordinate(descent, k, product, total, 1.0, 0.0)
        if step != 0:
            for t in range(count):
                x, pair = tiles[t, column], descent.pairs[2 * height * t :]
                for i in range(height):
                    change, curvature = pair[2 * i], pair[2 * i + 1]
                    pair[2 * i], pair[2 * i + 1] = change + step * curvature * x[i], curvature
