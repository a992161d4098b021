"""The grid of λ: its shape, and where the static problem's starts."""

import numpy as np

from irl.problem.families import Family, Floats
from irl.problem.inputs import Rows, check_count, check_fraction


def grid_fractions(shape: tuple[int, int], n_lambdas: int, ratio: float | None) -> Floats:
    """λ / λ_max, log-spaced from 1 to `ratio`: by default 1e-4, or 1e-2 if n < p."""
    if ratio is None:
        ratio = 1e-2 if shape[0] < shape[1] else 1e-4
    ratio = check_fraction("lambda_min_ratio", ratio)
    return ratio ** np.linspace(0, 1, check_count("n_lambdas", n_lambdas))


def static_lambda_max(X: Floats, rows: Rows) -> float:
    """max_j |Σ r_i (x_ij − x̄_j)| / η_j at the null model, with no solver having a say in it."""
    from irl.problem.certificate import column_scales  # SciPy is slow to import

    if rows.family.name != "gaussian" and np.ptp(rows.response) == 0:
        raise ValueError(
            f"every training response is {rows.response[0]:g}: there is nothing to fit"
        )
    centres, scales = column_scales(X, rows.weight)
    residuals = _null_residuals(*rows)
    gradient = X.T @ residuals - centres * residuals.sum()
    if not (np.isfinite(gradient).all() and np.isfinite(scales).all()):
        raise ValueError("the training rows hold NaN or infinite values")
    varying = scales > 1e-13 * np.abs(centres)  # a constant column's scale is rounding error
    lambda_max = np.max(np.abs(gradient[varying]) / scales[varying], initial=0.0)
    if lambda_max == 0:
        raise ValueError("no feature varies with the training response: there is nothing to fit")
    return float(lambda_max)


def _null_residuals(family: Family, y: Floats, weight: Floats, offset: Floats) -> Floats:
    """Those of the model with an intercept and the offset alone."""

    def residuals(intercept: float) -> Floats:
        return weight * family.residual(y, intercept + offset)

    start = family.null_intercept(y, weight, offset)
    if not np.ptp(offset) or family.name in ("gaussian", "poisson"):
        return residuals(start)
    from scipy.optimize import brentq  # slow to import, and seldom needed

    reach = np.ptp(offset) + 1
    return residuals(brentq(lambda b: residuals(b).sum(), start - reach, start + reach, xtol=1e-14))
