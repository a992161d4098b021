"""Meinshausen's relaxed lasso: each static fit, blended with its unpenalised refit."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import issparse

from irl.plugins import Fit, Floats, Problem, Unavailable, family_of, row_weights

from . import _ours

LASSO_SHARES = np.array([1, 0.75, 0.5, 0.25, 0])  # glmnet's γ
LARGEST_REFIT_ENTRIES = 50_000_000
MOST_NEWTON_STEPS = 25
LEAST_GAIN = 1e-7  # in mean deviance


def run(problem: Problem) -> Fit:
    """Return five rows for each λ, from the lasso to its refit; validation chooses among all."""
    path = _ours.solve(problem, "static", problem.lambdas)
    lasso = np.column_stack([path.intercepts, path.coefs])
    refits = lasso.copy()
    by_support: dict[bytes, Floats] = {}
    for refit in refits:
        support = np.flatnonzero(refit[1:])
        # As in glmnet, a model that could all but interpolate is not refitted.
        if 0 < support.size <= len(problem.train.y) - 3:
            places = np.append(0, support + 1)
            if support.tobytes() not in by_support:
                by_support[support.tobytes()] = _refit(problem, support, refit[places])
            refit[places] = by_support[support.tobytes()]
    shares = LASSO_SHARES[:, None]
    blends = (shares * lasso[:, None] + (1 - shares) * refits[:, None]).reshape(-1, lasso.shape[1])
    return Fit(np.repeat(path.lambdas, shares.size), blends[:, 0], blends[:, 1:], scaling=None)


def _refit(problem: Problem, support: NDArray[np.intp], start: Floats) -> Floats:
    """The intercept and coefficients of the unpenalised fit on these columns."""
    X = problem.train.X
    if X.shape[0] * support.size > LARGEST_REFIT_ENTRIES:
        raise Unavailable(f"a dense refit of {support.size} features on these rows is too large")
    columns = X[:, support].toarray() if issparse(X) else X[:, support]
    centres = columns.mean(axis=0)
    design = np.ones((X.shape[0], support.size + 1), order="F")
    design[:, 1:] = columns - centres
    coefs = _newton(problem, design, np.append(start[0] + centres @ start[1:], start[1:]))
    coefs[0] -= centres @ coefs[1:]
    return coefs


def _newton(problem: Problem, design: Floats, coefs: Floats) -> Floats:
    """Stop once a step gains next to nothing, which keeps separable classes' fit finite."""
    family, y, weights = family_of(problem.family), problem.train.y, row_weights(problem.train)
    link = design @ coefs + (0 if problem.train.offset is None else problem.train.offset)
    loss = weights @ family.loss(y, link)
    for _ in range(MOST_NEWTON_STEPS):
        gradient = (weights * family.residual(y, link)) @ design
        weighted = design * np.sqrt(weights * family.curvature(link))[:, None]
        step = _solve_damped(weighted.T @ weighted, gradient)
        change = design @ step
        for size in 0.5 ** np.arange(30):
            with np.errstate(over="ignore"):
                trial = weights @ family.loss(y, link - size * change)
            if trial <= loss:
                break
        else:
            break
        coefs, link, loss = coefs - size * step, link - size * change, trial
        if family.name == "gaussian" or gradient @ step < LEAST_GAIN:
            break
    return coefs


def _solve_damped(hessian: Floats, gradient: Floats) -> Floats:
    """A slightly raised diagonal lets duplicate columns through."""
    hessian[np.diag_indices_from(hessian)] = hessian.diagonal() * (1 + 1e-10) + 1e-300
    return np.asarray(cho_solve(cho_factor(hessian, check_finite=False), gradient))
