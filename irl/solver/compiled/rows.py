"""The row table, and each family's formulas restated for the kernels."""

import numpy as np

from irl.problem.inputs import Rows
from irl.solver.compiled.arrays import Floats, aligned
from irl.solver.compiled.jit import helper
from irl.solver.compiled.vectormath import exp, log1p

_FAMILIES = ("logistic", "poisson", "gaussian")
LOGISTIC, POISSON, GAUSSIAN = range(3)

# The lines of a row table. The first three are given; an evaluation writes the rest.
RESPONSE, WEIGHT, OFFSET, PREDICTOR, RESIDUAL, CURVATURE = range(6)
ROW_LINES = 6


def row_table(rows: Rows, length: int) -> Floats:
    """A row table, padded to `length` with rows of weight 0."""
    table, n = aligned(ROW_LINES, length), len(rows.weight)
    table[RESPONSE, :n], table[WEIGHT, :n] = rows.response, rows.weight
    table[OFFSET, :n], table[:, n:] = rows.offset, 0.0
    return table


def family_code(rows: Rows) -> int:
    return _FAMILIES.index(rows.family.name)


def row_tilts(family: int, table: Floats) -> Floats:
    """v′/v for each row of an evaluated table; empty if v is constant."""
    if family == LOGISTIC:
        return np.asarray(1 - 2 * (table[RESPONSE] + table[RESIDUAL] / table[WEIGHT]))
    return np.ones(table.shape[1] if family == POISSON else 0)


@helper
def evaluate_rows(family: int, table: Floats, start: int, stop: int) -> float:
    """Write a (μ − y) and a v for these rows' predictor, and return their loss."""
    y, a, h = table[RESPONSE][start:stop], table[WEIGHT][start:stop], table[PREDICTOR][start:stop]
    residual, curvature = table[RESIDUAL][start:stop], table[CURVATURE][start:stop]
    loss = 0.0
    if family == LOGISTIC:
        for i in range(len(h)):
            # In terms of the less likely class, so that a confident row keeps its digits.
            odds = exp(-abs(h[i]))
            likely = 1 / (1 + odds)
            missed = 1 - y[i] if h[i] > 0 else y[i]
            error = (missed - (1 - missed) * odds) * likely
            residual[i] = a[i] * (error if h[i] > 0 else -error)
            curvature[i] = a[i] * odds * likely * likely
            loss += a[i] * (log1p(odds) + missed * abs(h[i]))
    elif family == POISSON:
        for i in range(len(h)):
            mean = exp(h[i])
            residual[i] = a[i] * (mean - y[i])
            curvature[i] = a[i] * mean
            loss += a[i] * (mean - y[i] * (h[i] if h[i] < 1e3 else 1e3))
    else:
        for i in range(len(h)):
            error = h[i] - y[i]
            residual[i] = a[i] * error
            curvature[i] = a[i]
            loss += a[i] * error * error / 2
    return loss
