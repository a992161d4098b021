"""The row table, and each family's formulas restated for the kernels."""

from typing import NamedTuple

import numpy as np

from irl.problem.inputs import Rows
from irl.solver.compiled.arrays import Floats, aligned
from irl.solver.compiled.jit import helper, kernel
from irl.solver.compiled.vectormath import exp, log1p

LOGISTIC, POISSON, GAUSSIAN, POWER, NEGATIVE_BINOMIAL = range(5)
_CODES = {"logistic": LOGISTIC, "poisson": POISSON, "gaussian": GAUSSIAN}
_CODES |= {"gamma": POWER, "tweedie": POWER, "negative_binomial": NEGATIVE_BINOMIAL}

# The lines of a row table. The first three are given; an evaluation writes the rest.
RESPONSE, WEIGHT, OFFSET, PREDICTOR, RESIDUAL, CURVATURE = range(6)
ROW_LINES = 6


class Family(NamedTuple):
    code: int
    parameter: float  # θ, or the power
    has_intercept: bool


def family_for_kernels(rows: Rows, has_intercept: bool) -> Family:
    parameter = getattr(rows.family, "theta", getattr(rows.family, "power", 1.0))
    return Family(_CODES[rows.family.name], float(parameter), has_intercept)


def row_table(rows: Rows, length: int) -> Floats:
    """A row table, padded to `length` with rows of weight 0."""
    table, n = aligned(ROW_LINES, length), len(rows.weight)
    table[RESPONSE, :n], table[WEIGHT, :n] = rows.response, rows.weight
    table[OFFSET, :n], table[:, n:] = rows.offset, 0.0
    return table


@kernel
def write_tilts(family: Family, table: Floats, tilts: Floats) -> None:
    """v′/v for each row of an evaluated table."""
    for i in range(len(tilts)):
        if family.code == LOGISTIC:
            tilts[i] = 1 - 2 * (table[RESPONSE, i] + table[RESIDUAL, i] / table[WEIGHT, i])
        elif family.code == NEGATIVE_BINOMIAL:
            tilts[i] = 1 - table[CURVATURE, i] / (family.parameter * table[WEIGHT, i])
        else:
            tilts[i] = 2 - family.parameter


@helper
def evaluate_rows(family: Family, table: Floats, start: int, stop: int) -> float:
    """Write r and a v for these rows' predictor, and return their loss."""
    y, a, h = table[RESPONSE][start:stop], table[WEIGHT][start:stop], table[PREDICTOR][start:stop]
    residual, curvature = table[RESIDUAL][start:stop], table[CURVATURE][start:stop]
    loss = 0.0
    if family.code == LOGISTIC:
        for i in range(len(h)):
            # In terms of the less likely class, so that a confident row keeps its digits.
            odds = exp(-abs(h[i]))
            likely = 1 / (1 + odds)
            missed = 1 - y[i] if h[i] > 0 else y[i]
            error = (missed - (1 - missed) * odds) * likely
            residual[i] = a[i] * (error if h[i] > 0 else -error)
            curvature[i] = a[i] * odds * likely * likely
            loss += a[i] * (log1p(odds) + missed * abs(h[i]))
    elif family.code == POISSON:
        for i in range(len(h)):
            mean = exp(h[i])
            residual[i] = a[i] * (mean - y[i])
            curvature[i] = a[i] * mean
            loss += a[i] * (mean - y[i] * (h[i] if h[i] < 1e3 else 1e3))
    elif family.code == POWER:
        rise, fall = 2 - family.parameter, 1 - family.parameter
        for i in range(len(h)):
            v, scaled = exp(rise * h[i]), y[i] * exp(fall * h[i])
            residual[i] = a[i] * (v - scaled)
            curvature[i] = a[i] * v
            loss += a[i] * ((v / rise if rise else h[i]) - scaled / fall)
    elif family.code == NEGATIVE_BINOMIAL:
        theta, log_theta = family.parameter, np.log(family.parameter)
        for i in range(len(h)):
            z = h[i] - log_theta
            odds = exp(-abs(z))
            likely = 1 / (1 + odds)
            v = theta * (likely if z > 0 else odds * likely)
            residual[i] = a[i] * (v - y[i] * (odds * likely if z > 0 else likely))
            curvature[i] = a[i] * v
            loss += a[i] * ((y[i] + theta) * (log1p(odds) + (z if z > 0 else 0.0)) - y[i] * h[i])
    else:
        for i in range(len(h)):
            error = h[i] - y[i]
            residual[i] = a[i] * error
            curvature[i] = a[i]
            loss += a[i] * error * error / 2
    return loss
