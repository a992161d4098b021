"""Tall sparse columns that each hold one value, as one-hot columns do.

Their pass goes row by row: it reads no values, and its scattered reads and writes stay among the
few coefficients and sums. It is fused with the loss, as a dense tile's is.
"""

from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats, record_type
from irl.solver.compiled.intrinsics import add_pair
from irl.solver.compiled.jit import of_one_signature, scalar_kernel
from irl.solver.compiled.point import Point
from irl.solver.compiled.vectormath import total_of
from irl.solver.losses.rows import ByRows, RowTable, evaluate_rows
from irl.solver.matrices.compressed import Matrix

_BLOCK = 512  # rows; more would leave the cache between the predictor and the sums
_LEAST_ROWS_A_COLUMN = 8  # with fewer, the sums by column are as well off in the cache
_FEWEST_ROWS = 2_000  # from which it repays a second copy of X, and a compilation
_MOST_PADDING = 3  # the longest row over the mean row
_BLANKS = 16  # columns of zeros that pad the rows; with one, each sum would wait for the last


class _Three:
    """Columns in which a row is not 0."""

    a: np.uint32
    b: np.uint32
    c: np.uint32


def suits(columns: Any, row_lengths: Floats) -> bool:
    n, width = columns.shape
    if n < max(_FEWEST_ROWS, _LEAST_ROWS_A_COLUMN * width) or not width:
        return False
    if n * row_lengths.max() > _MOST_PADDING * columns.nnz:
        return False
    firsts = columns.data[columns.indptr[:-1]]
    return bool((columns.data == firsts.repeat(np.diff(columns.indptr))).all())


class Indicators:
    def __init__(self, columns: Any, by_row: Matrix) -> None:
        (n, width), (starts, entries, _) = columns.shape, by_row
        self._values, self._effects = columns.data[columns.indptr[:-1]], np.zeros(width + _BLANKS)
        # Each row's columns, in layers of three, so that no loop depends on a row's length.
        layers = np.empty(((int(np.diff(starts).max()) + 2) // 3, n, 3), np.uint32)
        _deal(starts, entries, width, layers)
        self._layers = layers.view(record_type(_Three))[..., 0]

    def add_up(self, loss: Any, point: Point, sums: Any) -> float:
        """Evaluate the loss at the point's coefficients, and fill in the `Moments` about 0."""
        values, by_column = self._values, np.zeros((len(self._effects), 2))
        np.multiply(point.coefs[1:], values, out=self._effects[:-_BLANKS])
        given = point.coefs[0], self._effects, loss.by_rows, loss.table, by_column
        total, sums.slope[0], sums.first[0] = _pass(self._layers, *given)
        sums.slope[1:], sums.first[1:] = by_column[:-_BLANKS].T * values
        sums.second[1:] = sums.first[1:] * values
        return total


@scalar_kernel
def _deal(starts: Any, entries: Any, width: int, layers: Any) -> None:
    """Round the layers, so that the most common columns, which come last, fall in several."""
    for layer in range(len(layers)):
        for i in range(layers.shape[1]):
            for k in range(3):
                e = starts[i] + np.uint64(k * len(layers) + layer)
                layers[layer, i, k] = entries[e] if e < starts[i + 1] else width + i % _BLANKS


@of_one_signature
@scalar_kernel
def _pass(
    layers: Any, intercept: float, effects: Floats, loss: ByRows, table: RowTable, by_column: Floats
) -> tuple[float, float, float]:
    """Add each column's Σ r and Σ a v to `by_column`. Return the loss, and those of all rows."""
    total = residual_sum = curvature_sum = 0.0
    for top in range(0, len(table.predictor), _BLOCK):
        rows = slice(top, top + _BLOCK)
        h, offset = table.predictor[rows], table.offset[rows]
        for i in range(len(h)):
            h[i] = intercept + offset[i]
        for layer in range(len(layers)):
            own = layers[layer][rows]
            for i in range(len(h)):
                h[i] += effects[own[i].a] + effects[own[i].b] + effects[own[i].c]
        total += evaluate_rows(loss, table, top, top + len(h))
        residual, curvature = table.residual[rows], table.curvature[rows]
        residual_sum, curvature_sum = (
            residual_sum + total_of(residual),
            curvature_sum + total_of(curvature),
        )
        for layer in range(len(layers)):
            own = layers[layer][rows]
            for i in range(len(h)):
                a, b, c, terms = own[i].a, own[i].b, own[i].c, (residual[i], curvature[i])
                add_pair(by_column, a, terms)
                add_pair(by_column, b, terms)
                add_pair(by_column, c, terms)
    return total, residual_sum, curvature_sum
