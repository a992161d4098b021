"""A sparse matrix as the kernels see it."""

import numpy as np
from numpy.typing import NDArray

from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.intrinsics import prefetch
from irl.solver.compiled.jit import helper

# Unsigned indices spare numba its check for negative ones.
Starts = NDArray[np.uint64]
RowNumbers = NDArray[np.uint32]
Matrix = tuple[Starts, RowNumbers, Floats]  # compressed by column

AHEAD = 4  # columns to prefetch


@helper
def densify(matrix: Matrix, j: int, x: Floats) -> None:
    starts, rows, values = matrix
    for i in range(len(x)):
        x[i] = 0.0
    for e in range(starts[j], starts[j + 1]):
        x[rows[e]] = values[e]


@helper
def prefetch_column(matrix: Matrix, j: int) -> None:
    """Visits skip columns, so the processor cannot foresee which come next."""
    starts, rows, values = matrix
    start = np.int64(starts[j - 1])
    prefetch(rows, start)
    prefetch(rows, start + 16)
    prefetch(values, start)
    prefetch(values, start + 8)
    prefetch(values, start + 16)
