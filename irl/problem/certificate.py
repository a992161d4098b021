"""The certificate of a path, from its coefficients alone.

This is plain NumPy and shares no code with the solver's kernels, so that it can judge them.
"""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from irl.problem.families import Family, Floats
from irl.problem.groups import Group, members
from irl.problem.inputs import Inputs, check_inputs
from irl.problem.labels import column_labels, in_order, with_columns_in_order
from irl.problem.matrix import blocks, check_matrix, is_sparse, rounding_of, times_columns

# Σ w x² − (Σ w x)²/Σ w is trusted while it keeps this share of Σ w x².
_LEAST_SHARE = 1e-6
_FARTHEST = 300.0  # h is held within ± this, where the curvature's square would underflow
_FAR_FROM_ZERO = 1e3  # a mean of this many deviations costs X b its digits


def certificate(
    X: Any,
    y: Any,
    lambdas: ArrayLike,
    intercepts: ArrayLike,
    coefs: ArrayLike,
    *,
    family: str | Family = "logistic",
    scaling: str | ArrayLike = "irl",
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    penalty_factor: ArrayLike | None = None,
    l1_ratio: float = 1.0,
    lower_bounds: ArrayLike | None = None,
    upper_bounds: ArrayLike | None = None,
    fit_intercept: bool = True,
    strata: ArrayLike | None = None,
    feature_groups: ArrayLike | None = None,
) -> Floats:
    """Say how well each point of a path solves its problem, whoever computed it.

    The certificate is the largest violation of the optimality (KKT) conditions, relative to the
    penalty λ η. It is 0 at an exact solution, and `fit_path` holds it below `tol`. For a group it
    is the violation's length in the metric of H's pseudo-inverse, over λ √k. It is computed in
    plain NumPy, and shares no code with the solver.

    Parameters
    ----------
    X : array, data frame or sparse matrix of shape (n, p)
        The features that the path was fitted to.
    y : array-like
        Their outcome, as in `fit_path`.
    lambdas : array-like of shape (n_lambdas,)
        The penalties.
    intercepts : array-like of shape (n_lambdas,) or (n_lambdas, n_classes)
        The Cox model has none: pass zeros.
    coefs : array-like of shape (n_lambdas, p) or (n_lambdas, n_classes, p)
        In X's own units. A data frame or a Series is matched to X's columns by name.
    family, scaling, sample_weight, offset, penalty_factor, l1_ratio
        The problem that is judged, as in `fit_path`.
    lower_bounds, upper_bounds, fit_intercept, strata, feature_groups
        Likewise.

    Returns
    -------
    ndarray of shape (n_lambdas,)
        It is inf for a point that is not finite, that lies outside its bounds, or that uses a
        feature which the penalty leaves out.

    Examples
    --------
    >>> import irl
    >>> X, y = [[-1.0], [1.0]], [-1.0, 1.0]
    >>> irl.certificate(X, y, [0.5, 0.5], [0, 0], [[0.5], [0.25]], family="gaussian").round(3)
    array([0. , 0.5])
    """
    inputs = check_inputs(
        *(X, y, family, scaling, sample_weight, offset, penalty_factor, l1_ratio),
        *(lower_bounds, upper_bounds, fit_intercept),
        strata=strata,
        feature_groups=feature_groups,
    )
    lambdas, labels = np.atleast_1d(lambdas).astype(float), column_labels(X)
    intercepts = np.atleast_1d(with_columns_in_order("intercepts", intercepts, inputs.classes))
    if column_labels(coefs) is None:
        coefs = in_order("coefs", coefs, labels, inputs.X.shape[1], 0.0)
    coefs = np.atleast_2d(np.asarray(with_columns_in_order("coefs", coefs, labels), dtype=float))
    shape = (len(lambdas), *inputs.rows.offset.shape[1:], inputs.X.shape[1])
    if coefs.shape != shape or intercepts.shape != shape[:-1]:
        raise ValueError(
            f"{len(lambdas)} lambdas and {shape[-1]} features need intercepts of shape "
            f"{shape[:-1]} and coefs of shape {shape}; got {intercepts.shape} and {coefs.shape}"
        )
    return certify_points(inputs, lambdas, intercepts.astype(float), coefs)


