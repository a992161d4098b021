"""`fit_path`: from the caller's arguments to a certified path in X's own units."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irl.problem import inputs
from irl.problem.families import Family
from irl.problem.grid import grid_fractions
from irl.problem.matrix import Signature
from irl.problem.messages import ForPython, Message, Parameter, warn
from irl.solver.compiled.arrays import Floats
from irl.solver.reach import default_grid
from irl.solver.result import ConvergenceWarning, LassoPath
from irl.solver.standardised import sparse_if_mostly_zero
from irl.solver.walk import Settings, Walk


def fit_path(
    X: Any,
    y: Any,
    family: str | Family = "logistic",
    scaling: str | ArrayLike = "irl",
    lambdas: ArrayLike | None = None,
    n_lambdas: int = 100,
    lambda_min_ratio: float | None = None,
    tol: float = 1e-3,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    penalty_factor: ArrayLike | None = None,
    l1_ratio: float = 1.0,
    *,
    max_iter: int = 1000,
    n_threads: int = 1,
    lower_bounds: ArrayLike | None = None,
    upper_bounds: ArrayLike | None = None,
    fit_intercept: bool = True,
    strata: ArrayLike | None = None,
    feature_groups: ArrayLike | None = None,
) -> LassoPath:
    """Fit a lasso or elastic-net GLM at every λ of a grid, and certify each fit.

    The penalty is λ Σ f_j (α η_j |b_j| + (1 − α) η_j² b_j² / 2). The intercept is not penalised.

    Parameters
    ----------
    X : array or SciPy sparse matrix, shape (n, p). It is never changed, nor made dense.
    y : 0 or 1 (or a proportion) for "logistic", class labels for "multinomial", else numbers.
    family : "logistic", "poisson", "gaussian", "gamma", "multinomial", `NegativeBinomial(theta)` or
        `Tweedie(power)`.
    scaling : η. "irl" weights each column's deviation by the loss's curvature at the solution,
        "static" is its plain standard deviation, as in glmnet, and an array fixes it.
    lambdas : the λ values, all of which are fitted, largest first. By default `n_lambdas`
        log-spaced values from λ_max, ending early once 99.9% of the deviance is explained.
    lambda_min_ratio : where the default grid ends: 1e-4 λ_max, or 1e-2 λ_max when n < p.
    tol : the bound on the certificate `kkt` at every λ.
    sample_weight, offset : one value for each row. Weights are rescaled to sum to 1.
    penalty_factor : f, rescaled to sum to p. 0 leaves a feature unpenalised; inf leaves it out.
    l1_ratio : α, from 0 (ridge) to 1 (lasso).
    max_iter : the most Newton steps at one λ, and at each one that bridges a wide gap.
    n_threads : threads to use on a large problem, or -1 for one on every core.
    lower_bounds, upper_bounds : a number, or one for each feature, in X's units. They include 0.
    fit_intercept : False holds the intercept at 0.

    A point that misses `tol` is returned all the same, flagged in `converged`, with one
    `ConvergenceWarning` for the path. Bad input raises a ValueError.
    """
    walk = start_path(**locals())
    if lambdas is None:
        walk.along(walk.lambdas, may_stop=True)
    walk.advance()
    path = walk.path()
    warn_of_misses(path, walk)
    return path


def start_path(
    X: Any,
    y: ArrayLike,
    *,
    lambdas: ArrayLike | None = None,
    n_lambdas: int = 100,
    lambda_min_ratio: float | None = None,
    tol: float = 1e-3,
    max_iter: int = 1000,
    n_threads: int = 1,
    **model: Any,
) -> Walk:
    """`fit_path`, with nothing fitted yet but the null model, and no early end to its grid."""
    checked = sparse_if_mostly_zero(inputs.check_inputs(X, y, **model))
    given = None if lambdas is None else inputs.check_lambdas(lambdas)
    fractions = grid_fractions((len(checked.kept), checked.X.shape[1]), n_lambdas, lambda_min_ratio)
    tol, max_iter = inputs.check_fraction("tol", tol), inputs.check_count("max_iter", max_iter)
    signature = Signature.of(X, model.get("offset"))
    walk = Walk(checked, Settings(tol, max_iter, inputs.check_threads(n_threads), signature))
    inputs.check_columns(checked, walk.problem.mean, walk.problem.deviation)
    if given is not None:
        return walk.along(given)
    if lambda_min_ratio is None:
        return walk.along(default_grid(walk, fractions))
    return walk.along(walk.solver.lambda_max * fractions)


def lambda_grid(
    X: Any, y: ArrayLike, family: str | Family = "logistic", scaling: Any = "irl", **options: Any
) -> Floats:
    """The whole default grid of `fit_path`, without fitting it."""
    return start_path(X, y, family=family, scaling=scaling, **options).lambdas


def warn_of_misses(path: LassoPath, walk: Walk) -> None:
    missed = ~path.converged
    if not missed.any():
        return
    advice = Message(
        "A larger ", Parameter("max_iter"), ", ", Parameter("tol"), " or smallest λ may help."
    )
    used = path.coefs[missed].reshape(-1, walk.problem.p).any(axis=0)
    distance = np.abs(walk.problem.mean[used]) / walk.problem.deviation[used]
    if not walk.misses(len(missed)) and distance.max(initial=0) > 1e3:
        advice = Message(
            f"The mean of column {np.flatnonzero(used)[distance.argmax()]} is {distance.max():.0e} "
            "times its deviation, so the intercept cannot hold enough digits: subtract that mean."
        )
    message = Message(
        f"{missed.sum()} of {len(missed)} λ values missed ",
        Parameter("tol", walk.settings.tol),
        f", the first at λ={path.lambdas[missed][0]:.3g}; the worst certificate is "
        f"{path.kkt.max():.3g}. ",
        ForPython("See `converged` and `kkt`. "),
        advice,
    )
    warn(message, ConvergenceWarning)
