"""Dense columns, copied into tiles of rows so that an evaluation reads them from memory once."""

import math
import mmap
import os
import tempfile
from functools import partial
from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices, aligned
from irl.solver.compiled.jit import helper, kernel
from irl.solver.compiled.point import CENTRE, COEF, SPREAD, column_moments, store_moments
from irl.solver.compiled.rows import (
    CURVATURE,
    OFFSET,
    PREDICTOR,
    RESIDUAL,
    Family,
    evaluate_rows,
)
from irl.solver.compiled.threads import Team
from irl.solver.compiled.vectormath import add_multiple
from irl.solver.designs.columns import Columns, Source
from irl.solver.designs.coordinates import Descent, Swept, sweep_and_revisit, update_coordinate

_VECTOR = 32  # tiles are padded to this many rows, so that no loop has a scalar tail
_TILE_ROWS = 512
_TILE_ENTRIES = 50_000  # fewer columns get taller tiles, up to about a level-2 cache
_GRAM_BLOCK_ENTRIES = 200_000
_ROUGH_FROM = 100_000  # the cost of a Gram matrix from which float32 is worth its rounding
_LARGEST_WIDENED = 1_000_000  # entries; larger tiles keep X's own type and values
_LARGEST_MAPPED_SHARE = 0.25  # of a memory-mapped X; larger tiles go to a file too