def certify_points(inputs: Inputs, lambdas: Floats, intercepts: Floats, coefs: Floats) -> Floats:
    """`certificate`, for inputs that have been checked."""
    X, p, factor = inputs.X, coefs.shape[-1], inputs.penalty_factor
    mean, deviation = static_scales(inputs)
    fixed = inputs.fixed_scale(deviation)
    left_out = np.isinf(factor) | np.isinf(fixed)
    judged = (deviation > 0) & ~left_out
    groups = judged_groups(inputs, judged)
    for group in groups:
        judged[group.columns] = False
    lower, upper = (-np.inf, np.inf) if inputs.bounds is None else inputs.bounds
    origins = np.where(np.abs(mean) > _FAR_FROM_ZERO * deviation, mean, 0)

    kkt, classes = np.empty(len(lambdas)), intercepts[0].size if len(lambdas) else 1
    with np.errstate(all="ignore"):
        for points in blocks(len(lambdas), classes * max(X.shape)):
            # One line for each λ and class.
            b, lam = coefs[points].reshape(-1, p), np.repeat(lambdas[points], classes)[:, None]
            residual, curvature = row_terms(inputs, intercepts[points], coefs[points], origins)
            gradient, spread = column_moments(X, residual, curvature, inputs.fit_intercept)
            scale = inputs.scale(spread, deviation)
            pull = gradient + lam * factor * (1 - inputs.l1_ratio) * scale**2 * b
            threshold = lam * factor * inputs.l1_ratio * scale
            # How fast the objective would fall if b_j rose, or fell, where its bounds allow that.
            up = np.where(b < upper, -pull - np.where(b < 0, -threshold, threshold), 0)
            down = np.where(b > lower, pull - np.where(b > 0, -threshold, threshold), 0)
            excess = np.maximum(np.maximum(up, down), 0)
            worst = np.where(excess == 0, 0, excess / (lam * scale))[:, judged].max(1, initial=0)
            is_allowed = np.isfinite(b) & (lower <= b) & (b <= upper) & ~(left_out & (b != 0))
            for group in groups:
                excess = _group_excess(inputs, group, lam, b, gradient, curvature)
                worst = np.maximum(worst, excess)
            if not inputs.rows.family.has_intercept:
                pass  # the loss ignores a constant
            elif inputs.fit_intercept:
                unit = lam[:, 0] * (np.sqrt(curvature.sum(axis=1)) if inputs.is_irl else 1.0)
                worst = np.maximum(worst, np.abs(residual.sum(axis=1)) / unit)
            else:
                worst[intercepts[points].ravel() != 0] = np.inf
            worst[np.isnan(worst) | ~is_allowed.all(axis=1)] = np.inf
            kkt[points] = worst.reshape(-1, classes).max(axis=1)
    return kkt


def judged_groups(inputs: Inputs, is_usable: NDArray[np.bool_]) -> list[Group]:
    """The groups with several usable columns."""
    if inputs.groups is None:
        return []
    weight = _on_all_rows(inputs, inputs.rank_weights()[None])[0]
    parts = members(inputs.groups, is_usable)
    groups = [Group(inputs.X, columns, weight) for columns in parts if len(columns) > 1]
    return [group for group in groups if group.rank]


def group_scale(inputs: Inputs, group: Group, curvature: Floats) -> tuple[Floats, Floats]:
    """`Group.whitening` for this scaling. The coordinates are white already under a static one."""
    return group.whitening(curvature) if inputs.is_irl else (np.eye(group.rank)[None],) * 2


def _group_excess(
    inputs: Inputs, group: Group, lam: Floats, coefs: Floats, gradient: Floats, curvature: Floats
) -> Floats:
    """In coordinates where H is the identity, this is the plain group lasso's condition."""
    pull, b = gradient[:, group.columns] @ group.basis, group.coordinates(coefs)
    forward, back = group_scale(inputs, group, curvature)
    pull, b = np.einsum("lj,ljk->lk", pull, forward), np.einsum("lj,ljk->lk", b, back)
    penalty, root = lam * inputs.penalty_factor[group.columns[0]], np.sqrt(group.rank)
    threshold, length = penalty * inputs.l1_ratio * root, np.linalg.norm(b, axis=1, keepdims=True)
    pull += penalty * (1 - inputs.l1_ratio) * b + np.where(length > 0, threshold * b / length, 0)
    excess = np.linalg.norm(pull, axis=1, keepdims=True) - np.where(length > 0, 0, threshold)
    return np.asarray(np.maximum(excess, 0) / (lam * root))[:, 0]


def row_terms(
    inputs: Inputs, intercepts: Floats, coefs: Floats, origins: Floats
) -> tuple[Floats, Floats]:
    """Return r and a v on all the rows of X, with one line for each λ and class."""
    family, y, weight, offset = inputs.rows
    lines = coefs.reshape(-1, coefs.shape[-1])
    constants = intercepts.ravel() if family.has_intercept else None
    h = _predictor(inputs.X, constants, lines, origins)[inputs.kept]
    h = np.moveaxis(h.reshape(len(y), *intercepts.shape), 1, -1) + offset[..., None]
    if family.has_log_link or family.is_binary:
        h = np.clip(h, -_FARTHEST, _FARTHEST)
    terms = family.weighted_terms(y, h, weight)
    residual, curvature = (_on_all_rows(inputs, t.T.reshape(-1, len(y))) for t in terms)
    return residual, curvature


