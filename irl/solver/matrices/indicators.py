"""Tall sparse columns that each hold one value, as one-hot columns do.

Their pass goes row by row: it reads no values, and its scattered reads and writes stay among the
few coefficients and sums. It is fused with the loss, as a dense tile's is.
"""

from typing import Any

import numpy as np

from irl.solver.compiled.arrays import Floats, record_type
from irl.solver.compiled.jit import of_one_signature, scalar_kernel
from irl.solver.compiled.point import Point
from irl.solver.losses.rows import ByRows, RowTable, evaluate_rows
from irl.solver.matrices.compressed import Matrix

_BLOCK = 512  # rows; more would leave the cache between the predictor and the sums
_LEAST_ROWS_A_COLUMN = 8  # with fewer, the sums by column are as well off in the cache
_FEWEST_ROWS = 2_000  # from which it repays a second copy of X, and a compilation


class _Column:
    value: float
    effect: float  # on the predictor of its rows
    residual: float  # summed over its rows
    curvature: float


def suits(columns: Any) -> bool:
    n, width = columns.shape
    if n < max(_FEWEST_ROWS, _LEAST_ROWS_A_COLUMN * width) or not width:
        return False
    firsts = columns.data[columns.indptr[:-1]]
    return bool((columns.data == firsts.repeat(np.diff(columns.indptr))).all())


class Indicators:
    def __init__(self, columns: Any, by_row: Matrix) -> None:
        self._starts, self._entries = by_row[:2]
        self._columns = np.zeros(columns.shape[1], record_type(_Column))
        self._columns["value"] = columns.data[columns.indptr[:-1]]

    def add_up(self, loss: Any, point: Point, sums: Any) -> float:
        """Evaluate the loss at the point's coefficients, and fill in the `Moments` about 0."""
        columns, table, value = self._columns, loss.table, self._columns["value"]
        columns["effect"], columns["residual"], columns["curvature"] = point.coefs[1:] * value, 0, 0
        given = self._starts, self._entries, columns, point.coefs[0], loss.by_rows, table
        total, sums.slope[0], sums.first[0] = _pass(*given)
        sums.slope[1:], sums.first[1:] = columns["residual"] * value, columns["curvature"] * value
        sums.second[1:] = sums.first[1:] * value
        return total


@of_one_signature
@scalar_kernel
def _pass(
    starts: Any, entries: Any, columns: Any, intercept: float, loss: ByRows, table: RowTable
) -> tuple[float, float, float]:
    """Return the loss, Σ r and Σ a v."""
    total = residual_sum = curvature_sum = 0.0
    predictor: Floats = table.predictor
    for top in range(0, len(predictor), _BLOCK):
        end = min(top + _BLOCK, len(predictor))
        for i in range(np.uint64(top), np.uint64(end)):
            h = intercept + table.offset[i]
            for e in range(starts[i], starts[i + np.uint64(1)]):
                h += columns[entries[e]].effect
            predictor[i] = h
        total += evaluate_rows(loss, table, top, end)
        for i in range(np.uint64(top), np.uint64(end)):
            residual, curvature = table.residual[i], table.curvature[i]
            residual_sum, curvature_sum = residual_sum + residual, curvature_sum + curvature
            for e in range(starts[i], starts[i + np.uint64(1)]):
                column = columns[entries[e]]
                column.residual += residual
                column.curvature += curvature
    return total, residual_sum, curvature_sum
