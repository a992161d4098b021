"""What the methods that start from a static fit share."""

from typing import Any

import numpy as np

from irl.plugins import Fit, Floats, Problem, Sample, Unavailable, family_of, scaled_grid

from . import _ours


def tuned_pilot(problem: Problem) -> tuple[float, Floats]:
    """The static path's intercept and coefficients at the λ that the harness would choose."""
    rows = problem.validation
    if rows is None:
        raise Unavailable("the pilot is tuned on validation rows, and this data set has none")
    path = _ours.solve(problem, "static", problem.lambdas)
    target = rows.y if rows.mean is None else rows.mean
    links = linear_predictor(rows, path.intercepts[:, None], path.coefs)
    with np.errstate(over="ignore"):
        losses = np.average(family_of(problem.family).loss(target, links), 1, rows.sample_weight)
    best = np.nanargmin(losses)
    return float(path.intercepts[best]), path.coefs[best]


def fit_with_scales(problem: Problem, scales: Floats) -> Fit:
    return _ours.solve(problem, scales, scaled_grid(problem, scales))


def linear_predictor(rows: Sample, intercept: Any, coefs: Floats) -> Floats:
    return np.asarray(
        intercept + (rows.X @ coefs.T).T + (0 if rows.offset is None else rows.offset)
    )
