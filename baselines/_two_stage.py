"""What the methods that start from a static fit share."""

from typing import Any

import numpy as np

from irl.plugins import Family, Fit, Floats, Problem, Sample, Unavailable

from . import _ours


def tuned_pilot(problem: Problem) -> tuple[float, Floats]:
    """The static path's intercept and coefficients at the λ that the harness would choose."""
    rows = problem.validation
    if rows is None:
        raise Unavailable("the pilot is tuned on validation rows, and this data set has none")
    path = _ours.solve(problem, "static", problem.lambdas)
    target = rows.y if rows.mean is None else rows.mean
    links = linear_predictor(rows, path.intercepts[:, None], path.coefs)
    losses = np.average(row_losses(problem.family, links, target), 1, rows.sample_weight)
    best = np.nanargmin(losses)
    return float(path.intercepts[best]), path.coefs[best]


def fit_with_scales(problem: Problem, scales: Floats) -> Fit:
    return _ours.solve(problem, scales, _ours.own_grid(problem, scales))


def linear_predictor(rows: Sample, intercept: Any, coefs: Floats) -> Floats:
    return np.asarray(
        intercept + (rows.X @ coefs.T).T + (0 if rows.offset is None else rows.offset)
    )


def row_losses(family: Family, link: Floats, y: Floats) -> Floats:
    if family == "gaussian":
        return (y - link) ** 2 / 2
    with np.errstate(over="ignore"):
        cumulant = np.logaddexp(0, link) if family == "logistic" else np.exp(link)
    return np.asarray(cumulant - y * link)
