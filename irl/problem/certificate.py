"""The certificate of a path, from its coefficients alone.

This is plain NumPy and shares no code with the solver, so that it can judge the solver.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from irl.problem.families import Floats, family_of

_BLOCK_ENTRIES = 4_000_000
# Σ w x² − (Σ w x)²/Σ w is trusted while it keeps this share of Σ w x².
_LEAST_SHARE = 1e-6
_FARTHEST = 600.0  # beyond this |h|, the curvature underflows and η would be 0


def certificate(
    X: Any,
    y: ArrayLike,
    lambdas: ArrayLike,
    intercepts: ArrayLike,
    coefs: ArrayLike,
    *,
    family: str = "logistic",
    scaling: str | ArrayLike = "irl",
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    penalty_factor: ArrayLike | None = None,
    l1_ratio: float = 1.0,
) -> Floats:
    """Return, for each λ, the worst violation of the optimality conditions relative to λ η.

    The keywords mean what they do in `fit_path`. A point that is not finite, or that uses a
    feature which the penalty leaves out, gets inf.
    """
    X = sparse.csc_array(X, dtype=float) if sparse.issparse(X) else np.asarray(X, dtype=float)
    model, (n, p) = family_of(family), X.shape
    lambdas, intercepts = np.atleast_1d(lambdas).astype(float), np.atleast_1d(intercepts)
    coefs = np.atleast_2d(np.asarray(coefs, dtype=float))
    if coefs.shape != (len(lambdas), p) or intercepts.shape != lambdas.shape:
        raise ValueError(
            f"{len(lambdas)} lambdas and {p} features need as many intercepts and coefs of shape "
            f"{(len(lambdas), p)}; got shapes {intercepts.shape} and {coefs.shape}"
        )
    named = scaling if isinstance(scaling, str) else "fixed"
    if isinstance(scaling, str) and scaling not in ("irl", "static"):
        raise ValueError(f"scaling must be 'irl', 'static' or an array; got {scaling!r}")
    weight = np.ones(n) if sample_weight is None else np.asarray(sample_weight, dtype=float)
    shift = np.zeros(n) if offset is None else np.asarray(offset, dtype=float)
    y = np.asarray(y, dtype=float)
    if not weight.all():
        rows = np.flatnonzero(weight)
        X, y, shift, weight = X[rows], y[rows], shift[rows], weight[rows]
    weight = weight / weight.sum()

    deviation = column_scales(X, weight)[1]
    fixed = deviation if isinstance(scaling, str) else np.asarray(scaling, dtype=float)
    factor = np.ones(p) if penalty_factor is None else np.asarray(penalty_factor, dtype=float)
    left_out = np.isinf(factor) | np.isinf(fixed)
    factor = np.where(np.isinf(factor), 1.0, factor)
    factor = factor * p / factor.sum()
    judged = (deviation > 0) & ~left_out

    kkt = np.empty(len(lambdas))
    with np.errstate(all="ignore"):
        for points in _blocks(len(lambdas), max(X.shape)):
            b, lam = coefs[points], lambdas[points, None]
            used = np.flatnonzero(b.any(axis=0))
            h = np.add((X[:, used] @ b[:, used].T).T, intercepts[points, None] + shift, order="C")
            if family != "gaussian":
                h = np.clip(h, -_FARTHEST, _FARTHEST)
            curvature = weight * model.curvature(h)
            residual = weight * model.residual(y, h)
            gradient, spread = _centred_moments(X, residual, curvature)
            scale = spread if named == "irl" else fixed
            gradient += lam * factor * (1 - l1_ratio) * scale**2 * b
            threshold = lam * factor * l1_ratio * scale
            excess = np.where(
                b != 0,
                np.abs(gradient + threshold * np.sign(b)),
                np.maximum(np.abs(gradient) - threshold, 0),
            )
            relative = np.where(excess == 0, 0, excess / (lam * scale))
            intercept_scale = np.sqrt(curvature.sum(axis=1)) if named == "irl" else 1.0
            kkt[points] = np.maximum(
                relative[:, judged].max(axis=1, initial=0),
                np.abs(residual.sum(axis=1)) / (lam[:, 0] * intercept_scale),
            )
    kkt[np.isnan(kkt) | coefs[:, left_out].any(axis=1)] = np.inf
    return kkt


def column_scales(X: Any, row_weights: Floats) -> tuple[Floats, Floats]:
    """Return c_j = Σ w x / Σ w and η_j = √Σ w (x − c_j)². A constant column gets exactly 0."""
    X = sparse.csc_array(X, dtype=float) if sparse.issparse(X) else np.asarray(X, dtype=float)
    weights = row_weights[None]
    return row_weights @ X / row_weights.sum(), _centred_moments(X, weights, weights)[1][0]


def _centred_moments(X: Any, residual: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Return Σ r (x − c) and √Σ w (x − c)², one row for each row of `residual` and `weight`."""
    total = weight.sum(axis=1, keepdims=True)
    gradient, variance, squares = np.empty((3, len(weight), X.shape[1]))
    for columns in [slice(None)] if sparse.issparse(X) else _blocks(X.shape[1], X.shape[0]):
        block = X if sparse.issparse(X) else X[:, columns] - X[:, columns].mean(axis=0)
        centre = weight @ block / total
        gradient[:, columns] = residual @ block - centre * residual.sum(axis=1, keepdims=True)
        squares[:, columns] = weight @ (block * block)
        variance[:, columns] = squares[:, columns] - total * centre**2

    cancelled = variance < _LEAST_SHARE * squares
    for j in np.flatnonzero(cancelled.any(axis=0)):
        column = X[:, [j]].toarray()[:, 0] if sparse.issparse(X) else X[:, j]
        points = cancelled[:, j]
        w = weight[points]
        centred = column - column[w.argmax(axis=1), None]
        centred -= (w * centred).sum(axis=1, keepdims=True) / total[points]
        gradient[points, j] = (residual[points] * centred).sum(axis=1)
        variance[points, j] = (w * centred**2).sum(axis=1)
    return gradient, np.sqrt(variance)


def _blocks(count: int, entries_each: int) -> Iterator[slice]:
    size = max(1, _BLOCK_ENTRIES // entries_each)
    return (slice(start, start + size) for start in range(0, count, size))
