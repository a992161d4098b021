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
    """Fit a lasso or elastic-net model at every λ of a grid, and certify each fit.

    The penalty is λ Σ f_j (α η_j |b_j| + (1 − α) η_j² b_j² / 2), where η_j is column j's scale.
    The intercept is not penalised.

    Parameters
    ----------
    X : array, memory map, data frame or sparse matrix of shape (n, p)
        The features, as numbers. X is never changed, nor made dense.
    y : array-like of shape (n,)
        0 or 1, or a proportion, for "logistic"; class labels for "multinomial"; otherwise numbers.
        For "cox" it is (time, event) or (start, stop, event): see `Cox`.
    family : str or family object, default="logistic"
        "logistic", "poisson", "gaussian", "gamma", "multinomial", "cox", `NegativeBinomial(theta)`,
        `Tweedie(power)` or `Cox(ties)`. The last three may be spelled as "tweedie(1.5)" is.
    scaling : {"irl", "static"} or array-like of shape (p,), default="irl"
        η. "irl" is each column's deviation with the rows weighted by the loss's curvature at the
        solution. "static" is its plain standard deviation, as in glmnet. An array fixes η, in X's
        own units.
    lambdas : array-like, optional
        The values of λ, all of which are fitted, largest first. By default they are log-spaced
        down from λ_max, and end early once 99.9% of the deviance is explained.
    n_lambdas : int, default=100
        The length of the default grid.
    lambda_min_ratio : float, optional
        Where the default grid ends, over λ_max. By default 1e-4, or 1e-2 if n < p.
    tol : float, default=1e-3
        The bound on the certificate at every λ: see `certificate`.
    sample_weight : array-like of shape (n,), optional
        The rows' weights. They are rescaled to sum to 1.
    offset : array-like of shape (n,), optional
        A known term of the linear predictor, such as log(exposure). The multinomial family takes
        a column for each class.
    penalty_factor : array-like, dict or Series, optional
        f, for each column or each group, rescaled to average 1. With 0 a feature always stays,
        and with inf it is left out. A dict or a Series is matched to X's columns by name.
    l1_ratio : float, default=1
        α, from 0 (ridge) to 1 (lasso). Ridge has no λ_max; its grid starts where α = 0.001's would.
    max_iter : int, default=1000
        The most Newton steps at one λ.
    n_threads : int, default=1
        Threads for a large problem, or -1 for one on every core.
    lower_bounds, upper_bounds : float, array-like, dict or Series, optional
        Limits on the coefficients, in X's units. They must include 0.
    fit_intercept : bool, default=True
        False holds the intercept at 0.
    strata : array-like of shape (n,), optional
        For the Cox model: rows with the same label share a baseline hazard.
    feature_groups : array-like, dict or Series, optional
        A label for each column. Columns with the same label are selected together or not at all.

    Returns
    -------
    LassoPath
        A point that misses `tol` is returned all the same, and flagged in `converged`.

    Raises
    ------
    ValueError
        For bad input. The message names the argument, the cause and the place.

    Warns
    -----
    ConvergenceWarning
        Once for the path, if any point misses `tol`.

    Examples
    --------
    >>> import irl
    >>> from sklearn.datasets import load_breast_cancer
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> path = irl.fit_path(X, y, n_lambdas=20, lambda_min_ratio=0.01)
    >>> path.coefs.shape, bool(path.kkt.max() <= 1e-3)
    ((20, 30), True)
    """
    walk = start_path(**locals())
    if lambdas is None:
        walk.end_once_explained()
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
    walk = Walk.of(checked, Settings(tol, max_iter, inputs.check_threads(n_threads), signature))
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
