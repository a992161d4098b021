"""From the sums over each column to a point's gradient, centre and spread."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from irl.solver.compiled.arrays import Floats
from irl.solver.compiled.jit import helper, kernel, of_one_signature
from irl.solver.compiled.point import Point

LEAST_VARIANCE = 1e-290
# Σ w d² − (Σ w d)² / Σ w is trusted while it keeps this share of Σ w d², and so 11 digits.
LEAST_SHARE = 1e-5
MOST_PIVOTS = 4  # passes that one evaluation may take to find pivots near enough to the centres


class Moments(NamedTuple):
    """For each position, with d = x − pivot and w = a v. The intercept's d is 1."""

    slope: Floats  # Σ r d
    first: Floats  # Σ w d
    second: Floats  # Σ w d²

    def have_cancelled(self) -> NDArray[np.bool_]:
        """The columns that made `store_moments` return False."""
        lost: NDArray[np.bool_] = self.first**2 / self.first[0] > (1 - LEAST_SHARE) * self.second
        lost[0] = False
        return lost


@helper
def column_moments(
    x: Floats, pivot: float, residual: Floats, curvature: Floats
) -> tuple[float, float, float]:
    slope = first = second = 0.0
    for i in range(len(x)):
        d = x[i] - pivot
        weighted = curvature[i] * d
        slope += residual[i] * d
        first += weighted
        second += weighted * d
    return slope, first, second


@of_one_signature
@kernel
def store_moments(sums: Moments, pivots: Floats, point: Point, has_intercept: bool) -> bool:
    """Fill in `point`. False if a pivot was so far from its centre that digits were lost.

    With no intercept to absorb it, every centre is 0, and the intercept has no gradient.
    """
    (slope, first, second), (_, gradient, centre, spread, _) = sums, point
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
