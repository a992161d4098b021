"""The multinomial loss, which has a linear predictor for each class."""

import numpy as np

from irl.problem.inputs import Rows
from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.jit import kernel
from irl.solver.compiled.vectormath import exp


class Softmax:
    """Its arrays are classes × rows."""

    is_in_doubt = False

    def __init__(self, rows: Rows) -> None:
        self.rows, self.offset = rows, np.ascontiguousarray(rows.offset.T)
        self.terms, self.mean = np.empty((2, *self.offset.shape)), np.empty(self.offset.shape)
        self.residual, self.curvature = self.terms

    def evaluate(self, h: Floats) -> float:
        top, others, shortfall = np.empty((3, h.shape[1]))
        _odds(h, top, others, self.mean)
        terms = self.residual, self.curvature, self.mean
        _terms(h, self.rows.response, self.rows.weight, top, others, shortfall, *terms)
        return float(self.rows.weight @ (np.log1p(others) + shortfall))


@kernel
def _odds(h: Floats, top: Floats, others: Floats, odds: Floats) -> None:
    """Odds against the likeliest class. The others' are summed apart, so 1 − μ keeps its digits."""
    for i in range(len(top)):
        top[i], others[i] = h[0, i], 0.0
    for k in range(1, len(h)):
        for i in range(len(top)):
            top[i] = top[i] if top[i] > h[k, i] else h[k, i]
    for k in range(len(h)):
        for i in range(len(top)):
            odds[k, i] = exp(h[k, i] - top[i])
            others[i] += odds[k, i] if h[k, i] < top[i] else 0.0
    for i in range(len(top)):
        ties = -1
        for k in range(len(h)):
            ties += h[k, i] >= top[i]
        others[i] += ties


@kernel
def _terms(
    h: Floats,
    y: Floats,
    a: Floats,
    top: Floats,
    others: Floats,
    shortfall: Floats,
    residual: Floats,
    curvature: Floats,
    mean: Floats,
) -> None:
    """`mean` comes as the odds."""
    for i in range(len(y)):
        shortfall[i] = top[i] - h[int(y[i]), i]
    for k in range(len(h)):
        for i in range(len(y)):
            share = 1 / (1 + others[i])
            mu = mean[k, i] * share
            rest = 1 - mu if h[k, i] < top[i] else others[i] * share
            residual[k, i] = a[i] * (-rest if y[i] == k else mu)
            curvature[k, i], mean[k, i] = a[i] * mu * rest, mu
