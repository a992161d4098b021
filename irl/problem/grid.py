"""The grid of λ: its shape, and where the static problem's starts."""

from functools import lru_cache
from typing import Any

import numpy as np

from irl.problem.certificate import column_moments, column_scales
from irl.problem.families import Floats
from irl.problem.groups import Group, members
from irl.problem.inputs import Rows, check_count, check_fraction
from irl.problem.labels import coded
from irl.problem.matrix import check_matrix, rounding_of
from irl.problem.null import null_intercepts


def grid_fractions(shape: tuple[int, int], n_lambdas: int, ratio: float | None) -> Floats:
    """λ / λ_max, log-spaced from 1 to `ratio`: by default 1e-4, or 1e-2 if n < p."""
    if ratio is None:
        ratio = 1e-2 if shape[0] < shape[1] else 1e-4
    ratio = check_fraction("lambda_min_ratio", ratio)
    return ratio ** _evenly_spaced(check_count("n_lambdas", n_lambdas))


@lru_cache(16)
def _evenly_spaced(count: int) -> Floats:
    return np.linspace(0, 1, count)


def spaced_over(tops: Floats, fractions: Floats) -> Floats:
    """A grid as long as `fractions`, log-spaced over the stretch that they span below each top."""
    length, starts = -np.log(fractions[-1]), np.log(tops)
    lengths = np.minimum(np.append(-np.diff(starts), length), length)
    passed, along = np.cumsum(lengths) - lengths, np.linspace(0, lengths.sum(), len(fractions))
    stretch = passed.searchsorted(along, side="right") - 1
    return np.asarray(tops[stretch] * np.exp(passed[stretch] - along))


def static_lambda_max(X: Any, rows: Rows, feature_groups: Any = None) -> float:
    """max_j |Σ r_i (x_ij − x̄_j)| / η_j at the null model, with no solver having a say in it.

    For a group, the length of its gradient in the metric of its covariance's inverse, over √k.
    """
    if not (rows.family.is_least_squares or rows.family.is_survival) and np.ptp(rows.response) == 0:
        raise ValueError(
            f"every training response is {rows.response[0]:g}: there is nothing to fit"
        )
    family, y, weight, offset = rows
    if family.is_multiclass:
        if not (shares := np.bincount(y.astype(int), weight)).all():
            raise ValueError(f"no training row is of class {shares.argmin()}")
        offset = offset.reshape(len(y), -1)
    h = null_intercepts(family, y, weight, offset) + offset
    residuals = np.atleast_2d(family.weighted_terms(y, h, weight)[0].T)
    X, rounding = check_matrix(X), rounding_of(X)
    weights = np.broadcast_to(rows.weight, residuals.shape)
    gradient = column_moments(X, residuals, weights, True)[0]
    scales = column_scales(X, weight, rounding)[1]
    if not (np.isfinite(gradient).all() and np.isfinite(scales).all()):
        raise ValueError("the training rows hold NaN or infinite values")
    entries = np.abs(gradient) / np.where(scales > 0, scales, np.inf)
    if feature_groups is not None:
        codes = coded("feature_groups", feature_groups, X.shape[1], "columns")[1]
        for columns in (own for own in members(codes, scales > 0) if len(own) > 1):
            group = Group(X, columns, weight)
            entries[:, columns] = (
                np.linalg.norm(gradient[:, columns] @ group.basis) / group.rank**0.5
            )
    lambda_max = entries.max()
    if lambda_max == 0:
        raise ValueError("no feature varies with the training response: there is nothing to fit")
    return float(lambda_max)
