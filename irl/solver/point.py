"""A point: coefficients, and what one pass over the working set says of them.

It is one array, with the lines named below and a column for each feature. Column 0 is the
intercept, an unpenalised feature. Every line is a smooth function of the coefficients, so a
weighted sum of nearby points predicts another point without reading X.
"""

import math

import numpy as np

from irl.solver.arrays import Floats
from irl.solver.jit import helper, kernel

COEF = 0  # b_j, for the standardised column
GRADIENT = 1  # Σ a (μ − y) (x_j − c_j)
CENTRE = 2  # c_j = Σ a v x_j / Σ a v
SPREAD = 3  # √Σ a v (x_j − c_j)²: the root of the Hessian's diagonal, and IRL's η_j
POINT_LINES = 4

# The lines of a penalty table: f α and f (1 − α).
LASSO, RIDGE = range(2)

_LEAST_VARIANCE = 1e-290
# Σ w d² − (Σ w d)² / Σ w is trusted while it keeps this share of Σ w d².
_LEAST_SHARE = 1e-5


@helper
def column_moments(
    x: Floats, pivot: float, residual: Floats, curvature: Floats
) -> tuple[float, float, float]:
    """Σ r d, Σ w d and Σ w d², for d = x − pivot."""
    slope = first = second = 0.0
    for i in range(len(x)):
        d = x[i] - pivot
        weighted = curvature[i] * d
        slope += residual[i] * d
        first += weighted
        second += weighted * d
    return slope, first, second


@helper
def store_intercept(point: Floats, residual_sum: float, curvature_sum: float) -> None:
    point[GRADIENT, 0] = residual_sum
    point[CENTRE, 0] = 0.0
    point[SPREAD, 0] = math.sqrt(curvature_sum)


@helper
def store_moments(
    point: Floats, j: int, pivot: float, slope: float, first: float, second: float, total: float
) -> bool:
    """Move a column's moments from the pivot to its centre. False if too many digits were lost."""
    shift = first / total
    variance = second - shift * first
    point[GRADIENT, j] = slope - shift * point[GRADIENT, 0]
    point[CENTRE, j] = pivot + shift
    point[SPREAD, j] = math.sqrt(variance if variance > _LEAST_VARIANCE else _LEAST_VARIANCE)
    return not variance < _LEAST_SHARE * second


@helper
def violation(coef: float, gradient: float, threshold: float) -> float:
    """The element of gradient + threshold ∂|coef| that is nearest to zero."""
    if coef != 0:
        return gradient + math.copysign(threshold, coef)
    excess = abs(gradient) - threshold
    return math.copysign(excess, gradient) if excess > 0 else 0.0


@kernel
def certify(point: Floats, scale: Floats, penalty: Floats, lam: float) -> float:
    """The certificate over the working set; inf if the point is not finite."""
    worst = 0.0
    for j in range(len(scale)):
        unit, coef = lam * scale[j], point[COEF, j]
        gradient = point[GRADIENT, j] + unit * penalty[RIDGE, j] * scale[j] * coef
        excess = abs(violation(coef, gradient, unit * penalty[LASSO, j]))
        if not excess <= worst * unit:
            if not excess < np.inf:
                return np.inf
            worst = excess / unit
    return worst


@kernel
def penalty_change(new: Floats, old: Floats, scale: Floats, penalty: Floats, lam: float) -> float:
    total = 0.0
    for j in range(len(scale)):
        after, before = abs(new[j]) * scale[j], abs(old[j]) * scale[j]
        total += (after - before) * (penalty[LASSO, j] + penalty[RIDGE, j] * (after + before) / 2)
    return lam * total


@helper
def finish_step(model: Floats, coefs: Floats) -> None:
    """Give `coefs` the intercept that is best for them under the quadratic model."""
    intercept = model[COEF, 0] - model[GRADIENT, 0] / (model[SPREAD, 0] * model[SPREAD, 0])
    for j in range(1, len(coefs)):
        intercept -= model[CENTRE, j] * (coefs[j] - model[COEF, j])
    coefs[0] = intercept
