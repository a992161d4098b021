"""The grid of λ: its shape, and where the static problem's starts."""

from typing import Any

import numpy as np

from irl.problem.certificate import column_moments, column_scales
from irl.problem.families import Floats
from irl.problem.inputs import Rows, check_count, check_fraction
from irl.problem.matrix import check_matrix
from irl.problem.null import null_intercepts


def grid_fractions(shape: tuple[int, int], n_lambdas: int, ratio: float | None) -> Floats:
    """λ / λ_max, log-spaced from 1 to `ratio`: by default 1e-4, or 1e-2 if n < p."""
    if ratio is None:
        ratio = 1e-2 if shape[0] < shape[1] else 1e-4
    ratio = check_fraction("lambda_min_ratio", ratio)
    return ratio ** np.linspace(0, 1, check_count("n_lambdas", n_lambdas))


def spaced_over(tops: Floats, fractions: Floats) -> Floats:
    """A grid as long as `fractions`, log-spaced over the stretch that they span below each top."""
    length, starts = -np.log(fractions[-1]), np.log(tops)
    lengths = np.minimum(np.append(-np.diff(starts), length), length)
    passed, along = np.cumsum(lengths) - lengths, np.linspace(0, lengths.sum(), len(fractions))
    stretch = passed.searchsorted(along, side="right") - 1
    return np.asarray(tops[stretch] * np.exp(passed[stretch] - along))


def static_lambda_max(X: Any, rows: Rows) -> float:
    """max_j |Σ r_i (x_ij − x̄_j)| / η_j at the null model, with no solver having a say in it."""
    if not rows.family.is_least_squares and np.ptp(rows.response) == 0:
        raise ValueError(
            f"every training response is {rows.response[0]:g}: there is nothing to fit"
        )
    family, y, weight, offset = rows
    if family.is_multiclass:
        if not (shares := np.bincount(y.astype(int), weight)).all():
            raise ValueError(f"no training row is of class {shares.argmin()}")
        offset = offset.reshape(len(y), -1)
    h = null_intercepts(family, y, weight, offset) + offset
    X, residuals = check_matrix(X), np.atleast_2d(weight * family.residual(y, h).T)
    weights = np.broadcast_to(rows.weight, residuals.shape)
    gradient = column_moments(X, residuals, weights, True)[0]
    scales = column_scales(X, rows.weight)[1]
    if not (np.isfinite(gradient).all() and np.isfinite(scales).all()):
        raise ValueError("the training rows hold NaN or infinite values")
    lambda_max = np.max(np.abs(gradient[:, scales > 0]) / scales[scales > 0], initial=0.0)
    if lambda_max == 0:
        raise ValueError("no feature varies with the training response: there is nothing to fit")
    return float(lambda_max)
