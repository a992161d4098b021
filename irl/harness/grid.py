"""The λ grid that all methods share, in plain NumPy so that no solver has a say in it."""

import numpy as np

from irl.harness.certificate import column_scales, mean_and_curvature
from irl.plugins import Family, Floats, Sample


def row_weights(sample: Sample) -> Floats:
    """The rows' weights, rescaled to sum to 1."""
    given = np.ones(len(sample.y)) if sample.sample_weight is None else sample.sample_weight
    weights = np.asarray(given, dtype=float)
    return np.asarray(weights / weights.sum())


def _null_means(family: Family, train: Sample, weights: Floats) -> Floats:
    """The fitted means of the model with an intercept and the offset alone."""
    average = float(weights @ train.y)
    if train.offset is None:
        return np.full(len(weights), average)
    offset = np.asarray(train.offset, dtype=float)
    if family == "gaussian":
        return np.asarray(offset + average - weights @ offset)
    if family == "poisson":
        exposure = np.exp(offset - offset.max())
        return np.asarray(exposure * average / (weights @ exposure))

    from scipy.optimize import brentq  # slow to import, and seldom needed

    def means(intercept: float) -> Floats:
        return mean_and_curvature(family, intercept + offset)[0]

    reach = np.abs(offset).max() + 50
    return means(brentq(lambda b: weights @ means(b) - average, -reach, reach, xtol=1e-14))


def static_grid(family: Family, train: Sample, n_lambdas: int, ratio: float | None) -> Floats:
    """Log-spaced values from λ_max = max_j |Σ a_i (y_i − μ_i)(x_ij − x̄_j)| / η_j downwards."""
    if family != "gaussian" and np.ptp(train.y) == 0:
        raise ValueError(f"every training response is {train.y[0]:g}: there is nothing to fit")
    weights = row_weights(train)
    centres, scales = column_scales(train.X, weights)
    residuals = weights * (train.y - _null_means(family, train, weights))
    gradient = train.X.T @ residuals - centres * residuals.sum()
    if not (np.isfinite(gradient).all() and np.isfinite(scales).all()):
        raise ValueError("the training rows hold NaN or infinite values")
    varying = scales > 1e-13 * np.abs(centres)  # a constant column's scale is rounding error
    lambda_max = np.max(np.abs(gradient[varying]) / scales[varying], initial=0.0)
    if lambda_max == 0:
        raise ValueError("no feature varies with the training response: there is nothing to fit")
    if ratio is None:
        n, p = train.X.shape
        ratio = 1e-2 if n < p else 1e-4
    # A hair above λ_max, so that rounding cannot bring a feature into the first model.
    return np.asarray(lambda_max * (1 + 1e-10) * np.geomspace(1.0, ratio, n_lambdas))