def static_scales(inputs: Inputs) -> tuple[Floats, Floats]:
    """`column_scales` under the rows' own weights."""
    weight = _on_all_rows(inputs, inputs.rows.weight[None])[0]
    return column_scales(inputs.X, weight, inputs.rounding)


def column_scales(
    X: Any, row_weights: Floats, rounding: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return each column's weighted centre c = Σ w x / Σ w, and its scale η = √Σ w (x − c)².

    Parameters
    ----------
    X : array, data frame or sparse matrix of shape (n, p)
        The features.
    row_weights : ndarray of shape (n,)
        w. If they sum to 1, η is the standard deviation.
    rounding : ndarray, optional
        A column that varies by at most this share of its mean is constant, and its η is exactly 0.
        By default it follows from the column's type.

    Returns
    -------
    centres, scales : ndarray of shape (p,)

    Examples
    --------
    >>> import numpy as np
    >>> from irl.plugins import column_scales
    >>> column_scales([[1, 7], [3, 7]], np.array([0.5, 0.5]))
    (array([2., 7.]), array([1., 0.]))
    """
    rounding = rounding_of(X) if rounding is None else rounding
    X, weights, total = check_matrix(X), row_weights[None], row_weights.sum()
    mean = column_moments(X, weights, weights, False)[0][0] / total
    scale = column_moments(X, weights, weights, True)[1][0]
    return mean, np.where(scale <= rounding * np.abs(mean) * np.sqrt(total), 0.0, scale)


def column_moments(
    X: Any, residual: Floats, weight: Floats, centred: bool
) -> tuple[Floats, Floats]:
    """Return Σ r (x − c) and √Σ w (x − c)² for each line of r and w; c is 0 unless `centred`."""
    total = weight.sum(axis=1, keepdims=True)
    gradient, variance, squares = np.empty((3, len(weight), X.shape[1]))
    for columns in [slice(None)] if is_sparse(X) else blocks(X.shape[1], X.shape[0]):
        block = X if is_sparse(X) else np.asarray(X[:, columns], dtype=float)
        if centred and not is_sparse(X):
            block = block - block[weight[0].argmax()]
        centre = weight @ block / total if centred else 0.0
        gradient[:, columns] = residual @ block - centre * residual.sum(axis=1, keepdims=True)
        squares[:, columns] = weight @ (block * block)
        variance[:, columns] = squares[:, columns] - total * centre**2

    cancelled = variance < _LEAST_SHARE * squares
    for j in np.flatnonzero(cancelled.any(axis=0)).tolist():
        column, points = _column(X, j), cancelled[:, j]
        w = weight[points]
        moved = column - column[w.argmax(axis=1), None]
        moved -= (w * moved).sum(axis=1, keepdims=True) / total[points]
        gradient[points, j] = (residual[points] * moved).sum(axis=1)
        variance[points, j] = (w * moved**2).sum(axis=1)
    return gradient, np.sqrt(variance)


def _predictor(X: Any, intercepts: Floats | None, coefs: Floats, origins: Floats) -> Floats:
    """b0 + X b. A column with an origin is moved there, and b0 + origin × b is summed exactly."""
    used = coefs.any(axis=0)
    near, far = np.flatnonzero(used & (origins == 0)), np.flatnonzero(used & (origins != 0))
    h = times_columns(X, near, coefs[:, near].T)
    for j in far.tolist():
        h += np.outer(_column(X, j) - origins[j], coefs[:, j])
    if intercepts is None:
        return h
    if not len(far) or not (np.isfinite(coefs).all() and np.isfinite(intercepts).all()):
        return h + intercepts
    exact = [
        sum((Fraction(origins[j]) * Fraction(b[j]) for j in far if b[j]), Fraction(b0))
        for b0, b in zip(intercepts, coefs, strict=True)
    ]
    return np.asarray(h + np.array(exact, dtype=float))


def _column(X: Any, j: int) -> Floats:
    return np.asarray(X[:, [j]].toarray()[:, 0] if is_sparse(X) else X[:, j], dtype=float)


def _on_all_rows(inputs: Inputs, lines: Floats) -> NDArray[np.float64]:
    if len(inputs.kept) == inputs.X.shape[0]:
        return lines
    full = np.zeros((len(lines), inputs.X.shape[0]))
    full[:, inputs.kept] = lines
    return full
