"""A sparse matrix as the kernels see it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.intrinsics import prefetch
from irl.solver.compiled.jit import helper

# Unsigned indices spare numba its check for negative ones.
Starts = NDArray[np.uint64]
RowNumbers = NDArray[np.uint32]
Matrix = tuple[Starts, RowNumbers, Floats]  # compressed by column
ONE = np.uint64(1)  # adding a plain 1 would make an index signed

AHEAD = 4  # columns to prefetch


def as_matrix(X: Any) -> Matrix:
    rows = X.indices.view(np.uint32) if X.indices.itemsize == 4 else X.indices.astype(np.uint32)
    return (
        X.indptr.astype(np.uint64),
        np.require(rows, requirements=["C", "W"]),
        np.ascontiguousarray(X.data),
    )


@helper
def densify(matrix: Matrix, j: int, x: Floats) -> None:
    starts, rows, values = matrix
    for i in range(len(x)):
        x[i] = 0.0
    for e in range(starts[j], starts[j + 1]):
        x[rows[e]] = values[e]


@helper
def prefetch_column(matrix: Matrix, j: Any) -> None:
    """Visits skip columns, so the processor cannot foresee which come next."""
    starts, rows, values = matrix
    start = np.int64(starts[j - 1])
    prefetch(rows, start)
    prefetch(rows, start + 16)
    prefetch(values, start)
    prefetch(values, start + 8)
    prefetch(values, start + 16)
