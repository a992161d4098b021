"""A point: coefficients, and what one pass over the working set says of them.

It is one array, with the lines named below and a column for each feature. Column 0 is the
intercept, an unpenalised feature. Every line is a smooth function of the coefficients, so a
weighted sum of nearby points predicts another point without reading X.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.intrinsics import float_from_bits, float_to_bits
from irl.solver.compiled.jit import helper, kernel

COEF = 0  # b_j, for the standardised column
GRADIENT = 1  # Σ a (μ − y) (x_j − c_j)
CENTRE = 2  # c_j = Σ a v x_j / Σ a v
SPREAD = 3  # √Σ a v (x_j − c_j)²: the root of the Hessian's diagonal, and IRL's η_j
POINT_LINES = 4
FIXED_SCALE = 4  # η_j for any other scaling; no evaluation writes it

# The lines of a penalty table: f α, f (1 − α), and the coefficient's bounds.
LASSO, RIDGE, LOWER, UPPER = range(4)

LEAST_VARIANCE = 1e-290
# Σ w d² − (Σ w d)² / Σ w is trusted while it keeps this share of Σ w d².
LEAST_SHARE = 1e-5


class Step(NamedTuple):
    """What the inner loop is asked: to move `coefs` to the minimum of `model` plus the penalty."""

    model: Floats  # a point
    scale: Floats  # η
    penalty: Floats
    lam: float
    tol: float
    coefs: Floats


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


@kernel
def store_moments(sums: Floats, pivots: Floats, point: Floats, has_intercept: bool) -> bool:
    """Fill in `point` from each column's moments about its pivot, and Σ r and Σ w in column 0.

    False if a pivot was so far from its centre that too many digits were lost. With no
    intercept to absorb it, every centre is 0, and the intercept has no gradient.
    """
    slope, first, second = sums[0], sums[1], sums[2]
    gradient, centre, spread = point[GRADIENT], point[CENTRE], point[SPREAD]
    residual_sum, total, cancelled = slope[0], first[0], 0
    share = 1 / total if has_intercept else 0.0
    for j in range(1, len(pivots)):
        shift = first[j] * share
        variance = second[j] - shift * first[j]
        gradient[j] = slope[j] - shift * residual_sum
        centre[j] = pivots[j] + shift
        spread[j] = math.sqrt(variance if variance > LEAST_VARIANCE else LEAST_VARIANCE)
        cancelled += variance < LEAST_SHARE * second[j]
    gradient[0], centre[0], spread[0] = residual_sum * has_intercept, 0.0, math.sqrt(total)
    return cancelled == 0


def has_cancelled(sums: Floats) -> NDArray[np.bool_]:
    """The columns that made `store_moments` return False."""
    lost: NDArray[np.bool_] = sums[1] ** 2 / sums[1, 0] > (1 - LEAST_SHARE) * sums[2]
    lost[0] = False
    return lost


@helper
def clip(x: float, lower: float, upper: float) -> float:
    return lower if x < lower else upper if x > upper else x


@helper
def violation(coef: float, gradient: float, threshold: float, lower: float, upper: float) -> float:
    """How fast the objective would fall if the coefficient moved, where its bounds let it."""
    up = -gradient - (-threshold if coef < 0 else threshold) if coef != upper else -threshold
    down = gradient - (-threshold if coef > 0 else threshold) if coef != lower else -threshold
    return up if up > down else down


@kernel
def certify(point: Floats, scale: Floats, penalty: Floats, lam: float) -> float:
    """The certificate over the working set; inf if the point is not finite."""
    coefs, gradients, lasso, ridge = point[COEF], point[GRADIENT], penalty[LASSO], penalty[RIDGE]
    lower, upper, worst = penalty[LOWER], penalty[UPPER], 0
    for j in range(len(scale)):
        pull = gradients[j] / (lam * scale[j]) + ridge[j] * scale[j] * coefs[j]
        excess = violation(coefs[j], pull, lasso[j], lower[j], upper[j])
        # Floats order as their bits do, and a maximum of integers vectorises.
        worst = max(worst, float_to_bits(excess if excess < np.inf else np.inf))
    kkt: float = float_from_bits(worst)
    return kkt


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
