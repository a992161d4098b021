"""The grid of λ: its shape, and where the static problem's starts."""

from typing import Any

import numpy as np

from irl.problem.certificate import column_moments, column_scales
from irl.problem.families import Family, Floats
from irl.problem.inputs import Rows, check_count, check_fraction
from irl.problem.matrix import check_matrix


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
    if rows.family.name != "gaussian" and np.ptp(rows.response) == 0:
        raise ValueError(
            f"every training response is {rows.response[0]:g}: there is nothing to fit"
        )
    X, residuals = check_matrix(X), _null_residuals(*rows)
    weights = np.broadcast_to(rows.weight, residuals.shape)
    gradient = column_moments(X, residuals, weights, True)[0]
    scales = column_scales(X, rows.weight)[1]
    if not (np.isfinite(gradient).all() and np.isfinite(scales).all()):
        raise ValueError("the training rows hold NaN or infinite values")
    lambda_max = np.max(np.abs(gradient[:, scales > 0]) / scales[scales > 0], initial=0.0)
    if lambda_max == 0:
        raise ValueError("no feature varies with the training response: there is nothing to fit")
    return float(lambda_max)


def _null_residuals(family: Family, y: Floats, weight: Floats, offset: Floats) -> Floats:
    """Those of the model with intercepts and the offset alone, one line for each class."""
    if family.name == "multinomial":
        shares = np.bincount(y.astype(int), weight)
        if not shares.all():
            raise ValueError(f"no training row is of class {shares.argmin()}")
        h = np.log(shares) + offset.reshape(len(y), -1)
        for _ in range(1000 if np.ptp(offset) else 0):  # iterative scaling
            h += np.log(shares / (weight @ family.mean(h)))
        return np.asarray(weight * family.residual(y, h).T)

    def residuals(intercept: float) -> Floats:
        return (weight * family.residual(y, intercept + offset))[None]

    start = family.null_intercept(y, weight, offset)
    if not np.ptp(offset) or family.name not in ("logistic", "negative_binomial"):
        return residuals(start)
    from scipy.optimize import brentq  # slow to import, and seldom needed

    reach = np.ptp(offset) + 1
    return residuals(brentq(lambda b: residuals(b).sum(), start - reach, start + reach, xtol=1e-14))