class DenseColumns(Columns):
    expected_sweeps = 30.0

    def __init__(self, source: Source, features: Indices) -> None:
        X, n, width = source.X, len(source.kept), len(features)
        count = math.ceil(n / min(max(_TILE_ROWS, _TILE_ENTRIES // (width + 1)), 2 * _TILE_ROWS))
        height = _VECTOR * math.ceil(n / count / _VECTOR)
        count = math.ceil(n / height)
        self.features, self.entries, self.padded_rows = features, n * width, count * height
        self.evaluation_cost = self.padded_rows * (0.3 * width + 3)
        self.table, self.family = source.row_table(self.padded_rows)
        self._n, self._team, self._pivots = n, source.team, np.zeros(width + 1)

        # A tile holds standardised columns. If raw it holds x, and (x − origin) × unit is that.
        self._is_raw = X.itemsize < 8 and self.entries > _LARGEST_WIDENED
        shift, deviation = source.shift, source.deviation
        self._origin, self._unit = np.zeros(width + 1), self._pivots + 1
        if self._is_raw:
            self._origin[1:], self._unit[1:] = shift[features], 1 / deviation[features]
            shift, deviation = np.zeros(len(shift)), np.ones(len(shift))
        self.tiles = _allocate((count, width, height), X.dtype if self._is_raw else np.float64, X)
        fill = partial(_fill_tiles, X, source.kept, shift, deviation, features, self.tiles)
        # A scattered read costs a cache line.
        self._team.split(fill, self.padded_rows // _VECTOR, 16 * self.entries)
        self._is_shared = self._team.size > 1 and count > 1

    def evaluate(self, point: Floats) -> float:
        coefs, origin, unit = point[COEF], self._origin, self._unit
        if self._is_raw:
            coefs = coefs * unit
            coefs[0] -= coefs @ origin
        # Moments are taken about the previous centres. If those were too far off, go again.
        for _ in range(4):
            pivots = self._pivots / unit + origin if self._is_raw else self._pivots
            if self._is_shared:
                parts = self._team.split(
                    partial(self._sums, coefs, pivots), len(self.tiles), self.entries
                )
                sums = np.sum(parts, axis=0)
            else:
                sums = self._sums(coefs, pivots, 0, len(self.tiles))
            if self._is_raw:
                sums *= [unit, unit, unit * unit]
            is_accurate = store_moments(sums, self._pivots, point, self.family.has_intercept)
            if math.isfinite(sums[2, 0]):
                self._pivots = point[CENTRE].copy()
            if is_accurate:
                break
        return float(sums[2, 0])

    def _sums(self, coefs: Floats, pivots: Floats, start: int, stop: int) -> Floats:
        sums = np.empty((3, len(pivots)))
        add_sums(self.tiles, self.table, self.family, coefs, pivots, sums, start, stop)
        return sums

    def gram(self, members: Indices, point: Floats, rough: bool) -> Floats:
        size, cost = len(members), self.gram_cost(len(members))
        dtype = np.float32 if rough and cost > _ROUGH_FROM else np.float64
        height = min(self.padded_rows, max(_GRAM_BLOCK_ENTRIES // size, 512)) // _VECTOR
        about = members, point[CENTRE] / self._unit + self._origin, point[SPREAD, 0]

        def share(start: int, stop: int) -> Floats:
            total, scratch = np.zeros((size, size)), aligned(size * height * _VECTOR, dtype=dtype)
            root = np.empty(self.tiles.shape[2])
            for first in range(start, stop, height):
                block = scratch[: size * min(height, stop - first) * _VECTOR].reshape(size, -1)
                weighted_block(self.tiles, self.table, *about, first * _VECTOR, block, root)
                if self._is_raw:
                    block *= self._unit[members, None].astype(dtype)
                total += block @ block.T
            return total

        gram, *others = self._team.split(share, self.padded_rows // _VECTOR, 2 * cost)
        for other in others:
            gram += other
        gram *= point[SPREAD, 0] ** 2
        return gram

    def gram_cost(self, size: int) -> float:
        return self.padded_rows * size * (0.016 * size + 0.8)

    def sweep(self, descent: Descent, tol: float, share: float) -> Swept:
        return _sweep((self.tiles, self._origin, self._unit, self._n), descent, tol, share)

    def sweep_cost(self, size: int) -> float:
        return 0.5 * self.padded_rows * size


def is_mapped(X: Any) -> bool:
    while isinstance(X, np.ndarray) and not isinstance(X, np.memmap):
        X = X.base
    return isinstance(X, np.memmap | mmap.mmap)


def _allocate(shape: tuple[int, int, int], dtype: Any, X: Any) -> Any:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size > max(8 * _LARGEST_WIDENED, _LARGEST_MAPPED_SHARE * X.nbytes) and is_mapped(X):
        with tempfile.TemporaryFile() as file:
            if hasattr(os, "posix_fallocate"):  # a full disk is then an error, not a crash
                os.posix_fallocate(file.fileno(), 0, size)
            return np.asarray(np.memmap(file, dtype, "w+", shape=shape))
    return aligned(*shape, dtype=dtype)


def moments(X: Any, kept: Indices, weight: Floats, team: Team) -> tuple[Floats, Floats]:
    """Each column's mean and variance."""
    # Sums about the heaviest row lose at most a factor n, and are exactly 0 for a constant column.
    pivot, (first, second) = X[kept[weight.argmax()]].astype(float), np.zeros((2, X.shape[1]))
    team.split(partial(_sums_about, X, kept, pivot, weight, first, second), X.shape[1], X.size)
    return pivot + first, second - first * first


@kernel
def _sums_about(
    X: Any,
    kept: Indices,
    pivot: Floats,
    weight: Floats,
    first: Floats,
    second: Floats,
    start: int,
    stop: int,
) -> None:
    if X.strides[1] == X.itemsize:
        pivots, firsts, seconds = pivot[start:stop], first[start:stop], second[start:stop]
        for i in range(0, len(kept), 2):  # two rows share one load and store of the sums
            other = min(i + 1, len(kept) - 1)
            x0, x1 = X[kept[i]][start:stop], X[kept[other]][start:stop]
            a0, a1 = weight[i], weight[other] if other > i else 0.0
            for j in range(len(pivots)):
                d0, d1 = x0[j] - pivots[j], x1[j] - pivots[j]
                firsts[j] += a0 * d0 + a1 * d1
                seconds[j] += a0 * d0 * d0 + a1 * d1 * d1
    else:
        for j in range(start, stop):
            x, total, squares = X[:, j], 0.0, 0.0
            for i in range(len(kept)):
                d = (x[i] if len(kept) == len(x) else x[np.uint64(kept[i])]) - pivot[j]
                total, squares = total + weight[i] * d, squares + weight[i] * d * d
            first[j], second[j] = total, squares


@kernel
def _fill_tiles(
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
    for row in range(start * _VECTOR, stop * _VECTOR, _VECTOR):
        tile, top = tiles[row // tiles.shape[2]], row % tiles.shape[2]
        source = kept[row : row + _VECTOR]
        for j in range(len(features)):
            feature, target = np.uint64(features[j]), tile[j][top : top + _VECTOR]
            mean, factor = shift[feature], 1 / deviation[feature]
            for i in range(len(source)):
                target[i] = (X[np.uint64(source[i]), feature] - mean) * factor
            for i in range(len(source), _VECTOR):
                target[i] = 0


@kernel
def add_sums(
    tiles: Any,
    table: Floats,
    family: Family,
    coefs: Floats,
    pivots: Floats,
    sums: Floats,
    start: int,
    stop: int,
) -> None:
    """Put each column's moments over these tiles in `sums`. Column 0 gets Σ r, Σ w, the loss."""
    for j in range(len(pivots)):
        sums[0, j] = sums[1, j] = sums[2, j] = 0.0
    for t in range(start, stop):
        tile, top, end = tiles[t], t * tiles.shape[2], (t + 1) * tiles.shape[2]
        _predict(tile, coefs, table[OFFSET][top:end], table[PREDICTOR][top:end])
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


@kernel
def weighted_block(
    tiles: Any,
    table: Floats,
    members: Indices,
    centres: Floats,
    total_root: float,
    first_row: int,
    block: Any,
    root: Floats,
) -> None:
    """√(a v / Σ a v) (x_j − c_j) for each member, over the rows from `first_row` on."""
    done = 0
    while done < block.shape[1]:
        t, top = divmod(first_row + done, tiles.shape[2])
        curvature = table[CURVATURE][first_row + done :][
            : min(tiles.shape[2] - top, block.shape[1] - done)
        ]
        for i in range(len(curvature)):
            root[i] = math.sqrt(curvature[i]) / total_root
        for k in range(len(members)):
            x, target = tiles[t, members[k] - 1][top:], block[k][done:]
            c = centres[members[k]]
            for i in range(len(curvature)):
                target[i] = root[i] * (x[i] - c)
        done += len(curvature)


@kernel
def _sweep(design: Any, descent: Descent, tol: float, share: float) -> Swept:
    return sweep_and_revisit(_visit, design, descent, tol, share)


@helper
def _visit(design: Any, descent: Descent, visit: Indices) -> float:
    tiles, origins, units, n = design
    count, height = len(tiles), tiles.shape[2]
    for k in visit:
        column, product = np.int64(descent.members[k].position) - 1, 0.0
        origin, unit = origins[column + 1], units[column + 1]
        for t in range(count):
            x, pair = tiles[t, column], descent.pairs[2 * height * t :]
            for i in range(height):
                product += (x[i] - origin) * pair[2 * i]
        step = (
            update_coordinate(descent.members[k], descent.totals, product * unit, 1.0, 0.0) * unit
        )
        if step != 0:
            for t in range(count):
                x, pair = tiles[t, column], descent.pairs[2 * height * t :]
                for i in range(height):
                    change, curvature = pair[2 * i], pair[2 * i + 1]
                    pair[2 * i], pair[2 * i + 1] = (
                        change + step * curvature * (x[i] - origin),
                        curvature,
                    )
    return float(len(visit) * n)
