"""Each family's row kernel. It restates `problem/families.py`, so that the two check each other.

A kernel takes one row's y and h, and the family's parameter if it has one. It returns the row's
loss, that loss's derivative, the curvature v, and the tilt v′/v.
"""

import math
from collections.abc import Callable
from typing import Any

from irl.problem import families
from irl.problem.cox import Cox
from irl.problem.inputs import Rows
from irl.solver.compiled.vectormath import exp, log1p
from irl.solver.losses.cox import PartialLikelihood
from irl.solver.losses.multinomial import Softmax
from irl.solver.losses.rows import IndependentRows, Loss, RowKernel

_Terms = tuple[float, float, float, float]
_LOSSES: dict[type[families.Family], Callable[[Rows], Any]] = {
    families.Multinomial: Softmax,
    Cox: PartialLikelihood,
}


def loss_of(rows: Rows) -> Any:
    return _LOSSES.get(type(rows.family), Loss)(rows)


def row_kernel(family: type[families.Family]) -> Callable[[RowKernel], RowKernel]:
    """Make the decorated function the kernel of this family."""

    def register(row: RowKernel) -> RowKernel:
        _LOSSES[family] = lambda rows: IndependentRows(rows, row)
        return row

    return register


@row_kernel(families.Gaussian)
def gaussian(y: float, h: float, _: float) -> _Terms:
    return (h - y) * (h - y) / 2, h - y, 1.0, 0.0


@row_kernel(families.Logistic)
def logistic(y: float, h: float, _: float) -> _Terms:
    # In terms of the less likely class, so that a confident row keeps its digits.
    odds = exp(-abs(h))
    likely, side, missed = 1 / (1 + odds), 1.0 if h > 0 else -1.0, 1 - y if h > 0 else y
    residual = side * (missed - (1 - missed) * odds) * likely
    tilt = side * (odds - 1) * likely
    return log1p(odds) + missed * abs(h), residual, odds * likely * likely, tilt


@row_kernel(families.Poisson)
def poisson(y: float, h: float, _: float) -> _Terms:
    mean = exp(h)  # which saturates, so y h must not grow without end either
    return mean - y * (h if h < 1e3 else 1e3), mean - y, mean, 1.0


@row_kernel(families.Gamma)
def gamma(y: float, h: float, _: float) -> _Terms:
    ratio = y * exp(-h)
    return h + ratio, 1 - ratio, 1.0, 0.0


@row_kernel(families.Tweedie)
def tweedie(y: float, h: float, power: float) -> _Terms:
    rise, fall = 2 - power, 1 - power
    curvature, scaled = exp(rise * h), y * exp(fall * h)
    return curvature / rise - scaled / fall, curvature - scaled, curvature, rise


@row_kernel(families.NegativeBinomial)
def negative_binomial(y: float, h: float, theta: float) -> _Terms:
    z = h - math.log(theta)  # the log odds of μ against θ
    odds = exp(-abs(z))
    likely = 1 / (1 + odds)
    share, rest = (likely, odds * likely) if z > 0 else (odds * likely, likely)
    loss = (y + theta) * (log1p(odds) + (z if z > 0 else 0.0)) - y * h
    return loss, theta * share - y * rest, theta * share, rest
