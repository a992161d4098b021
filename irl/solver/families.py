"""The three families: what each row contributes at a given linear predictor h."""

from typing import NamedTuple

import numpy as np

from irl.solver.arrays import Floats, aligned
from irl.solver.jit import helper
from irl.solver.vectormath import exp, log1p

FAMILIES = ("logistic", "poisson", "gaussian")
LOGISTIC, POISSON, GAUSSIAN = range(3)

# The lines of a row table. The first three are given; an evaluation writes the rest.
RESPONSE, WEIGHT, OFFSET, PREDICTOR, RESIDUAL, CURVATURE = range(6)
ROW_LINES = 6


class Rows(NamedTuple):
    family: int
    response: Floats
    weight: Floats  # a: positive, summing to 1
    offset: Floats

    def table(self, length: int) -> Floats:
        """A row table, padded to `length` with rows of weight 0."""
        table, n = aligned(ROW_LINES, length), len(self.weight)
        table[RESPONSE, :n], table[WEIGHT, :n] = self.response, self.weight
        table[OFFSET, :n], table[:, n:] = self.offset, 0.0
        return table

    def null_intercept(self) -> float:
        """The intercept-only fit, or a start for it when there is an offset."""
        average = self.weight @ self.response
        if self.family == POISSON:
            top = self.offset.max()
            return float(np.log(average / (self.weight @ np.exp(self.offset - top))) - top)
        if self.family == LOGISTIC:
            average = np.log(average / (self.weight @ (1 - self.response)))
        return float(average - self.weight @ self.offset)

    def saturated_loss(self) -> float:
        """The loss of a model that fits every row exactly."""
        y = self.response
        if self.family == POISSON:
            return float(self.weight @ (y - _x_log_x(y)))
        if self.family == LOGISTIC:
            return -float(self.weight @ (_x_log_x(y) + _x_log_x(1 - y)))
        return 0.0


def _x_log_x(x: Floats) -> Floats:
    return np.asarray(x * np.log(np.where(x > 0, x, 1.0)))


def inverse_link(family: str, h: Floats) -> Floats:
    if family == "logistic":
        return np.asarray(np.exp(-np.logaddexp(0, -h)))
    return np.exp(h) if family == "poisson" else h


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
