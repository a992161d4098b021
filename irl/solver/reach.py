"""The default grid, carried on to the features that penalty factors put out of its reach."""

import math

import numpy as np

from irl.problem.certificate import column_moments, row_terms
from irl.problem.grid import spaced_over
from irl.solver.compiled.arrays import Floats
from irl.solver.outer.path import LEAST_L1_RATIO
from irl.solver.walk import Walk

_FAR = 100.0  # times the factor that sets the start of a stretch; closer ones keep glmnet's grid
_BARELY_REACHED = 0.1  # a last threshold of this share of the strongest pull
_MOST_STRETCHES = 5
_MARGIN = 1.5  # on √(2 log p), which the largest of p scores of pure noise comes to


def default_grid(walk: Walk, fractions: Floats) -> Floats:
    """Add a stretch for as long as a feature beyond the grid's end has a clear score there."""
    inputs, solver, tops = walk.inputs, walk.solver, [walk.solver.lambda_max]
    factor = inputs.penalty_factor
    if inputs.groups is not None:  # the scores below are of single columns
        return tops[0] * fractions
    while len(tops) < _MOST_STRETCHES and len(fractions) > 1 and factor.min() < 1:
        end = tops[-1] * fractions[-1]
        least = solver.strongest * max(_BARELY_REACHED / end, _FAR / tops[-1])
        is_far = (factor > least) & np.isfinite(factor) & (walk.problem.deviation > 0)
        if not is_far.any():
            break
        probe = Walk.of(inputs, walk.settings).along(np.array([end]))
        probe.advance()
        path = probe.path()
        residual, curvature = row_terms(inputs, path.intercepts, path.coefs, 0 * factor)
        with np.errstate(all="ignore"):
            gradient, spread = column_moments(inputs.X, residual, curvature, inputs.fit_intercept)
            noise = column_moments(inputs.X, residual, residual**2, inputs.fit_intercept)[1]
            scale = inputs.scale(spread, walk.problem.deviation)
            entry = np.abs(gradient) / (factor * scale)
        is_clear = np.abs(gradient) > (math.sqrt(2 * math.log(gradient.size)) + _MARGIN) * noise
        top = entry[is_clear & is_far].max(initial=0) / max(inputs.l1_ratio, LEAST_L1_RATIO)
        if not 0 < top < tops[-1] / 2:
            break
        tops.append(top)
    return tops[0] * fractions if len(tops) == 1 else spaced_over(np.array(tops), fractions)
