"""The working set of a dense X: copied into `tiles`, and shared out among threads."""

import math
import mmap
import os
import tempfile
from functools import partial
from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats, Indices, aligned
from irl.solver.compiled.jit import kernel
from irl.solver.compiled.point import Point
from irl.solver.compiled.threads import Team
from irl.solver.losses.rows import Loss
from irl.solver.matrices import tiles
from irl.solver.matrices.columns import Columns, Sweeper, WholeMatrix
from irl.solver.matrices.coordinates import Descent
from irl.solver.matrices.moments import MOST_PIVOTS, Moments
from irl.solver.matrices.tiles import VECTOR, Tiles

_TILE_ROWS = 512  # at least; shorter tiles stay in the cache, but end their loops more often
_TILE_ENTRIES = 50_000  # fewer columns get taller tiles, up to about a level-2 cache
_GRAM_BLOCK_ENTRIES = 200_000  # larger blocks suit BLAS, until they leave the cache
_ROUGH_FROM = 100_000  # the cost of a Gram matrix from which float32 is worth its rounding
_LARGEST_WIDENED = 1_000_000  # entries; larger tiles keep X's own type, for one more compilation
_LARGEST_MAPPED_SHARE = 0.25  # of a memory-mapped X; larger tiles go to a file too


class DenseColumns(Columns):
    expected_sweeps = 30.0

    def __init__(self, whole: WholeMatrix, loss: Loss, features: Indices) -> None:
        X, n, width = whole.X, len(whole.kept), len(features)
        count = math.ceil(n / min(max(_TILE_ROWS, _TILE_ENTRIES // (width + 1)), 2 * _TILE_ROWS))
        height = VECTOR * math.ceil(n / count / VECTOR)
        count = math.ceil(n / height)
        self.features, self.entries, self.padded_rows = features, n * width, count * height
        self.evaluation_cost = self.padded_rows * (0.3 * width + 3)
        self.loss, self.has_intercept, self._team = loss, whole.has_intercept, whole.team

        origin, unit, coefs, pivots, *sums = map(np.zeros, [width + 1] * 7)
        shift, deviation, kind = whole.shift, whole.deviation, np.float64
        unit.fill(1)
        if X.itemsize < 8 and self.entries > _LARGEST_WIDENED:
            origin[1:], unit[1:], pivots[1:] = (
                shift[features],
                1 / deviation[features],
                shift[features],
            )
            shift, deviation, kind = np.zeros(len(shift)), np.ones(len(shift)), X.dtype
        values = _allocate((count, width, height), kind, X)
        fill = partial(tiles.fill_tiles, X, whole.kept, shift, deviation, features, values)
        self._team.split(fill, self.padded_rows // VECTOR, 16 * self.entries)  # by cache lines
        rows = np.empty(height), loss.padded_table(self.padded_rows), whole.has_intercept
        self.tiles = Tiles(values, origin, unit, coefs, pivots, Moments(*sums), *rows)

    def evaluate(self, point: Point) -> float:
        return tiles.evaluate(self, self.tiles, point)

    def add_up(self) -> float:
        """One pass: fused if the loss's rows are independent, and otherwise in three parts."""
        own, by_rows, count = self.tiles, self.loss.by_rows, len(self.tiles.values)
        if by_rows is None:
            self._team.split(partial(tiles.predict_tiles, own), count, self.entries)
            loss: float = self.loss.evaluate()
            tiles.sum_columns(own, own.sums, 0, count, True)
            return loss

        def share(start: int, stop: int) -> tuple[float, Moments]:
            sums = Moments(*np.empty((3, len(own.unit)))) if start else own.sums
            return tiles.sum_tiles(own, by_rows, sums, start, stop), sums

        (loss, _), *others = self._team.split(share, count, self.entries)
        for part, sums in others:
            loss += part
            for total, more in zip(own.sums, sums, strict=True):
                total += more
        return loss

    def gram(self, members: Indices, point: Point, rough: bool) -> Floats:
        size, cost = len(members), self.gram_cost(len(members))
        dtype = np.float32 if rough and cost > _ROUGH_FROM else np.float64
        height = min(self.padded_rows, max(_GRAM_BLOCK_ENTRIES // size, 512)) // VECTOR

        def share(start: int, stop: int) -> Floats:
            total, scratch = np.zeros((size, size)), aligned(size * height * VECTOR, dtype=dtype)
            roots = np.empty_like(self.tiles.roots)
            for first in range(start, stop, height):
                block = scratch[: size * min(height, stop - first) * VECTOR].reshape(size, -1)
                tiles.weighted_block(self.tiles, members, point, first * VECTOR, block, roots)
                total += block @ block.T
            return total

        gram, *others = self._team.split(share, self.padded_rows // VECTOR, 2 * cost)
        for other in others:
            gram += other
        gram *= point.spread[0] ** 2
        return gram

    def gram_cost(self, size: int) -> float:
        return self.padded_rows * size * (0.016 * size + 0.8)

    def sweeper(self, descent: Descent, point: Point, may_follow: bool) -> Sweeper:
        change = np.zeros(self.padded_rows)
        return Sweeper(partial(tiles.sweep, self.tiles, change, descent), change)

    def sweep_cost(self, size: int) -> float:
        return 0.5 * self.padded_rows * size

    def lines(self, members: Indices) -> Floats:
        values, origin, unit = self.tiles[:3]
        stored = values.transpose(1, 0, 2)[members - 1].reshape(len(members), -1)[:, : self.loss.n]
        return np.asarray((stored - origin[members, None]) * unit[members, None])

    def times(self, coefs: Floats) -> Floats:
        values, origin, unit = self.tiles[:3]
        stored = (coefs * unit)[1:]
        parts = np.concatenate([stored @ tile for tile in values])
        return np.asarray(parts[: self.loss.n] - stored @ origin[1:])

    def products(self, lines: Floats) -> Floats:
        values, origin, unit = self.tiles[:3]
        sums, height = np.zeros((len(lines), len(unit))), values.shape[2]
        for t, tile in enumerate(values):
            part = lines[:, t * height : (t + 1) * height]
            sums[:, 1:] += part @ tile[:, : part.shape[1]].T
        return (sums - np.outer(lines.sum(axis=1), origin)) * unit if origin.any() else sums * unit

    def measure(self, curvature: Floats, point: Point) -> None:
        self.loss.table.curvature[:] = curvature
        for _ in range(MOST_PIVOTS):
            tiles.sum_columns(self.tiles, self.tiles.sums, 0, len(self.tiles.values), True)
            if tiles.store_sums(self.tiles, point):
                break

    def covariances(self, groups: Any, positions: Indices, point: Point) -> None:
        tiles.covariances(self.tiles, groups, positions, point)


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
