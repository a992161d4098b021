"""What the solver asks of a loss, and the losses that are sums over independent rows."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import float64

from irl.problem.inputs import Rows
from irl.solver.compiled.arrays import Floats, aligned
from irl.solver.compiled.intrinsics import call
from irl.solver.compiled.jit import Function, callback, helper, kernel, of_one_signature

# From y, h and the family's parameter: the row's loss, its derivative, v, and the tilt v′/v.
RowKernel = Callable[[float, float, float], tuple[float, float, float, float]]


class RowTable(NamedTuple):
    """A value for each row. Dense tiles pad it with rows of weight 0."""

    offset: Floats
    predictor: Floats  # h, which the matrix writes
    residual: Floats  # r, which the loss writes
    curvature: Floats  # a v, likewise


class Loss:
    """Turns the whole predictor into residuals and curvatures. This one uses the family's NumPy."""

    # Set where rows are independent and have a kernel: a matrix may then evaluate a few at a time.
    by_rows: "ByRows | None" = None
    is_in_doubt = False  # whether some evaluation may have lost its digits

    def __init__(self, rows: Rows) -> None:
        self.rows, self.n = rows, len(rows.weight)
        self._padded = aligned(len(RowTable._fields), padded_length(self.n))
        self._padded.fill(0)
        self.table = self._latest = RowTable(*self._padded[:, : self.n])
        self.table.offset[:] = rows.offset

    def padded_table(self, length: int) -> RowTable:
        if len(self._latest.offset) != length:
            self._latest = RowTable(*self._padded[:, :length])
        return self._latest

    def evaluate(self) -> float:
        """Fill in `table` for its predictor, and return the loss."""
        (family, y, weight, _), h = self.rows, self.table.predictor
        self.table.residual[:] = weight * family.residual(y, h)
        self.table.curvature[:] = weight * family.curvature(h)
        return float(weight @ family.loss(y, h))

    def tilt(self) -> Floats:
        """Each row's v′/v at the latest evaluation. It only saves steps, so 0 is safe."""
        return np.zeros(self.n)

    def excess(self, lines: Callable[[slice], Floats], centres: Floats) -> Floats | None:
        """Z, if the Hessian of some columns is their weighted Gram matrix less Z Zᵀ.

        `lines` gives any stretch of those columns. Independent rows have no such term.
        """
        return None


class ByRows(NamedTuple):
    """A family's compiled loop, and what it needs."""

    address: int
    parameter: float
    response: Floats
    weight: Floats


class IndependentRows(Loss):
    by_rows: ByRows

    def __init__(self, rows: Rows, row: RowKernel) -> None:
        super().__init__(rows)
        response, weight = given = aligned(2, self._padded.shape[1])
        given[:, self.n :], response[: self.n], weight[: self.n] = 0, rows.response, rows.weight
        self._row, self._loop = row, _loop(row)
        parameter = float(next(iter(vars(rows.family).values()), 0))
        self.by_rows = ByRows(self._loop.address, parameter, response, weight)

    def evaluate(self) -> float:
        return evaluate_rows(self.by_rows, self.table, 0, self.n)

    def tilt(self) -> Floats:
        tilt, given = np.empty(self.n), self.by_rows
        _tilt_loop(self._row)(given.response, self.table.predictor, given.parameter, tilt)
        return tilt


@of_one_signature
@kernel
def evaluate_rows(by_rows: ByRows, table: RowTable, start: int, stop: int) -> float:
    """Write r and a v for these rows, and return their loss."""
    span = slice(start, stop)
    given = by_rows.parameter, by_rows.response[span], by_rows.weight[span], table.predictor[span]
    loss: float = call(by_rows.address, (*given, table.residual[span], table.curvature[span]))
    return loss


def padded_length(n: int) -> int:
    return (n + n // 16) // 32 * 32 + 64  # tiles of 512 rows or more are each padded by under 32


@cache
def _loop(row: RowKernel) -> Any:
    """Called by its address, so that no other kernel is compiled again for another family."""
    terms = helper(row)

    def loop(parameter: float, y: Floats, a: Floats, h: Floats, r: Floats, w: Floats) -> float:
        total = 0.0
        for i in range(len(h)):
            loss, residual, curvature, _ = terms(y[i], h[i], parameter)
            r[i], w[i] = a[i] * residual, a[i] * curvature
            total += a[i] * loss
        return total

    return callback(_named_after(row, loop), row, float64(float64, *[float64[::1]] * 5))


@cache
def _tilt_loop(row: RowKernel) -> Callable[[Floats, Floats, float, Floats], None]:
    terms = helper(row)

    def tilts(y: Floats, h: Floats, parameter: float, tilt: Floats) -> None:
        for i in range(len(h)):
            tilt[i] = terms(y[i], h[i], parameter)[3]

    return kernel(_named_after(row, tilts), row)


def _named_after(row: RowKernel, loop: Function) -> Function:
    """Compiled code is found by its name, so two families' loops must not share one."""
    loop.__qualname__ = f"{row.__module__}.{row.__qualname__}.{loop.__name__}"
    return loop
