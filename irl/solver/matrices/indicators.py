"""Tall sparse columns that each hold one value, as one-hot columns do.

Their pass goes row by row: it reads no values, and its scattered reads and writes stay among the
few coefficients and sums. It is fused with the loss, as a dense tile's is.
"""

from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.intrinsics import add_pair
from irl.solver.compiled.jit import of_one_signature, scalar_kernel
from irl.solver.compiled.point import Point
from irl.solver.losses.rows import ByRows, RowTable, evaluate_rows
from irl.solver.matrices.compressed import ONE, Matrix

_BLOCK = 512  # rows; more would leave the cache between the predictor and the sums
_LEAST_ROWS_A_COLUMN = 8  # with fewer, the sums by column are as well off in the cache
_FEWEST_ROWS = 2_000  # from which it repays a second copy of X, and a compilation


def suits(columns: Any) -> bool:
    n, width = columns.shape
    if n < max(_FEWEST_ROWS, _LEAST_ROWS_A_COLUMN * width) or not width:
        return False
    firsts = columns.data[columns.indptr[:-1]]
    return bool((columns.data == firsts.repeat(np.diff(columns.indptr))).all())


class Indicators:
    def __init__(self, columns: Any, by_row: Matrix) -> None:
        self._starts, self._entries = by_row[:2]
        self._values = columns.data[columns.indptr[:-1]]

    def add_up(self, loss: Any, point: Point, sums: Any) -> float:
        """Evaluate the loss at the point's coefficients, and fill in the `Moments` about 0."""
        values, by_column = self._values, np.zeros((len(self._values), 2))
        given = point.coefs[0], point.coefs[1:] * values, loss.by_rows, loss.table, by_column
        total, sums.slope[0], sums.first[0] = _pass(self._starts, self._entries, *given)
        sums.slope[1:], sums.first[1:] = by_column.T * values
        sums.second[1:] = sums.first[1:] * values
        return total


@of_one_signature
@scalar_kernel
def _pass(
    starts: Any,
    entries: Any,
    intercept: float,
    effects: Floats,
    loss: ByRows,
    table: RowTable,
    by_column: Floats,
) -> tuple[float, float, float]:
    """Add each column's Σ r and Σ a v to `by_column`. Return the loss, and those of all rows."""
    total = residual_sum = curvature_sum = 0.0
    predictor: Floats = table.predictor
    for top in range(0, len(predictor), _BLOCK):
        end = min(top + _BLOCK, len(predictor))
        for i in range(np.uint64(top), np.uint64(end)):
            h, e, stop = intercept + table.offset[i], starts[i], starts[i + ONE]
            while e + ONE < stop:
                h, e = h + (effects[entries[e]] + effects[entries[e + ONE]]), e + ONE + ONE
            predictor[i] = h + effects[entries[e]] if e < stop else h
        total += evaluate_rows(loss, table, top, end)
        for i in range(np.uint64(top), np.uint64(end)):
            residual, curvature = table.residual[i], table.curvature[i]
            residual_sum, curvature_sum = residual_sum + residual, curvature_sum + curvature
            for e in range(starts[i], starts[i + ONE]):
                add_pair(by_column, entries[e], (residual, curvature))
    return total, residual_sum, curvature_sum
