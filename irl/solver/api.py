"""`fit_path`: from the caller's arguments to a certified path in X's own units."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irl.problem import inputs
from irl.problem.grid import grid_fractions
from irl.solver.compiled.arrays import Floats, Indices
from irl.solver.compiled.jit import kernel
from irl.solver.compiled.threads import team_of
from irl.solver.path import PathSolver
from irl.solver.result import ConvergenceWarning, LassoPath
from irl.solver.standardised import Problem

_ENOUGH_DEVIANCE = 0.999


def fit_path(
    X: Any,
    y: ArrayLike,
    family: str = "logistic",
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
) -> LassoPath:
    """Fit a lasso or elastic-net GLM at every λ of a grid, and certify each fit.

    The penalty is λ Σ f_j (α η_j |b_j| + (1 − α) η_j² b_j² / 2). The intercept is not penalised.

    Parameters
    ----------
    X : array or SciPy sparse matrix, shape (n, p). It is never changed, nor made dense.
    y : 0 or 1 (or a proportion) for "logistic", counts or rates for "poisson".
    family : "logistic", "poisson" or "gaussian".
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

    A point that misses `tol` is returned all the same, flagged in `converged`, with one
    `ConvergenceWarning` for the path. Bad input raises a ValueError.
    """
    checked = inputs.check_inputs(
        X, y, family, scaling, sample_weight, offset, penalty_factor, l1_ratio
    )
    given = None if lambdas is None else inputs.check_lambdas(lambdas)
    fractions = grid_fractions(checked.X.shape, n_lambdas, lambda_min_ratio)
    tol, max_iter = inputs.check_fraction("tol", tol), inputs.check_count("max_iter", max_iter)
    with team_of(inputs.check_threads(n_threads)) as team, np.errstate(all="ignore"):
        problem = Problem(checked, team)
        solver = PathSolver(problem)
        grid = solver.lambda_max * fractions if given is None else given
        path = _collect(problem, solver, grid, tol, max_iter, may_stop=given is None)
    if not path.converged.all():
        missed = ~path.converged
        warnings.warn(
            f"{missed.sum()} of {len(missed)} λ values missed tol={tol:g}, the first at "
            f"λ={path.lambdas[missed][0]:.3g}; the worst certificate is {path.kkt.max():.3g}. "
            "See `converged` and `kkt`. A larger max_iter, tol or smallest λ may help.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return path


def lambda_grid(
    X: Any,
    y: ArrayLike,
    family: str = "logistic",
    scaling: str | ArrayLike = "irl",
    n_lambdas: int = 100,
    lambda_min_ratio: float | None = None,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    penalty_factor: ArrayLike | None = None,
    l1_ratio: float = 1.0,
) -> Floats:
    """The whole default grid of `fit_path`, without fitting it."""
    checked = inputs.check_inputs(
        X, y, family, scaling, sample_weight, offset, penalty_factor, l1_ratio
    )
    fractions = grid_fractions(checked.X.shape, n_lambdas, lambda_min_ratio)
    with team_of(1) as team, np.errstate(all="ignore"):
        return PathSolver(Problem(checked, team)).lambda_max * fractions


def _collect(
    problem: Problem, solver: PathSolver, grid: Floats, tol: float, max_iter: int, may_stop: bool
) -> LassoPath:
    shift, deviation = problem.standard
    rows = problem.rows
    explainable = solver.null_loss - float(rows.weight @ rows.family.saturated_loss(rows.response))
    if explainable <= 1e-12 * abs(solver.null_loss):
        explainable = np.inf
    coefs = np.zeros((len(grid), len(shift)))
    records, stop_reason = [], "completed"
    for k, solution in enumerate(solver.solve(grid, tol, max_iter)):
        intercept = _unstandardise(solution.features, solution.coefs, shift, deviation, coefs[k])
        explained = (solver.null_loss - solution.loss) / explainable
        records.append((intercept, solution.kkt, solution.steps, explained))
        if may_stop and explained >= _ENOUGH_DEVIANCE and k + 1 < len(grid):
            stop_reason = f"{_ENOUGH_DEVIANCE:.1%} of the deviance is explained"
            break
    intercepts, kkt, steps, ratios = (np.array(part) for part in zip(*records, strict=True))
    return LassoPath(
        family=str(rows.family),
        lambdas=grid[: len(records)],
        intercepts=intercepts,
        coefs=coefs[: len(records)],
        kkt=kkt,
        converged=kkt <= tol,
        n_iter=steps,
        deviance_ratio=ratios,
        n_passes=1 + solver.working_set.passes,
        stop_reason=stop_reason,
    )


@kernel
def _unstandardise(
    features: Indices, coefs: Floats, shift: Floats, deviation: Floats, target: Floats
) -> float:
    """Write the coefficients in X's own units, and return the intercept that goes with them."""
    intercept: float = coefs[0]
    for k, j in enumerate(features):
        if coefs[k + 1] != 0:
            target[j] = coefs[k + 1] / deviation[j]
            intercept -= target[j] * shift[j]
    return intercept
